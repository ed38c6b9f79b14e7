import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DoraError } from "../../base/errors.js";
import { Channel } from "./channel.js";
import { pythonEnvironment } from "./environment.js";
import { MissingModuleError } from "./interpreter.js";
import type { Answer, Argv, Description, Sources } from "./protocol.js";

/** A decorated main, and where it is imported from. */
export interface PythonMain {
  module: string;
  /** The package whose folder holds the grids. It is empty for a module that is in none. */
  package: string;
  folder: string;
  /** The folder that holds the top package: the project's, or its src. */
  importRoot: string;
}

type Refusal = { error: string; missing: boolean; exited: boolean; executable: string };

const OUTPUT_SHOWN = 4000;
const JOB_VARIABLES = /^DORA_(SIG|XP_FOLDER|CONFIG|HISTORY|STOP_FILE|NO_REQUEUE_FILE|CLONE_.*)$/;

/** Node's own pipes to a child cannot be read synchronously. Named ones can. */
function openPipe(path: string): { read: number; write: number } {
  // Without it, opening either end would wait for the other.
  const both = fs.openSync(path, "r+");
  const ends = { read: fs.openSync(path, "r"), write: fs.openSync(path, fs.constants.O_WRONLY) };
  fs.closeSync(both);
  return ends;
}

// Closing the pipes ends the interpreter. A command does that by exiting, and a library user by dropping the project.
const abandoned = new FinalizationRegistry<() => void>((close) => close());

function closer(child: ChildProcess, descriptors: number[]): () => void {
  const close = (): void => {
    process.off("exit", close);
    for (const descriptor of descriptors.splice(0)) fs.closeSync(descriptor);
    // An import may hold the interpreter's lock, and so never notice.
    child.kill("SIGKILL");
  };
  process.setMaxListeners(process.getMaxListeners() + 1).on("exit", close);
  return close;
}

/** One interpreter that has imported the project, and answers until the command ends. */
export class Bridge {
  readonly greeting: { description: Description } & Sources;
  private readonly channel: Channel;
  /** What the interpreter printed. */
  private readonly log: number;
  private readonly close: () => void;
  private failure: DoraError | undefined;

  constructor(
    private readonly interpreter: string,
    private readonly main: PythonMain,
  ) {
    const scratch = fs.mkdtempSync(join(tmpdir(), "dora-python-"));
    try {
      execFileSync("mkfifo", ["questions", "answers"], { cwd: scratch, env: { PATH: `${process.env.PATH}:/usr/bin` } });
      const [questions, answers] = [openPipe(join(scratch, "questions")), openPipe(join(scratch, "answers"))];
      this.log = fs.openSync(join(scratch, "log"), "a+");
      const inherited = Object.entries(process.env).filter(([name]) => !JOB_VARIABLES.test(name));
      const child = spawn(interpreter, ["-m", "dora._bridge", main.module, main.package], {
        cwd: main.folder,
        env: {
          ...Object.fromEntries(inherited),
          ...pythonEnvironment(main.importRoot),
          DORA_PROJECT_FOLDER: main.folder,
          PWD: main.folder,
        },
        stdio: [questions.read, answers.write, this.log],
      });
      child.on("error", () => {}).unref();
      for (const theirs of [questions.read, answers.write]) fs.closeSync(theirs);
      this.channel = new Channel(answers.read, questions.write);
      this.close = closer(child, [questions.write, answers.read, this.log]);
    } finally {
      fs.rmSync(scratch, { recursive: true, force: true });
    }
    abandoned.register(this, this.close);
    this.greeting = this.receive(`import ${main.module}`);
  }

  ask(argvs: readonly Argv[]): { answers: Answer[] } & Sources {
    if (this.failure) throw this.failure;
    this.channel.send({ ask: { argvs } });
    return this.receive(`read the arguments of ${this.main.module}`);
  }

  private receive<T extends object>(task: string): T {
    const message = this.channel.receive<T | Refusal>();
    if (message && !("error" in message)) return message;
    const printed = !message || message.exited ? this.printed() : "";
    this.close();
    const real = message && message.executable !== this.interpreter ? ` (${message.executable})` : "";
    const lines = [
      `Python could not ${task}:`,
      printed,
      message?.error ?? "The interpreter ended without an answer. It must be Python 3.8 or later.",
      `The interpreter was ${this.interpreter}${real}. To use another, activate its environment or set DORA_PYTHON.`,
    ];
    this.failure = new (message?.missing ? MissingModuleError : DoraError)(lines.filter(Boolean).join("\n"));
    throw this.failure;
  }

  private printed(): string {
    const tail = Buffer.alloc(OUTPUT_SHOWN);
    const start = Math.max(0, fs.fstatSync(this.log).size - OUTPUT_SHOWN);
    return tail.toString("utf8", 0, fs.readSync(this.log, tail, 0, OUTPUT_SHOWN, start)).trim();
  }
}
