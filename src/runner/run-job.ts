// One start of one job, on any scheduler: take the lease, report the start, run the ranks, report the end.
import fs from "node:fs";
import { hostname } from "node:os";
import { AwakeClock } from "../base/awake.js";
import * as disk from "../base/disk.js";
import {
  bestEffort,
  DamagedFileError,
  listFolder,
  orDamaged,
  PRIVATE,
  readText,
  removeFile,
  replaceFile,
} from "../base/files.js";
import { sleep, userName } from "../base/processes.js";
import { openHistory } from "../history/pushed-file.js";
import { hasEnded, type Report } from "../store/attempts.js";
import { CURVES_FILE } from "../store/fetched.js";
import type { Lease } from "../store/leases.js";
import type { Store } from "../store/store.js";
import { conclude, type Started } from "./conclude.js";
import { checkParents, type FirstReport, isUntried, tripOf } from "./parents.js";
import { exitStatus, type JobContext } from "./rank.js";
import { guard, revocationOf } from "./standing.js";
import { type Supervision, supervise } from "./supervise.js";
import { runTasks, type TaskResults } from "./tasks.js";

/** Long enough for a replaced job that holds no lease to notice and be gone. */
const FORCED_WAIT_MS = 20_000;
const FORCED_LOOK_MS = 250;

export interface JobResult {
  /** It is 0 only if the XP completed. */
  status: number;
  report?: Report;
}

/** Reports the job as started. Gives a reason instead if it must not start. */
async function enter(store: Store, job: JobContext, entry: FirstReport): Promise<Started | string> {
  const { files, host } = job;
  const attempt = orDamaged(() => files.attempt.read());
  const revocation = revocationOf(store, job, undefined, attempt);
  if (revocation) return revocation;
  const { restarts = 0, timeouts = 0 } = (attempt instanceof DamagedFileError ? undefined : attempt?.resumes) ?? {};
  const here = { jobId: host.id, host: hostname(), pid: process.pid, user: userName(), startedAt: Date.now() };
  const given = { node: host.hasOtherNodes ? undefined : host.node, megabytes: host.megabytes };
  const first: Started = { ...entry, ...here, ...given, restarts, timeouts, recordsStarts: true };
  const before = (await files.claim(first)) ? undefined : (files.report.readIfWhole() ?? first);
  if (before?.state === "void") return "was superseded";
  if (before !== first && hasEnded(before)) return "has ended";
  // Whoever took the job for ended was wrong.
  if (fs.existsSync(files.verdict.path)) await files.writeVerdict(undefined);
  if (!before) return first;
  const again = {
    ...first,
    restarts: (before.restarts ?? 0) + 1,
    timeouts: before.timeouts ?? 0,
    parents: before.parents ?? entry.parents,
    cost: before.cost,
  };
  await files.writeReport(again);
  return again;
}

/** Waits until no other job can be running this XP, or until this one is stopped. */
async function awaitPredecessors(
  { leases }: Store,
  { xp, files, spec, signals }: JobContext,
  own: Lease,
): Promise<void> {
  const isStopped = (): boolean => signals.received !== undefined;
  const others = (await leases.list()).filter(({ sig, path }) => sig === xp.sig && path !== own.path);
  await leases.awaitRelease(others, isStopped);
  if (!spec.forced || others.length > 0) return;
  // A job from a release that took no leases shows only in its report.
  const isRunning = (): boolean => xp.attempt(files.number - 1).report.readIfWhole()?.state === "running";
  const clock = new AwakeClock(FORCED_LOOK_MS);
  while (isRunning() && clock.now() < FORCED_WAIT_MS && !isStopped()) await sleep(FORCED_LOOK_MS);
}

/** Most starts are an XP's first, and find none of these files. Making them takes few calls then. */
function makeFirstFiles({ xp, files, spec }: JobContext): boolean {
  let isMade = false;
  bestEffort(() => {
    fs.closeSync(fs.openSync(xp.historyPath, "wx"));
    fs.writeFileSync(files.configPath, `${spec.config}\n`, { flag: "wx", ...(spec.hasSecrets && PRIVATE) });
    isMade = true;
  });
  return isMade;
}

function prepareFiles({ xp, files, spec }: JobContext): void {
  for (const path of [files.stopPath, files.declinePath, files.interruptPath]) removeFile(path);
  const config = `${spec.config}\n`;
  if (readText(files.configPath) !== config)
    replaceFile(files.configPath, config, { existingFolder: true, ...(spec.hasSecrets && PRIVATE) });
  openHistory(xp.historyPath);
}

async function runProgram(job: JobContext, restarts: number, isUntouched: boolean): Promise<TaskResults> {
  const { spec } = job;
  if (!(isUntouched && makeFirstFiles(job))) prepareFiles(job);
  const run = (): Promise<TaskResults> => (job.runProgram ?? runTasks)(job, restarts);
  return spec.late ? (await import("./late-values.js")).withLateValues(job, spec.late, run) : run();
}

