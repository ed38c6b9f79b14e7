import { hostname } from "node:os";
import { messageOf } from "../base/errors.js";
import { bestEffort, readText, removeFile, replaceFile, unlessDamaged } from "../base/files.js";
import { sleep, userName } from "../base/processes.js";
import type { StopCause } from "../schedulers/host.js";
import { isEnding, type Report } from "../store/attempts.js";
import { openHistory } from "../store/history.js";
import { afterStop, failureOf } from "./outcome.js";
import { checkParents } from "./parents.js";
import { exitStatus, hasFailed, type JobContext } from "./rank.js";
import { runTasks, type TaskResults } from "./tasks.js";

const REVOCATION_POLL_MS = 5000;
/** Long enough for a replaced job that nobody could reach to notice and be gone. */
const FORCED_WAIT_MS = 4 * REVOCATION_POLL_MS;

/** Why this job must not run, if it must not. */
function revocation({ xp, files, spec }: JobContext): string | undefined {
  const latest = xp.attempts().at(-1);
  const attempt = unlessDamaged(() => files.read());
  if (latest?.number !== files.number || (attempt && attempt.job.name !== spec.job.name)) return "was superseded";
  return attempt?.cancelled ? "was cancelled" : undefined;
}

/** Enters the job as running, and gives its report. Gives a reason instead if it must not start. */
function enter(
  job: JobContext,
  entry: Pick<Report, "state" | "reason" | "parents">,
): (Required<Pick<Report, "restarts" | "timeouts">> & Report) | string {
  const { files, spec, host } = job;
  const refusal = revocation(job) ?? (files.readVerdict(spec.job.name) && "has ended");
  if (refusal) return refusal;
  const first = {
    ...entry,
    jobId: host.id,
    host: hostname(),
    pid: process.pid,
    user: userName(),
    startedAt: Date.now(),
    restarts: 0,
    timeouts: 0,
  } as const;
  if (files.claim(first)) return first;
  const before = unlessDamaged(() => files.readReport());
  if (before?.state === "void") return "was superseded";
  if (isEnding(before?.state)) return "has ended";
  const again = {
    ...first,
    restarts: (before?.restarts ?? 0) + 1,
    timeouts: before?.timeouts ?? 0,
    parents: before?.parents ?? entry.parents,
  };
  files.writeReport(again);
  return again;
}

async function awaitPredecessor({ xp, files, signals }: JobContext): Promise<void> {
  const previous = xp.attempt(files.number - 1);
  const isRunning = (): boolean => unlessDamaged(() => previous.readReport())?.state === "running";
  for (const end = Date.now() + FORCED_WAIT_MS; isRunning() && Date.now() < end && !signals.received; )
    await sleep(250);
}

async function stopCause(job: JobContext, signal: "warning" | "terminate"): Promise<StopCause> {
  if (job.foreground || revocation(job)) return "cancelled";
  const cause = await job.host.stopCause(signal);
  // A warning with no other explanation reads as a time-out, so that is the one an imitation replaces.
  return cause === "timeout" && readText(job.files.interruptPath) === "preempt" ? "preempted" : cause;
}

async function conclude(
  job: JobContext,
  started: Report & { timeouts: number },
  results: TaskResults,
): Promise<Report> {
  const { files, spec, host } = job;
  const { reports, complete, trouble } = results;
  const save = (change: Partial<Report>): Report => {
    const report = { ...started, endedAt: Date.now(), ...change };
    bestEffort(() => files.writeReport(report));
    return report;
  };
  const first = reports.find((report) => hasFailed(report) || report.interrupted);
  if (!first && complete) return save({ state: "completed" });
  const interruption = first ? first.interrupted : job.signals.received;
  if (!interruption) {
    const failure = first ? failureOf(first, results) : ({ state: "killed", reason: trouble } as const);
    return save(host.hasFollowUp ? { ...failure, state: "requeued" } : failure);
  }
  const cause = await stopCause(job, interruption);
  if (cause === "unknown" && trouble) return save({ state: "killed", reason: trouble });
  const declined = reports.some(({ declinedRequeue }) => declinedRequeue === true || declinedRequeue === cause);
  const outcome = afterStop(cause, { declined, timeouts: started.timeouts, maxNumTimeout: spec.maxNumTimeout });
  if (outcome.state !== "requeued") return save(outcome);
  // Saved first, since a requeue ends this process at once.
  const report = save({ ...outcome, timeouts: started.timeouts + (cause === "timeout" ? 1 : 0) });
  if (cause === "requeued" || host.hasFollowUp) return report;
  try {
    await host.requeue();
    return report;
  } catch (error) {
    console.error(`dora: ${messageOf(error)}`);
    return save({ ...report, state: "killed", reason: `${outcome.reason}, and could not be requeued` });
  }
}

/** Runs one attempt, on any scheduler. `status` is 0 only if the XP completed. */
export async function runJob(job: JobContext): Promise<{ status: number; report?: Report }> {
  const { xp, files, spec, signals } = job;
  const started = enter(job, await checkParents(job));
  if (typeof started === "string") {
    console.error(`dora: this attempt of ${xp.sig} ${started}, so nothing runs.`);
    return { status: 1 };
  }
  if (started.state === "blocked") {
    console.error(`dora: ${xp.sig} is blocked ${started.reason}, so nothing runs.`);
    return { status: 1, report: started };
  }
  if (spec.forced) await awaitPredecessor(job);
  for (const path of [files.stopPath, files.declinePath, files.interruptPath]) removeFile(path);
  replaceFile(files.configPath, `${spec.config}\n`, { existingFolder: true });
  openHistory(xp.historyPath);
  // This reaches a job that the scheduler cannot: its controller is down, or its host is cut off.
  const watch = setInterval(() => {
    try {
      if (xp.attempts().length === 0 || !revocation(job)) return;
      clearInterval(watch);
      signals.raise("terminate", "SIGTERM");
      job.onRevoked?.();
    } catch {
      // A file system in trouble is no reason to stop a training.
    }
  }, REVOCATION_POLL_MS);
  const results = await (job.runProgram ?? runTasks)(job, started.restarts);
  clearInterval(watch);
  const report = await conclude(job, started, results);
  const failed = results.reports.find((rank) => rank.exitCode !== 0);
  return { report, status: report.state === "completed" ? 0 : failed ? exitStatus(failed) : 1 };
}
