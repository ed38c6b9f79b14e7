// `maxFailures`: the job whose failure is one too many blocks the XPs of its submission that have not started.
import { ifRefused, sideBySide } from "../base/disk.js";
import type { JobRef } from "../base/job-ref.js";
import { isUntried, tripOf } from "../runner/parents.js";
import type { Scheduler } from "../schedulers/scheduler.js";
import type { Spec } from "../store/attempts.js";
import type { Store } from "../store/store.js";

export async function countFailure(store: Store, scheduler: Scheduler, sig: string, spec: Spec): Promise<void> {
  if (!spec.tally) return;
  const tally = store.batches.tally(spec.tally.name);
  await tally.add("failed", sig);
  const trip = await tripOf(store, spec);
  if (!trip) return;
  const blocked: JobRef[] = [];
  for (const name of (await tally.read()).batches) {
    await sideBySide((await store.batches.file(name).loadIfWhole())?.members ?? [], async (member) => {
      const files = store.xp(member.sig).attempt(member.attempt);
      const attempt = await files.attempt.loadIfWhole();
      if (attempt?.job.name !== name || !isUntried(files) || !(await files.claim(trip).catch(ifRefused))) return;
      // A pack may have running XPs, and passes over its blocked ones by itself.
      if (attempt.job.slot === undefined) blocked.push(attempt.job);
    });
  }
  // A job that stays in the queue ends as soon as it starts.
  if (blocked.length > 0) await scheduler.cancel(blocked).catch(() => {});
}
