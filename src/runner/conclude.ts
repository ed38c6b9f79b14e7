// Writes the report of a job whose program has ended, and asks for a requeue if one is due.

import * as disk from "../base/disk.js";
import { messageOf } from "../base/errors.js";
import { readText } from "../base/files.js";
import { shortList } from "../base/text.js";
import type { StopCause } from "../schedulers/host.js";
import type { Report } from "../store/attempts.js";
import { addCosts } from "../store/cost.js";
import { retryCauseOf } from "../store/failures.js";
import { missingOutputs } from "../store/outputs.js";
import { afterStop, costOf, failureOf } from "./outcome.js";
import { hasFailed, type JobContext } from "./rank.js";
import type { Halt } from "./supervise.js";
import type { TaskResults } from "./tasks.js";

export type Started = Report & { startedAt: number; restarts: number; timeouts: number };

async function stopCause(job: JobContext, signal: "warning" | "terminate"): Promise<StopCause> {
  const cause = await job.host.stopCause(signal);
  // A warning with no other explanation reads as a time-out, so that is the one an imitation replaces.
  return cause === "timeout" && readText(job.files.interruptPath) === "preempt" ? "preempted" : cause;
}

export async function conclude(
  job: JobContext,
  started: Started,
  results: TaskResults,
  { isRevoked, halt }: { isRevoked: boolean; halt: Halt | undefined },
): Promise<Report> {
  const { files, spec, host } = job;
  const { reports, complete, trouble } = results;
  const endedAt = Date.now();
  const cost = addCosts(
    started.cost,
    costOf(results, host.gpus ?? spec.gpus ?? 0, (endedAt - started.startedAt) / 1000),
  );
  // Where the launcher has named the cause, the scheduler has nothing to add, and a retry need not wait for it.
  const retryCause = retryCauseOf(trouble?.failure);
  const killed: Report = { state: spec.retryOn && retryCause ? "failed" : "killed", ...trouble, cause: retryCause };
  const save = async (change: Partial<Report>): Promise<Report> => {
    const report = { ...started, endedAt, cost, ...change };
    await files.writeReport(report).catch(disk.ifRefused);
    return report;
  };
  const first = reports.find((report) => hasFailed(report) || report.interrupted);
  if (!first && complete) {
    const missing = await missingOutputs(job.xp, spec.outputs);
    if (missing.length === 0) return save({ state: "completed" });
    return save({ state: "failed", failure: "other", reason: `missing outputs: ${shortList(missing)}` });
  }
  const interruption = first ? first.interrupted : job.signals.received;
  if (!interruption) {
    const failure = first ? failureOf(first, results) : killed;
    return save({ ...failure, state: host.hasFollowUp ? "requeued" : host.isShared ? "failed" : failure.state });
  }
  if (halt && !isRevoked) return save(halt);
  if (killed.state === "failed" && !isRevoked && !host.hasFollowUp) return save(killed);
  const cause = job.foreground || isRevoked ? "cancelled" : await stopCause(job, interruption);
  if (cause === "unknown" && trouble) return save(killed);
  const declined = reports.some(({ declinedRequeue }) => declinedRequeue === true || declinedRequeue === cause);
  const outcome = afterStop(cause, { declined, timeouts: started.timeouts, maxNumTimeout: spec.maxNumTimeout });
  if (outcome.state !== "requeued") return save(outcome);
  // Saved first, since a requeue ends this process at once.
  const report = await save({ ...outcome, timeouts: started.timeouts + (cause === "timeout" ? 1 : 0) });
  if (cause === "requeued" || host.hasFollowUp) return report;
  return requeue(job, report, save);
}

async function requeue(
  { host }: JobContext,
  report: Report,
  save: (change: Report) => Promise<Report>,
): Promise<Report> {
  try {
    return (await host.requeue()) === "held" ? await save({ ...report, held: true }) : report;
  } catch (error) {
    console.error(`dora: ${messageOf(error)}`);
    return save({ ...report, state: "killed", reason: `${report.reason}, and could not be requeued` });
  }
}
