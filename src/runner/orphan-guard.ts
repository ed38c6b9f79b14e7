// A program in a process group of its own may be missed by the scheduler's last SIGKILL, and run on beside its successor.
import { type ChildProcess, spawn } from "node:child_process";
import { uniqueToken } from "../base/files.js";
import { HAS_PROC, TREE_VARIABLE } from "../base/processes.js";

/**
 * Each line lists the process groups that now run. If the input ends without "done", the runner was killed. The script
 * then kills those groups, and all that carry the token $1. It looks again for what they forked meanwhile.
 */
const SCRIPT = `while read -r line; do groups=$line; done
[ "$groups" = done ] && exit
for group in $groups; do kill -s KILL -- "-$group"; done
for _ in 1 2 3; do
  for file in $(grep -ls "${TREE_VARIABLE}=.*$1" /proc/[0-9]*/environ); do
    folder=\${file%/environ}
    kill -s KILL "\${folder#/proc/}"
  done
done`;

/** A change is told this late at most, so that a busy pack writes few lines. */
const DELAY_MS = 50;

/** A shell beside the runner, which kills the runner's programs if the runner dies. Make it before they start. */
export class OrphanGuard {
  /** What the programs must have in `TREE_VARIABLE`. */
  readonly token = uniqueToken();
  /** The runner never signals the shell, so a signal that ended it was sent to every process of the job. */
  wasSignalled = false;
  private readonly groups = new Set<number>();
  private shell: ChildProcess | undefined;
  private delayed: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor() {
    this.start();
  }

  private start(): void {
    this.shell = spawn("/bin/sh", ["-c", SCRIPT, "dora-guard", this.token], {
      cwd: "/",
      env: { PATH: "/usr/bin:/bin" },
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    for (const emitter of [this.shell, this.shell.stdin]) emitter?.on("error", () => {});
    this.shell.on("exit", (_, signal) => {
      if (!signal || this.isClosed) return;
      this.wasSignalled = true;
      this.start();
      this.tell();
    });
  }

  private tell(): void {
    clearTimeout(this.delayed);
    this.delayed = undefined;
    this.shell?.stdin?.write(`${[...this.groups].join(" ")}\n`);
  }

  private tellSoon(): void {
    this.delayed ??= setTimeout(() => this.tell(), DELAY_MS);
  }

  add(group: number): void {
    this.groups.add(group);
    // Until the shell knows the group, it finds the program by the token, which takes /proc.
    if (HAS_PROC) this.tellSoon();
    else this.tell();
  }

  /** The id of a group that has ended may be given to a stranger. */
  remove(group: number): void {
    if (this.groups.delete(group)) this.tellSoon();
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.delayed);
    this.shell?.stdin?.end("done\n");
  }
}
