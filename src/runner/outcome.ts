// Turns what the ranks did into the job's state, reason and cost.
import type { StopCause } from "../schedulers/host.js";
import type { Cost, RankReport, Report } from "../store/attempts.js";
import type { TaskResults } from "./tasks.js";

type Outcome = Pick<Report, "state" | "reason" | "rank" | "cause" | "node">;

/** What another try could do something about, by the launcher's word. */
export const causeIn = (trouble: string | undefined): Report["cause"] =>
  trouble === "out of memory" ? "memory" : /^(node failure|lost rank)/.test(trouble ?? "") ? "node" : undefined;

export function failureOf(first: RankReport, { reports, complete, trouble }: TaskResults): Outcome {
  const { rank, node, matched } = first;
  const ending = first.signal ? `killed by ${first.signal}` : `exit ${first.exitCode}`;
  const failed = (why: string, cause: Report["cause"], state: Report["state"] = "failed"): Outcome => ({
    state,
    reason: reports.length > 1 || !complete ? `rank ${rank}: ${why}` : why,
    rank,
    node,
    cause,
  });
  // The other ranks then time out in NCCL, which is no fault of their nodes.
  if (reports.some((report) => report.isOutOfGpuMemory)) return failed(`${ending}, CUDA out of memory`, undefined);
  if (first.isOutOfMemory) return failed("out of memory", "memory");
  const why = first.error ?? (complete ? trouble : undefined) ?? ending;
  if (matched && !causeIn(trouble)) return failed(`${why}, its log matches "${matched}"`, "node");
  // SIGKILL may have come from a memory limit, which the scheduler can tell.
  return failed(why, causeIn(trouble), first.signal === "SIGKILL" && !trouble ? "killed" : "failed");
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
  if (cause === "unknown") return { state: "killed", reason: "killed by a signal" };
  const reason = cause === "timeout" ? "time-out" : cause;
  if (job.declined) return { state: "failed", reason: `${reason}, requeue declined` };
  if (cause === "timeout" && job.timeouts >= job.maxNumTimeout) {
    return { state: "failed", reason: `time-out, maxNumTimeout (${job.maxNumTimeout}) reached` };
  }
  return { state: "requeued", reason };
}
