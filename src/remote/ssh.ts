// One shared connection through the system's `ssh`. No option here bears on who is trusted, or how one logs in.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable, Writable } from "node:stream";
import { execa } from "execa";
import { DoraError } from "../base/errors.js";
import { sha1 } from "../base/hash.js";
import { LinkError } from "./link-error.js";

const IDLE_SECONDS = 1800;
/** The path of a socket may have about 100 bytes, and ssh adds to it. */
const LONGEST_FOLDER = 50;

export type SshProcess = ChildProcessByStdio<Writable | null, Readable, null>;

/** Whoever can reach the socket is logged in as the user. */
function socketFolder(): string {
  const uid = process.getuid?.();
  const isFit = (path: string | undefined): boolean => !!path && path.length <= LONGEST_FOLDER && fs.existsSync(path);
  const folder = join([process.env.XDG_RUNTIME_DIR, tmpdir()].find(isFit) ?? "/tmp", `dora-ssh-${uid}`);
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = fs.lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== uid || stats.mode & 0o077)
    throw new DoraError(`${folder} is not yours alone. Remove it, or name another place in XDG_RUNTIME_DIR.`);
  return folder;
}

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => resolve(socket.destroy() !== undefined)).on("error", () => resolve(false));
  });
}

const options = (...settings: string[]): string[] => settings.flatMap((setting) => ["-o", setting]);

export class Connection {
  private constructor(
    private readonly host: string,
    private readonly socket: string,
  ) {}

  /** Joins the user's own shared connection or an earlier one of ours, and otherwise logs in. */
  static async open(host: string): Promise<Connection> {
    const { stdout, stderr, failed, code } = await execa("ssh", ["-G", "--", host], { reject: false, stdin: "ignore" });
    if (code === "ENOENT") throw new LinkError("ssh", "ssh was not found.", "Install OpenSSH's client.");
    if (failed) throw new LinkError("ssh", stderr.trim(), "Check the remote's `host`, and ~/.ssh/config.");
    const theirs = /^controlpath (\/.*)$/m.exec(stdout)?.[1];
    if (theirs && (await isListening(theirs))) return new Connection(host, theirs);
    // Named by all the settings, so that a change in ~/.ssh/config takes effect at once.
    const connection = new Connection(host, join(socketFolder(), sha1(stdout).slice(0, 16)));
    if (!(await connection.isAlive())) await connection.logIn(/^serveraliveinterval 0$/m.test(stdout));
    return connection;
  }

  isAlive(): Promise<boolean> {
    return isListening(this.socket);
  }

  private args(flags: readonly string[], ...command: string[]): string[] {
    return [
      "-S",
      this.socket.replaceAll("%", "%%"),
      ...flags,
      ...options("RemoteCommand=none"),
      "--",
      this.host,
      ...command,
    ];
  }

  /** ssh asks its questions on the terminal itself, and then stays in the background. */
  private async logIn(needsHeartbeat: boolean): Promise<void> {
    const heartbeat = needsHeartbeat ? ["ServerAliveInterval=15"] : [];
    const flags = ["-T", ...options("ControlMaster=auto", `ControlPersist=${IDLE_SECONDS}`, ...heartbeat)];
    const child = spawn("ssh", this.args(flags, "true"), { stdio: ["ignore", "ignore", "inherit"] });
    const [status] = await once(child, "exit");
    if (status === 255 || status === null)
      throw new LinkError("ssh", `Could not log in to ${this.host}.`, `First make this work: ssh ${this.host}`);
  }

  /**
   * With `onTerminal`, the command gets a terminal, and ssh reads the keys. Without, ssh is kept from our Ctrl-C,
   * which would end it before the command has had its say.
   */
  start(command: string, { onTerminal }: { onTerminal: boolean }): SshProcess {
    const args = this.args([onTerminal ? "-tt" : "-T", ...options("ControlMaster=no", "LogLevel=ERROR")], command);
    if (onTerminal) return spawn("ssh", args, { stdio: ["inherit", "pipe", "inherit"] });
    const child = spawn("ssh", args, { stdio: ["pipe", "pipe", "inherit"], detached: true });
    child.stdin.on("error", () => {});
    return child;
  }

  /** Leads a loopback port here to one there. Gives the function that undoes it. */
  async forward(here: number, there: number): Promise<() => Promise<unknown>> {
    // With no config, so that the user's own forwards are neither made nor cancelled along with it.
    const flags = ["-F", "/dev/null", "-L", `127.0.0.1:${here}:127.0.0.1:${there}`, "-O"];
    const order = (verb: string) => execa("ssh", this.args([...flags, verb]), { reject: false, stdin: "ignore" });
    if ((await order("forward")).failed)
      throw new DoraError(`Port ${here} cannot be forwarded. Choose another with --port, or leave that out.`);
    return () => order("cancel");
  }
}
