import type { StopCause } from "../schedulers/host.js";
import type { RankReport, Report } from "../store/attempts.js";
import type { TaskResults } from "./tasks.js";

type Outcome = Pick<Report, "state" | "reason" | "rank">;

export function failureOf(first: RankReport, { reports, complete, trouble }: TaskResults): Outcome {
  const cause =
    first.error ??
    (complete ? trouble : undefined) ??
    (first.signal ? `killed by ${first.signal}` : `exit ${first.exitCode}`);
  const reason = reports.length > 1 || !complete ? `rank ${first.rank}: ${cause}` : cause;
  // SIGKILL may have come from a memory limit, which the scheduler can tell.
  return { state: first.signal === "SIGKILL" && !trouble ? "killed" : "failed", reason, rank: first.rank };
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
