// Cancels jobs, waits for their end, and deletes folders.

import { groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { messageOf } from "../base/errors.js";
import { sleep } from "../base/processes.js";
import { ifFull } from "../base/room.js";
import { count } from "../base/text.js";
import type { ActionOf } from "./actions.js";
import { type Evidence, isClosed, isQueued, isUnanswered, jobIdOf } from "./evidence.js";
import { leavePacks } from "./leave-packs.js";
import { observeAgain } from "./observe.js";
import type { LockedPass, Scope } from "./pass.js";

/** The mark comes first and stays: the job obeys it by itself, and the next pass finishes an interrupted cancel. */
export async function cancelJobs(pass: LockedPass, actions: readonly ActionOf<"cancel">[]): Promise<void> {
  await sideBySide(actions, async ({ sheep: { latest }, cause }) => {
    pass.confirmLock();
    // On a full disk, the scheduler's own word on the job will have to do.
    await latest?.files.update({ ...latest.attempt, cancelled: cause }).catch(ifFull);
  });
  const open = actions.flatMap(({ sheep: { sig, latest } }) => (latest && !isClosed(latest) ? { sig, latest } : []));
  const packed = open.filter(({ latest }) => latest.attempt.job.slot !== undefined);
  const alone = open.filter(({ latest }) => latest.attempt.job.slot === undefined);
  const doomed = [...alone, ...(await leavePacks(pass.project.store, packed))];
  const jobs = doomed.map(({ latest }) => ({ ...latest.attempt.job, id: jobIdOf(latest) }));
  for (const [name, group] of groupBy(jobs, (job) => job.scheduler)) {
    try {
      await (await pass.project.schedulers.get(name)).cancel(group);
    } catch (error) {
      pass.problems.push(
        `Could not cancel ${count(group.length, "job")}; the next pass tries again. ${messageOf(error)}`,
      );
    }
  }
}

/** Says that the command is waiting, once that becomes noticeable. The result tells when the time is up. */
function patience({ say }: LockedPass, timeoutMs: number): (jobs: number) => boolean {
  const began = Date.now();
  let hasTold = false;
  return (jobs) => {
    if (!hasTold && Date.now() - began > 1500) {
      hasTold = true;
      say(`Waiting for ${count(jobs, "job")} to end…`);
    }
    return Date.now() - began > timeoutMs;
  };
}

/** Waits until the queued jobs of these XPs have left their schedulers. `stuck` are those that have not. */
export async function awaitEnd(
  pass: LockedPass,
  { scope, evidence: first }: { scope: Scope; evidence: Evidence },
  sigs: readonly string[],
  timeoutMs: number,
): Promise<{ evidence: Evidence; stuck: string[] }> {
  const isUp = patience(pass, timeoutMs);
  let evidence = first;
  const latestOf = (sig: string) => evidence.xps.get(sig)?.latest;
  let left = sigs.filter((sig) => [latestOf(sig)].some((latest) => latest && isQueued(latest)));
  for (let pause = 50; left.length > 0 && !isUp(left.length); pause = Math.min(pause * 1.5, 3000)) {
    await sleep(pause);
    // A pack goes on, so only their own reports show that its XPs have ended.
    const changed = left.filter((sig) => latestOf(sig)?.attempt.job.slot !== undefined);
    evidence = await observeAgain(pass.project, scope, evidence, { maxAgeMs: 0, changed });
    left = left.filter((sig) => [latestOf(sig)].some((latest) => latest && (isQueued(latest) || isUnanswered(latest))));
  }
  return { evidence, stuck: left };
}

/** Waits until no runner holds these XPs, whatever their schedulers say. Gives those that one still does. */
export async function awaitRunners(pass: LockedPass, sigs: readonly string[], timeoutMs: number): Promise<string[]> {
  if (sigs.length === 0) return [];
  const { leases } = pass.project.store;
  const asked = new Set(sigs);
  const held = (await leases.list()).filter(({ sig }) => asked.has(sig));
  const isUp = patience(pass, timeoutMs);
  return (await leases.awaitRelease(held, () => isUp(held.length))).map(({ sig }) => sig);
}

/** Deletes these XPs' folders. Their jobs must have ended. */
export async function clearFolders(
  { project: { store }, confirmLock }: LockedPass,
  sigs: readonly string[],
): Promise<void> {
  if (sigs.length === 0) return;
  store.gatherScraps();
  await store.forgetScores(sigs);
  await sideBySide(sigs, (sig) => {
    confirmLock();
    return store.trash.discard(store.xp(sig).path, { keepLink: true });
  });
}
