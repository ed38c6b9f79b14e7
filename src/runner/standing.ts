// Whether a job is still the XP's own. This reaches a job that its scheduler cannot.
import fs from "node:fs";
import { dirname } from "node:path";
import { DamagedFileError, orDamaged } from "../base/files.js";
import { stampOf } from "../store/cache.js";
import { HEARTBEAT_MS, type Lease } from "../store/leases.js";
import type { Store } from "../store/store.js";
import type { JobContext } from "./rank.js";

/** After "has lost its folder", the job may write nothing more there. After the others, it may still save. */
export type Revocation = "was cancelled" | "was superseded" | "has lost its folder";

/** NFS may show an old time for a folder, so its files are read this often regardless. */
const BEATS_BETWEEN_READS = 12;

/** Why the job must not run, if it must not. `startedAt` is that of its report, once it has written one. */
export function revocationOf(
  store: Store,
  { xp, files, spec }: JobContext,
  startedAt?: number,
  attempt = orDamaged(() => files.attempt.read()),
): Revocation | undefined {
  // A disk that has gone away as a whole may come back.
  if (!attempt) return fs.existsSync(dirname(store.dir)) ? "has lost its folder" : undefined;
  const isWhole = !(attempt instanceof DamagedFileError);
  if (isWhole && attempt.job.name !== spec.job.name) return "has lost its folder";
  // The scheduler has started the same job again, taking this node for dead.
  const newest = startedAt === undefined ? undefined : files.report.readIfWhole()?.startedAt;
  if (newest !== undefined && newest !== startedAt) return "has lost its folder";
  if ((xp.attempts().at(-1)?.number ?? 0) > files.number) return "was superseded";
  return isWhole && attempt.cancelled ? "was cancelled" : undefined;
}

/** Keeps the lease alive, and stops the job once it is revoked. Returns a function that ends this. */
export function guard(store: Store, job: JobContext, lease: Lease, startedAt: number): () => void {
  let [stamp, beats, isStopping] = ["", 0, false];
  const check = (): void => {
    const revocation = revocationOf(store, job, startedAt);
    if (revocation === "has lost its folder") job.signals.raise("abort", "SIGKILL");
    else if (revocation && !isStopping) {
      isStopping = true;
      job.signals.raise("terminate", "SIGTERM");
      job.endTasks?.();
    }
  };
  const carefully = (step: () => void): void => {
    try {
      step();
    } catch {
      // A file system in trouble is no reason to stop a training.
    }
  };
  const timer = setInterval(() => {
    carefully(() => store.leases.beat(lease));
    carefully(() => {
      const before = stamp;
      stamp = stampOf(job.xp.attemptsPath) ?? "";
      if (!stamp || stamp !== before || ++beats % BEATS_BETWEEN_READS === 0) check();
    });
  }, HEARTBEAT_MS);
  // A signal makes a program save, which it must not do in a folder that is no longer its own.
  job.signals.listen((kind) =>
    carefully(() => {
      if (kind !== "abort" && revocationOf(store, job, startedAt) === "has lost its folder")
        job.signals.raise("abort", "SIGKILL");
    }),
  );
  return () => clearInterval(timer);
}
