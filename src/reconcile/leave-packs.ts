// Takes cancelled XPs out of their packs, whose other XPs go on.
import { groupBy } from "../base/collections.js";
import { ifRefused, sideBySide } from "../base/disk.js";
import { hasEnded } from "../store/attempts.js";
import type { Store } from "../store/store.js";
import type { AttemptEvidence } from "./evidence.js";

interface Leaving {
  sig: string;
  latest: AttemptEvidence;
}

/** An XP that is not running ends here and now. One that is has a lease, and its runner obeys the mark. */
async function endWaiting({ leases }: Store, leaving: readonly Leaving[]): Promise<void> {
  const held = groupBy(await leases.list(), ({ sig }) => sig);
  await sideBySide(leaving, async ({ sig, latest: { files } }) => {
    for (const lease of held.get(sig) ?? []) if (await leases.isFresh(lease)) return;
    const report = await files.report.loadIfWhole();
    if (!report) await files.claim({ state: "cancelled" }).catch(ifRefused);
    else if (!hasEnded(report)) await files.writeReport({ ...report, state: "cancelled" }).catch(ifRefused);
  });
}

async function hasWorkLeft(store: Store, same: readonly [Leaving, ...Leaving[]]): Promise<boolean> {
  const { name, index } = same[0].latest.attempt.job;
  const leaving = new Set(same.map(({ sig }) => sig));
  const batch = await store.batches.file(name).loadIfWhole();
  const others = batch?.members.filter((member) => member.index === index && !leaving.has(member.sig));
  const wanted = await sideBySide(others ?? [], async ({ sig, attempt: number }) => {
    const files = store.xp(sig).attempt(number);
    const attempt = await files.attempt.load();
    const isOut = !attempt || (!(attempt instanceof Error) && (attempt.cancelled || attempt.job.name !== name));
    return !isOut && !hasEnded(await files.report.loadIfWhole());
  });
  return !others || wanted.includes(true);
}

/** The XPs are marked as cancelled already. Gives one of each pack that has nothing left to do. */
export async function leavePacks(store: Store, leaving: readonly Leaving[]): Promise<Leaving[]> {
  if (leaving.length === 0) return [];
  await endWaiting(store, leaving);
  const emptied: Leaving[] = [];
  for (const same of groupBy(leaving, ({ latest: { attempt } }) => `${attempt.job.name} ${attempt.job.index}`).values())
    if (!(await hasWorkLeft(store, same))) emptied.push(same[0]);
  return emptied;
}
