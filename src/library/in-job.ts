// What a job arranges for others, so that nobody has to watch: a retry, the next trial of a search, a step's return
// to the queue. None of it is the job's duty, since the next pass does whatever it could not.
import { messageOf } from "../base/errors.js";
import { sleep } from "../base/processes.js";
import { retryIfDue, waitAgain } from "../reconcile/resubmit.js";
import { countFailure } from "../reconcile/tally.js";
import type { JobContext } from "../runner/rank.js";
import type { LocalSettings } from "../schedulers/local/machine.js";
import { Schedulers } from "../schedulers/registry.js";
import type { Report } from "../store/attempts.js";
import type { Store } from "../store/store.js";

/** An allocation must not sit idle for long behind a command that holds the lock, or a scheduler that is down. */
const PATIENCE_MS = 300_000;
const PAUSE_WHEN_DOWN_MS = 10_000;

/** It gives up at SIGTERM. To be cut off is as safe here as in any command. */
async function attempt<T>({ signals }: JobContext, what: string, work: () => Promise<T>): Promise<T | undefined> {
  const terminated = new Promise<undefined>((resolve) => process.once("SIGTERM", () => resolve(undefined)));
  try {
    return signals.aborted
      ? undefined
      : await Promise.race([work(), terminated, sleep(PATIENCE_MS).then(() => undefined)]);
  } catch (error) {
    return void console.error(`dora: this job could not ${what}, so the next pass will. ${messageOf(error)}`);
  }
}

/** Those of the local queue that this job is in. */
const queueSettings = (): LocalSettings => JSON.parse(process.env.DORA_JOB_QUEUE ?? "{}");

async function ownOf(store: Store, job: JobContext): Promise<Parameters<typeof retryIfDue>[0]> {
  const schedulers = new Schedulers(store, queueSettings(), { option: job.spec.job.scheduler, project: undefined });
  return { store, scheduler: await schedulers.get(), xp: job.xp, jobName: job.spec.job.name };
}

export async function waitForRetry(store: Store, job: JobContext): Promise<boolean> {
  return (
    (await attempt(job, "wait for its parents", async () =>
      waitAgain(await ownOf(store, job), job.spec.parents ?? []),
    )) === true
  );
}

export async function afterFailure(store: Store, job: JobContext, report: Report): Promise<void> {
  await attempt(job, "see to its failure", async () => {
    const own = await ownOf(store, job);
    if (!report.cause || !(await retryIfDue(own))) await countFailure(store, own.scheduler, job.xp.sig, job.spec);
  });
}

/** Tops up each search that has one of these XPs as a trial, whichever grid submitted them. */
export async function afterTrials(store: Store, jobs: readonly JobContext[]): Promise<void> {
  const names = [...jobs.flatMap(({ spec }) => spec.search ?? []), ...store.openSearches()];
  const last = jobs.at(-1);
  if (!last) return;
  await attempt(last, "submit the next trial", async () => {
    const [{ searchesWith, topUp }, { Opener }] = await Promise.all([
      import("./search/top-up.js"),
      import("./search/opener.js"),
    ]);
    const distinct = new Map(names.map((name) => [`${name.grid} ${name.name}`, name]));
    const sigs = jobs.map(({ xp }) => xp.sig);
    const surroundings = { opener: new Opener(store), say: (message: string) => console.error(`dora: ${message}`) };
    for (const name of searchesWith(store, [...distinct.values()], sigs)) {
      let added = await topUp(name, surroundings);
      if (added.outage) surroundings.say(`${added.outage}\nTrying again for up to ${PATIENCE_MS / 60_000} minutes.`);
      for (; added.outage; added = await topUp(name, surroundings)) await sleep(PAUSE_WHEN_DOWN_MS);
      added.problems.forEach(surroundings.say);
    }
  });
}
