// How a job ended, for one that left no last report.
import type { Verdict } from "../store/attempts.js";
import { type AttemptEvidence, hasDoubtfulEnd, isClosed, isQueued } from "./evidence.js";

const NEVER_STARTED = "ended before its program started";
/** An ending that one wrong reply can fake is believed for good once it still holds this much later. */
const CONFIRM_AFTER_MS = 120_000;

type Ending = Pick<Verdict, "state" | "reason">;

/** What the scheduler's answer implies. Nothing, if the job is live, in doubt, or was never submitted. */
function inferred({ attempt: { job }, report, status, hasOutput }: AttemptEvidence): Ending | undefined {
  const ownReason = report?.state === "killed" || report?.state === "requeued" ? report.reason : undefined;
  // Only our own runner writes reports.
  const hasStarted = report !== undefined || job.foreignName !== undefined;
  switch (status?.state) {
    case "completed":
      // A pack's status tells nothing about one of its XPs.
      return job.slot === undefined
        ? { state: "completed", reason: status.reason }
        : { state: "failed", reason: ownReason ?? "its pack ended without it" };
    case "cancelled":
    case "blocked":
      return { state: status.state, reason: status.reason };
    case "failed": {
      // The scheduler's exit status is the runner's, so the report knows better unless a cause is named.
      const isVague = !status.reason || /^(exit|signal) /.test(status.reason);
      const reason = isVague ? (ownReason ?? (hasStarted ? status.reason : NEVER_STARTED)) : status.reason;
      return { state: "failed", reason };
    }
    case "gone":
      if (report) return { state: "failed", reason: ownReason ?? "killed, or its machine went down" };
      if (hasStarted) return { state: "failed", reason: "ended with no record of success" };
      if (hasOutput) return { state: "failed", reason: NEVER_STARTED };
      return job.id === undefined ? undefined : { state: "cancelled", reason: "left the queue before it started" };
    default:
      return undefined;
  }
}

/** The verdict that the evidence supports at the time `now`. It is the stored one itself, if that is still right. */
export function verdictOn(latest: AttemptEvidence, now: number): Verdict | undefined {
  const { attempt, report, verdict: stored } = latest;
  if (isClosed(latest) || isQueued(latest) || latest.rebuiltReport || latest.hasMissedItsTurn) return undefined;
  const ending = inferred(latest);
  if (!ending || (stored && stored.unconfirmedSince === undefined)) return stored;
  const mayBeFalse = hasDoubtfulEnd(latest);
  const since = stored?.unconfirmedSince ?? now;
  const isConfirmed = !mayBeFalse || now - since > CONFIRM_AFTER_MS;
  // A scheduler that has forgotten the job knows less than it did.
  if (stored && mayBeFalse) return isConfirmed ? { ...stored, unconfirmedSince: undefined } : stored;
  const startedAt = report?.startedAt ?? 0;
  return { name: attempt.job.name, ...ending, startedAt, unconfirmedSince: isConfirmed ? undefined : since };
}

/** The job seems to have ended, but one wrong reply can fake that, or a requeue may follow. */
export const mayComeBack = (latest: AttemptEvidence | undefined, now: number): boolean =>
  latest !== undefined && verdictOn(latest, now)?.unconfirmedSince !== undefined;
