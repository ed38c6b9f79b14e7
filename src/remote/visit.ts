// One run of the script on a remote, from its start to its answer and its end.
import { once } from "node:events";
import { PassThrough, type Readable } from "node:stream";
import { uniqueToken } from "../base/files.js";
import { sleep } from "../base/processes.js";
import type { RemoteSettings } from "../project/definition.js";
import { LinkError } from "./link-error.js";
import { type Answer, loginCommand, type RemoteCommand } from "./script.js";
import type { Connection, SshProcess } from "./ssh.js";
import { ConnectionLostError, Wire } from "./wire.js";

export interface Remote extends RemoteSettings {
  name: string;
}

const NODE_FIX = "Have the remote's `setup` put Node 20.5 or later on the PATH, as `module load nodejs` may.";

function errorFor({ host, folder, setup }: Remote, answer: string | undefined, preamble: string): LinkError {
  const said = preamble
    .replaceAll("\r", "")
    .trimEnd()
    .split("\n")
    .slice(-10)
    .join("\n")
    .replace(/^\n*(?=.)/, "\n");
  if (answer === "foreign folder") {
    const problem = `${host}:${folder} holds files that Dora did not put there, so nothing was sent.`;
    return new LinkError("Folder", problem, "Give the remote a `folder` that is new or empty.");
  }
  if (answer === "no node") return new LinkError("Node", `Node was not found on ${host}.${said}`, NODE_FIX);
  if (answer === "old node") return new LinkError("Node", `The Node on ${host} is too old.`, NODE_FIX);
  const line = setup?.[Number(answer?.replace("setup ", ""))];
  if (line) return new LinkError("Setup", `On ${host}, this failed: ${line}${said}`, "Correct the remote's `setup`.");
  const fix = "See the messages above, and check that no login file or `setup` line exits or starts another shell.";
  return new LinkError("Login", `The command did not start on ${host}.${said}`, fix);
}

export class Visit {
  private readonly token = `dora-${uniqueToken()}`;
  private readonly exit: Promise<unknown[]>;
  private readonly afterAnswer = new PassThrough();
  private opened: Wire | undefined;
  readonly process: SshProcess;

  constructor(
    private readonly connection: Connection,
    private readonly remote: Remote,
    errand: (token: string) => RemoteCommand,
    { onTerminal = false } = {},
  ) {
    this.process = connection.start(loginCommand(remote, errand(this.token), this.token), { onTerminal });
    this.exit = once(this.process, "exit");
  }

  /** What the action prints after its answer. */
  get output(): Readable {
    return this.afterAnswer;
  }

  get wire(): Wire {
    this.opened ??= new Wire(this.output, this.process.stdin ?? new PassThrough());
    return this.opened;
  }

  private readPreamble(): Promise<{ preamble: string; answer?: string | undefined }> {
    const { stdout } = this.process;
    let bytes = Buffer.alloc(0);
    return new Promise((resolve) => {
      const take = (chunk: Buffer): void => {
        bytes = Buffer.concat([bytes, chunk]);
        const found = new RegExp(`\n${this.token} (.*?)\r?\n`).exec(bytes.toString("latin1"));
        if (!found) return;
        this.afterAnswer.write(bytes.subarray(found.index + found[0].length));
        stdout.off("data", take).pipe(this.afterAnswer);
        resolve({ preamble: bytes.subarray(0, found.index).toString(), answer: found[1] });
      };
      stdout.on("data", take).once("close", () => {
        this.afterAnswer.end();
        resolve({ preamble: bytes.toString() });
      });
    });
  }

  /** Unless the answer is "ready", the visit is over. Throws for what sending something cannot mend. */
  async answer(): Promise<Extract<Answer, "ready" | "no tool" | "stale code">> {
    const { preamble, answer } = await this.readPreamble();
    if (answer === "ready") return answer;
    await this.end();
    if (answer === "no tool" || answer === "stale code") return answer;
    throw errorFor(this.remote, answer, preamble);
  }

  /** The action's exit status. */
  async status(): Promise<number> {
    const [status] = await this.exit;
    // ssh gives 255 for a lost connection, and so may a program.
    if (status === 255) await sleep(200);
    if (typeof status !== "number" || (status === 255 && !(await this.connection.isAlive())))
      throw new ConnectionLostError();
    return status;
  }

  /** Stops whatever is still on its way. */
  abandon(): void {
    this.process.stdout.destroy();
    this.process.kill();
  }

  end(): Promise<number> {
    this.process.stdin?.end();
    this.output.resume();
    return this.status();
  }
}
