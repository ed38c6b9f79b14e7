// Turns what the ranks did into the job's state, reason and cost.

import type { StopCause } from "../schedulers/host.js";
import type { Cost, RankReport, Report } from "../store/attempts.js";
import {
  OUT_OF_MEMORY,
  otherTrouble,
  type RetryCause,
  retryCauseOf,
  TIME_OUT,
  type Trouble,
} from "../store/failures.js";
import type { TaskResults } from "./tasks.js";

type Outcome = Pick<Report, "state" | "reason" | "failure" | "exitCode" | "rank" | "cause" | "node">;

export function failureOf(first: RankReport, { reports, complete, trouble }: TaskResults): Outcome {
  const { rank, node, matched } = first;
  const isAlone = reports.length <= 1 && complete;
  const exit: Trouble = {
    failure: "exit",
    reason: first.signal ? `killed by ${first.signal}` : `exit ${first.exitCode}`,
  };
  const failed = ({ failure, reason }: Trouble, cause?: RetryCause): Outcome => ({
    state: "failed",
    reason: isAlone ? reason : `rank ${rank}: ${reason}`,
    failure,
    rank,
    node,
    cause,
  });
  // The other ranks then time out in NCCL, which is no fault of their nodes.
  if (reports.some((report) => report.isOutOfGpuMemory))
    return failed({ failure: "gpu memory", reason: `${exit.reason}, CUDA out of memory` });
  if (first.isOutOfMemory) return failed(OUT_OF_MEMORY, "memory");
  const why = first.error === undefined ? ((complete ? trouble : undefined) ?? exit) : otherTrouble(first.error);
  const cause = retryCauseOf(trouble?.failure);
  if (matched && !cause) return failed(otherTrouble(`${why.reason}, its log matches "${matched}"`), "node");
  // SIGKILL may have come from a memory limit, which the scheduler can tell.
  if (first.signal === "SIGKILL" && !trouble) return { ...failed(why), state: "killed" };
  const exitCode = isAlone && why === exit ? (first.exitCode ?? undefined) : undefined;
  return { ...failed(why, cause), exitCode };
}

/** What this start of the job has used. */
export function costOf({ reports }: TaskResults, gpus: number, seconds: number): Cost {
  const sum = (key: "cpuSeconds" | "peakBytes"): number =>
    reports.reduce((total, report) => total + (report[key] ?? 0), 0);
  return { cpuSeconds: sum("cpuSeconds"), gpuSeconds: gpus * seconds, peakBytes: sum("peakBytes") };
}

/** What becomes of a job that was stopped from outside. It is never "completed", whatever its program returned. */
export function afterStop(
  cause: StopCause,
  job: { declined: boolean; timeouts: number; maxNumTimeout: number },
): Outcome {
  if (cause === "cancelled") return { state: "cancelled" };
  if (cause === "unknown") return { state: "killed", ...otherTrouble("killed by a signal") };
  const { failure, reason } = cause === "timeout" ? TIME_OUT : otherTrouble(cause);
  if (job.declined) return { state: "failed", failure, reason: `${reason}, requeue declined` };
  if (cause === "timeout" && job.timeouts >= job.maxNumTimeout) {
    return { state: "failed", failure, reason: `${reason}, maxNumTimeout (${job.maxNumTimeout}) reached` };
  }
  return { state: "requeued", failure, reason };
}
