import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { AwakeClock } from "../base/awake.js";
import { uniqueToken } from "../base/files.js";
import { hasLeftNothing, identify, ProcessTree, signalAll, sleep, TREE_VARIABLE } from "../base/processes.js";
import { terminationRecipients, warningRecipients } from "../base/signal-delivery.js";
import type { OrphanGuard } from "./orphan-guard.js";

const KILL_AFTER_MS = 5000;
const KILL_EVERY_MS = 100;
/** Process ids do not come round again within this time. */
const BRIEF_MS = 200;

interface StartOptions {
  cwd: string;
  env: NodeJS.ProcessEnv;
  stdio: StdioOptions;
  /** With one, the program gets a session of its own, out of reach of what is sent to the runner's process group. */
  guard: OrphanGuard | undefined;
}

/** A program with all that it started, and the ways to stop it. */
export class ProgramTree {
  private readonly token = uniqueToken();
  private known: ProcessTree | undefined;
  private root = 0;
  private guard: OrphanGuard | undefined;
  /** The processes that were asked to stop, and may be saving. */
  private readonly told = new Set<number>();
  private killer: NodeJS.Timeout | undefined;
  private startedAt = 0;
  private hasExited = false;
  private isOver = false;
  private hasEmptied = false;

  /** What the program's processes must have in `TREE_VARIABLE`. */
  readonly mark = [process.env[TREE_VARIABLE], this.token].filter(Boolean).join(",");

  /** Made at first need, which most brief programs never have. A child keeps its id until its exit is handled. */
  private get tree(): ProcessTree {
    const { root, hasExited } = this;
    if (root === 0) return new ProcessTree(this.token);
    this.known ??= new ProcessTree(this.token, hasExited ? { ...identify(), pid: root, started: "" } : identify(root));
    return this.known;
  }

  /** Takes a running process for the program. */
  adopt(pid: number): void {
    this.root = pid;
    this.known = new ProcessTree(this.token, identify(pid));
  }

  include(pid: number): void {
    this.tree.include(pid);
  }

  start(file: string, args: readonly string[], { cwd, env, stdio, guard }: StartOptions): ChildProcess {
    this.startedAt = performance.now();
    const mark = guard ? `${this.mark},${guard.token}` : this.mark;
    const child = spawn(file, args, { cwd, stdio, env: { ...env, [TREE_VARIABLE]: mark }, detached: !!guard });
    if (child.pid === undefined) return child;
    this.guard = guard;
    guard?.add(child.pid);
    this.root = child.pid;
    return child.on("exit", () => (this.hasExited = true));
  }

  /** The milliseconds since `start`. */
  get age(): number {
    return performance.now() - this.startedAt;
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
    const clock = new AwakeClock(KILL_EVERY_MS);
    this.killer = setInterval(() => clock.now() > delay && this.tree.signal("SIGKILL"), KILL_EVERY_MS);
  }

  /** For after the first process has exited. Once it is true, it stays so. */
  isEmpty(): boolean {
    const wasBrief = this.age < BRIEF_MS;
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
    this.guard?.remove(this.root);
  }
}
