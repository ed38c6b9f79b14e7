// The process that serves one user's jobs on one host.
import { spawn } from "node:child_process";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { AwakeClock } from "../../base/awake.js";
import { messageOf } from "../../base/errors.js";
import { bestEffort, removeFile } from "../../base/files.js";
import { Lock } from "../../base/lock.js";
import { packageFile } from "../../base/package-files.js";
import { sleep, TREE_VARIABLE } from "../../base/processes.js";
import { Changes } from "./changes.js";
import { LONGEST_TICK_MS, Queue } from "./queue.js";
import { BEAT_MS, type Spool } from "./spool.js";

const TICK_MS = 100;
/** With no news, the spool is read this often. That finds what other hosts ask for. */
const QUIET_MS = 2000;
/** Longer than a lock outlasts a holder that died out of sight, as in a container that was restarted. */
const LOCK_WAIT_MS = 25_000;
const LOCK_LOOK_MS = 500;

/** Given a job's command, the daemon comes from the same copy of the release. */
export function startDaemon(spool: Spool, command: readonly string[] = []): void {
  if (Lock.isSurelyHeld(spool.lockFolder())) return;
  spool.beat();
  let log: number | undefined;
  bestEffort(() => (log = fs.openSync(join(spool.folder, "queue.log"), "a")));
  const runner = command.find((word) => word.endsWith("/dist/runner.js")) ?? packageFile("dist/runner.js");
  // Its own token keeps the queue out of the process tree of a job that submits.
  const env = { PATH: process.env.PATH, [TREE_VARIABLE]: "queue" };
  const args = [join(dirname(runner), "local-queue.js"), spool.root];
  const output = log ?? "ignore";
  spawn(process.execPath, args, { cwd: "/", detached: true, env, stdio: ["ignore", output, output] }).unref();
  if (log !== undefined) fs.closeSync(log);
}

async function takeLock(spool: Spool): Promise<Lock | undefined> {
  const clock = new AwakeClock(LOCK_LOOK_MS);
  for (; clock.now() < LOCK_WAIT_MS && fs.existsSync(spool.folder); await sleep(LOCK_LOOK_MS)) {
    const lock = Lock.tryAcquire(spool.lockFolder());
    if (lock || Lock.isSurelyHeld(spool.lockFolder())) return lock;
  }
  return undefined;
}

async function work(spool: Spool, queue: Queue, changes: Changes): Promise<void> {
  let lastProblem = "";
  const never = Number.NEGATIVE_INFINITY;
  for (let beaten = never, stepped = never; ; ) {
    const began = performance.now();
    try {
      if (changes.take() || began - stepped >= QUIET_MS || queue.hasNews()) {
        if (!fs.existsSync(spool.folder) || !queue.step()) return;
        stepped = began;
      }
      if (began - beaten >= BEAT_MS) {
        queue.beat();
        beaten = began;
      }
    } catch (error) {
      // A full disk or a lost mount may come back, and the jobs still need tending then.
      if (messageOf(error) !== lastProblem) console.error(error);
      lastProblem = messageOf(error);
      stepped = never;
      spool.beat();
    }
    // A long queue takes longer to list, and should not take a core for it.
    await sleep(Math.min(LONGEST_TICK_MS, Math.max(TICK_MS, 10 * (performance.now() - began))));
  }
}

/** Serves this user's jobs until none is left. Returns if another process is serving them. */
export async function serve(spool: Spool): Promise<void> {
  for (;;) {
    const lock = await takeLock(spool);
    if (!lock) return;
    spool.dropCopiedJobs();
    // Some mounts show every file as one user's, so a file of our own tells what ours look like.
    const queue = new Queue(spool, fs.statSync(lock.path).uid);
    const changes = new Changes(spool.folders);
    await work(spool, queue, changes);
    changes.close();
    queue.close();
    bestEffort(() => removeFile(spool.noRoomPath));
    lock.release();
    // A command that saw the lock held just before its release counts on this look.
    if (!spool.list("pending").some((ticket) => queue.isOwn(ticket))) return;
  }
}