/** What the program wrote after its folder was deleted must not be the next job's checkpoint. */
function leaveLostFolder(store: Store, { xp }: JobContext): void {
  console.error(`dora: the folder of ${xp.sig} was deleted or taken over, so this job has ended.`);
  bestEffort(() => {
    const place = xp.attempts().length === 0 && !xp.record.readIfWhole() && store.setAside(xp);
    if (place) console.error(`dora: what it wrote since is in ${place}`);
  });
}

/** Sites limit the number of files, and these two say nothing about a job that completed. */
async function dropSpareFiles({ batches }: Store, { files, spec, host }: JobContext): Promise<void> {
  const log = batches.logPath(spec.job);
  await disk.remove(files.configPath);
  if (!host.isShared && (await disk.stat(log))?.size === 0) await disk.remove(log);
}

const isEmpty = ({ xp }: JobContext): boolean =>
  listFolder(xp.path).every((name) => name.startsWith(".") || name === "code");

/** Readers must be able to tell what this start logs from what earlier ones left. */
async function noteStart({ metricSources }: Store, { xp }: JobContext, isFirst: boolean): Promise<void> {
  // In a copy of a fetched folder, these would hide what this job logs.
  removeFile(`${xp.path}/${CURVES_FILE}`);
  const { recordStart } = await import("../history/starts.js");
  bestEffort(() => recordStart(xp, metricSources, { isFirst }));
}

/** In a pack, the report of an XP that completed shows before its slot is used again, and is synced afterwards. */
const concludeInTurn: typeof conclude = async (job, started, results, circumstances) => {
  const { turn, files } = job;
  if (!turn) return conclude(job, started, results, circumstances);
  const report = await conclude({ ...job, files: files.withoutSync() }, started, results, circumstances);
  const interrupted = report.state === "completed" && (await turn.finish());
  if (interrupted) {
    const reports = results.reports.map((rank) => ({ ...rank, interrupted }));
    for (const rank of reports) bestEffort(() => files.writeRankReport(rank));
    return conclude(job, started, { ...results, reports }, circumstances);
  }
  if (hasEnded(report)) await turn.slot.inOrder(() => files.syncReport().catch(disk.ifRefused));
  return report;
};

async function runWithLease(store: Store, job: JobContext, started: Started, lease: Lease): Promise<JobResult> {
  const stopGuarding = guard(store, job, lease, started.startedAt);
  let results: TaskResults = { reports: [], complete: false };
  let supervision: Supervision | undefined;
  try {
    await awaitPredecessors(store, job, lease);
    const isFirst = job.files.number === 1 && started.restarts === 0;
    const isUntouched = isFirst && isEmpty(job);
    if (!isUntouched) await noteStart(store, job, isFirst);
    supervision = await supervise(store, job);
    if (!job.signals.received) results = await runProgram(job, started.restarts, isUntouched);
  } finally {
    await supervision?.end(
      results.complete && results.reports.every((rank) => rank.exitCode === 0 && !rank.interrupted),
    );
    stopGuarding();
  }
  const revocation = job.signals.aborted ? "has lost its folder" : revocationOf(store, job, started.startedAt);
  if (revocation === "has lost its folder") {
    leaveLostFolder(store, job);
    return { status: 1 };
  }
  const report = await concludeInTurn(job, started, results, {
    isRevoked: revocation !== undefined,
    halt: supervision.halt,
  });
  if (report.state === "completed") await dropSpareFiles(store, job).catch(disk.ifRefused);
  const failed = results.reports.find((rank) => rank.exitCode !== 0);
  return { report, status: report.state === "completed" ? 0 : failed ? exitStatus(failed) : 1 };
}

export async function runJob(store: Store, job: JobContext): Promise<JobResult> {
  const { xp, spec } = job;
  const entry = (spec.tally && isUntried(job.files) && (await tripOf(store, spec))) || (await checkParents(job));
  // The lease comes before the look at the attempt. Then a successor either sees it, or is seen by this job.
  const lease = await store.leases.take(xp.sig, spec.job.name);
  // A requeue may end this process at once.
  const release = (): void => store.leases.release(lease);
  process.once("exit", release);
  try {
    const started = await enter(store, job, entry);
    if (typeof started === "string") {
      console.error(`dora: this attempt of ${xp.sig} ${started}, so nothing runs.`);
      return { status: 1 };
    }
    if (started.state !== "blocked") return await runWithLease(store, job, started, lease);
    console.error(`dora: ${xp.sig} is blocked ${started.reason}, so nothing runs.`);
    return { status: 1, report: started };
  } finally {
    process.off("exit", release);
    release();
  }
}
