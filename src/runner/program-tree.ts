import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { uniqueToken } from "../base/files.js";
import { hasLeftNothing, identify, ProcessTree, signalAll, sleep, TREE_VARIABLE } from "../base/processes.js";
import { terminationRecipients, warningRecipients } from "../base/signal-delivery.js";

const KILL_AFTER_MS = 5000;
/** Process ids do not come round again within this time. */
const BRIEF_MS = 200;

/** Waits for a line. If its input ends without one, the runner was killed, and it kills group $1 and tree $2. */
const GUARD = `read -r _ && exit
kill -s KILL -- "-$1"
for file in $(grep -ls "${TREE_VARIABLE}=.*$2" /proc/[0-9]*/environ); do
  folder=\${file%/environ}
  kill -s KILL "\${folder#/proc/}"
done`;

interface StartOptions {
  cwd: string;
  env: NodeJS.ProcessEnv;
  stdio: StdioOptions;
  /** In a session of its own, out of reach of what is sent to the runner's process group. */
  detached: boolean;
}

/** A program with all that it started, and the ways to stop it. */
export class ProgramTree {
  private readonly token = uniqueToken();
  private tree = new ProcessTree(this.token);
  private root = 0;
  private guard: ChildProcess | undefined;
  /** The processes that were asked to stop, and may be saving. */
  private readonly told = new Set<number>();
  private killer: NodeJS.Timeout | undefined;
  private startedAt = 0;
  private isOver = false;
  private hasEmptied = false;

  /** What the program's processes must have in `TREE_VARIABLE`. */
  readonly mark = [process.env[TREE_VARIABLE], this.token].filter(Boolean).join(",");

  /** Takes a running process for the program. */
  adopt(pid: number): void {
    this.root = pid;
    this.tree = new ProcessTree(this.token, identify(pid));
  }

  include(pid: number): void {
    this.tree.include(pid);
  }

  start(file: string, args: readonly string[], options: StartOptions): ChildProcess {
    this.startedAt = Date.now();
    const child = spawn(file, args, { ...options, env: { ...options.env, [TREE_VARIABLE]: this.mark } });
    if (child.pid === undefined) return child;
    this.adopt(child.pid);
    if (options.detached) this.startGuard();
    return child;
  }

  /** The scheduler's last SIGKILL may not reach a detached program, which would then run on beside its successor. */
  private startGuard(): void {
    this.guard = spawn("/bin/sh", ["-c", GUARD, "dora-guard", String(this.root), this.token], {
      cwd: "/",
      env: { PATH: "/usr/bin:/bin" },
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    for (const emitter of [this.guard, this.guard.stdin]) emitter?.on("error", () => {});
  }

  private tell(pids: readonly number[], signal: NodeJS.Signals): void {
    for (const pid of pids) this.told.add(pid);
    signalAll(pids, signal);
  }

  /** No process is warned twice. */
  warn(signal: NodeJS.Signals): void {
    const recipients = warningRecipients(this.tree.members(), this.root, signal);
    this.tell(
      recipients.filter((pid) => !this.told.has(pid)),
      signal,
    );
  }

  /** After SIGTERM a program may save, for which it needs its workers. */
  terminate(signal: NodeJS.Signals): void {
    const members = this.tree.members();
    this.tell(signal === "SIGTERM" ? terminationRecipients(members) : members, signal);
  }

  kill(): void {
    this.tree.signal("SIGKILL");
    this.killSoon(0);
  }

  killSoon(delay = KILL_AFTER_MS): void {
    if (this.isOver || (this.killer && delay > 0)) return;
    clearInterval(this.killer);
    const deadline = Date.now() + delay;
    this.killer = setInterval(() => Date.now() > deadline && this.tree.signal("SIGKILL"), 100);
  }

  /** For after the first process has exited. Once it is true, it stays so. */
  isEmpty(): boolean {
    const wasBrief = Date.now() - this.startedAt < BRIEF_MS;
    this.hasEmptied ||= (wasBrief && hasLeftNothing(this.root, this.token)) || this.tree.members().length === 0;
    return this.hasEmptied;
  }

  /** For after the first process has exited: waits for those that may be saving, then ends what is left. */
  async drain({ force }: { force: boolean }): Promise<void> {
    let members = this.hasEmptied ? [] : this.tree.members();
    for (; members.some((pid) => this.told.has(pid)); members = this.tree.members()) await sleep(50);
    signalAll(members, "SIGTERM");
    if (force) this.killSoon();
    for (; members.length > 0; members = this.tree.members()) await sleep(50);
    this.isOver = true;
    clearInterval(this.killer);
    this.guard?.stdin?.end("\n");
  }
}
