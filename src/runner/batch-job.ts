// Finds what one job of a batch is to run, and runs it: an XP, one rank of an XP, or a pack.
import { ifRefused, write } from "../base/disk.js";
import type { JobHost } from "../schedulers/host.js";
import { openHost } from "../schedulers/registry.js";
import { withTrueCode } from "../snapshot/true-tree.js";
import { hasEnded, type Report } from "../store/attempts.js";
import type { Member, Pack } from "../store/batches.js";
import { Store } from "../store/store.js";
import type { JobContext } from "./rank.js";
import { type JobResult, runJob } from "./run-job.js";
import { Signals } from "./signals.js";
import { runOwnTask } from "./tasks.js";

/** The work that takes more than a runner knows. */
export interface Arrangements {
  /** Gives true if the step has gone back to the queue. */
  waitForRetry(store: Store, job: JobContext): Promise<boolean>;
  afterFailure(store: Store, job: JobContext, report: Report): Promise<void>;
  afterTrials(store: Store, jobs: readonly JobContext[]): Promise<void>;
}

/** Nothing, if the attempt was cleared or superseded. */
function open(store: Store, name: string, member: Member): Pick<JobContext, "xp" | "files" | "spec"> | undefined {
  const xp = store.xp(member.sig);
  const files = xp.attempt(member.attempt);
  const spec = files.readTrueSpec();
  return spec?.job.name === name ? { xp, files, spec } : undefined;
}

async function runXp(store: Store, job: JobContext, arrangements: Arrangements): Promise<JobResult> {
  const { xp, files, spec: stored } = job;
  job.spec = await withTrueCode(stored, { isTask: false });
  if (job.spec !== stored && xp.attempts().at(-1)?.number === files.number) await xp.linkCode(job.spec.clone?.root);
  job.waitForRetry = () => arrangements.waitForRetry(store, job);
  const result = await runJob(store, job);
  const { tally, retryOn } = stored;
  const { report } = result;
  if (tally && report?.state === "completed") await store.batches.tally(tally.name).add("completed").catch(ifRefused);
  if ((tally || retryOn) && report?.state === "failed") await arrangements.afterFailure(store, job, report);
  return result;
}

/** Any XP may be the trial of a search. One that was not submitted as such is so only while a search is open. */
async function afterXps(store: Store, jobs: readonly JobContext[], arrangements: Arrangements): Promise<void> {
  if (jobs.some(({ spec }) => spec.search) || store.openSearches().length > 0)
    await arrangements.afterTrials(store, jobs);
}

async function runAsPack(
  store: Store,
  name: string,
  job: { pack: Pack; members: Member[]; host: JobHost; signals: Signals },
  arrangements: Arrangements,
): Promise<number> {
  const served: JobContext[] = [];
  return (await import("./pack.js")).runPack(store, job, {
    async runMember(member, place) {
      const found = open(store, name, member);
      if (!found) return undefined;
      const context = { ...found, ...place };
      served.push(context);
      if (hasEnded(found.files.report.readIfWhole())) return undefined;
      return (await runXp(store, context, arrangements)).report;
    },
    whenStarted: () => write(store.batches.startPath({ name, index: job.members[0]?.index ?? 0 }), "").catch(ifRefused),
    async whenDone() {
      if (job.signals.received !== "terminate") await afterXps(store, served, arrangements);
    },
  });
}

/** Gives the job's exit status. */
export async function runBatchJob(args: readonly string[], arrangements: Arrangements): Promise<number> {
  const [dir = "", scheduler = "", name = "", indexText, ...words] = args;
  const index = Number(indexText);
  const store = new Store(dir);
  const { members: all = [], pack } = store.batches.file(name).read() ?? {};
  const members = all.filter((member, position) => (member.index ?? position) === index);
  if (!members[0])
    throw new Error(`${store.batches.folder(name)} lists no job ${indexText}. Can this node see that folder?`);
  const hostOf = (): Promise<JobHost> => openHost(store, scheduler, name, index, words);
  if (pack)
    return runAsPack(
      store,
      name,
      { pack, members, signals: new Signals(pack.warning), host: await hostOf() },
      arrangements,
    );

  const found = open(store, name, members[0]);
  if (!found) throw new Error(`this attempt of ${members[0].sig} was cleared or superseded, so nothing runs.`);
  const job = { ...found, signals: new Signals(found.spec.warning.signal), host: await hostOf() };
  const restarts = process.env.DORA_JOB_TASK;
  const rank = restarts === undefined ? undefined : job.host.ownRank?.();
  if (rank) return runOwnTask({ ...job, spec: await withTrueCode(job.spec, { isTask: true }) }, rank, Number(restarts));
  if (await job.host.postpone?.()) return 1;
  const { status, report } = await runXp(store, job, arrangements);
  // Whoever cancelled a trial by hand may be about to cancel the rest.
  const wasKilled = report?.state === "killed" && job.signals.received !== "terminate";
  const isOver = report?.state === "completed" || report?.state === "failed" || report?.stoppedAt !== undefined;
  if (isOver || wasKilled) await afterXps(store, [job], arrangements);
  return job.host.exitStatus?.(status) ?? status;
}
