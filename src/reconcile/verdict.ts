// How a job ended, for one that left no last report.

import type { Report, Verdict } from "../store/attempts.js";
import { otherTrouble, type Trouble } from "../store/failures.js";
import { type AttemptEvidence, hasDoubtfulEnd, isClosed, isQueued } from "./evidence.js";

const NEVER_STARTED = otherTrouble("ended before its program started");
/** An ending that one wrong reply can fake is believed for good once it still holds this much later. */
const CONFIRM_AFTER_MS = 120_000;

type Ending = Pick<Verdict, "state" | "reason" | "failure">;

const failed = (trouble: Omit<Ending, "state">): Ending => ({ state: "failed", ...trouble });

/** Why the job stopped, by a report that was not meant to be its last. */
function ownTrouble(report: Report | undefined): Trouble | undefined {
  if (report?.state !== "killed" && report?.state !== "requeued") return undefined;
  return report.reason === undefined ? undefined : { failure: report.failure ?? "other", reason: report.reason };
}

/** What the scheduler's answer implies. Nothing, if the job is live, in doubt, or was never submitted. */
function inferred({ attempt: { job }, report, status, hasOutput }: AttemptEvidence): Ending | undefined {
  const own = ownTrouble(report);
  // Only our own runner writes reports.
  const hasStarted = report !== undefined || job.foreignName !== undefined;
  switch (status?.state) {
    case "completed":
      // A pack's status tells nothing about one of its XPs.
      return job.slot === undefined
        ? { state: "completed", reason: status.reason }
        : failed(own ?? otherTrouble("its pack ended without it"));
    case "cancelled":
    case "blocked":
      return { state: status.state, reason: status.reason };
    case "failed": {
      const { reason, failure = "other" } = status;
      // The scheduler's exit status is the runner's, so the report knows better unless a cause is named.
      const isVague = !reason || failure === "exit";
      return failed(isVague ? (own ?? (hasStarted ? { reason, failure } : NEVER_STARTED)) : { reason, failure });
    }
    case "gone":
      if (report) return failed(own ?? otherTrouble("killed, or its machine went down"));
      if (hasStarted) return failed(otherTrouble("ended with no record of success"));
      if (hasOutput) return failed(NEVER_STARTED);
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
