// Starts the project's Python interpreter, and asks it about the main.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DoraError } from "../../base/errors.js";
import { Channel } from "./channel.js";
import { Conversation } from "./conversation.js";
import { pythonEnvironment } from "./environment.js";
import { MissingModuleError } from "./interpreter.js";
import type { Answer, Argv, Description, PythonMain, Sources } from "./protocol.js";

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

function closer(child: ChildProcess, channel: Channel, log: number): () => void {
  const close = (): void => {
    process.off("exit", close);
    if (channel.close()) fs.closeSync(log);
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
  /** How much of that the user has seen, once it is shown at all. */
  private shown: number | undefined;
  private readonly conversation: Conversation;
  private readonly close: () => void;
  private failure: DoraError | undefined;

  constructor(
    private readonly interpreter: string,
    main: PythonMain,
  ) {
    const scratch = fs.mkdtempSync(join(tmpdir(), "dora-python-"));
    try {
      execFileSync("mkfifo", ["questions", "answers"], { cwd: scratch, env: { PATH: `${process.env.PATH}:/usr/bin` } });
      const [questions, answers] = [openPipe(join(scratch, "questions")), openPipe(join(scratch, "answers"))];
      this.log = fs.openSync(join(scratch, "log"), "a+");
      const inherited = Object.entries(process.env).filter(([name]) => !JOB_VARIABLES.test(name));
      const child = spawn(
        interpreter,
        ["-m", "dora._bridge", main.module, main.package, ...(main.script ? [main.script.folderArg] : [])],
        {
          cwd: main.folder,
          env: {
            ...Object.fromEntries(inherited),
            ...pythonEnvironment(main.importRoot, main.clone),
            DORA_PROJECT_FOLDER: main.clone
              ? main.clone.original + main.folder.slice(main.clone.root.length)
              : main.folder,
            PWD: main.folder,
          },
          stdio: [questions.read, answers.write, this.log],
        },
      );
      child.on("error", () => {}).unref();
      for (const theirs of [questions.read, answers.write]) fs.closeSync(theirs);
      const channel = new Channel(answers.read, questions.write);
      this.channel = channel;
      this.close = closer(child, channel, this.log);
    } finally {
      fs.rmSync(scratch, { recursive: true, force: true });
    }
    abandoned.register(this, this.close);
    const greeting = this.channel.receive<Bridge["greeting"] | Refusal>();
    const task = `${main.script ? "find the parameters of" : "import"} ${main.module}`;
    if (!greeting || "error" in greeting) throw this.fail(main.module ? task : "start", greeting);
    this.greeting = greeting;
    if (process.env.DORA_DEBUG) this.shown = 0;
    this.showOutput();
    this.conversation = new Conversation({
      channel: this.channel,
      onMessage: () => this.showOutput(),
      lost: () => this.fail(this.shown === undefined ? `read the arguments of ${main.module}` : "go on"),
    });
  }

  ask(argvs: readonly Argv[]): { answers: Answer[] } & Sources {
    if (this.failure) throw this.failure;
    return this.conversation.call({ call: "ask", argvs });
  }

  /** For running the project's own code, such as a grid. What that prints is shown from now on. */
  converse(): Conversation {
    if (this.failure) throw this.failure;
    this.shown ??= fs.fstatSync(this.log).size;
    return this.conversation;
  }

  private showOutput(): void {
    if (this.shown === undefined) return;
    const news = Buffer.alloc(fs.fstatSync(this.log).size - this.shown);
    if (news.length === 0) return;
    this.shown += fs.readSync(this.log, news, 0, news.length, this.shown);
    process.stderr.write(news);
  }

  private fail(task: string, refusal?: Refusal): DoraError {
    if (this.failure) return this.failure;
    const printed = !refusal || refusal.exited ? this.printed() : "";
    this.close();
    const real = refusal && refusal.executable !== this.interpreter ? ` (${refusal.executable})` : "";
    const lines = [
      `Python could not ${task}:`,
      printed,
      refusal?.error ?? "The interpreter ended without an answer. It must be Python 3.8 or later.",
      `The interpreter was ${this.interpreter}${real}. To use another, activate its environment or set DORA_PYTHON.`,
    ];
    this.failure = new (refusal?.missing ? MissingModuleError : DoraError)(lines.filter(Boolean).join("\n"));
    return this.failure;
  }

  private printed(): string {
    const tail = Buffer.alloc(OUTPUT_SHOWN);
    const start = Math.max(this.shown ?? 0, fs.fstatSync(this.log).size - OUTPUT_SHOWN);
    return tail.toString("utf8", 0, fs.readSync(this.log, tail, 0, OUTPUT_SHOWN, start)).trim();
  }
}
