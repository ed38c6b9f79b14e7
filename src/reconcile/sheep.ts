import type { JobRef } from "../base/job-ref.js";
import type { JobStatus } from "../schedulers/scheduler.js";
import { type Attempt, type AttemptFiles, isEnding, type Report, type Verdict } from "../store/attempts.js";
import type { XpFolder, XpRecord } from "../store/xp-folder.js";

export type State = "new" | "pending" | "running" | "completed" | "failed" | "cancelled" | "blocked" | "unknown";

/** What is on disk about an XP's latest attempt, and what its scheduler said. */
export interface Evidence {
  job?: JobRef | undefined;
  attempt?: Attempt | undefined;
  report?: Report | undefined;
  verdict?: Verdict | undefined;
  status?: JobStatus | undefined;
  /** A state file that could not be read. */
  damaged?: string | undefined;
  /** The step above it that will not succeed as things stand. */
  blockedBy?: { sig: string; state: State } | undefined;
}

export interface Condition {
  state: State;
  reason?: string | undefined;
  /** The scheduler still has its job, even if that is being cancelled. */
  live: boolean;
  /** It is scheduled without being asked for by --retry. */
  due: boolean;
}

/** An XP with its latest job. */
export interface Sheep extends Evidence, Condition {
  sig: string;
  folder: XpFolder;
  /** Whether the XP has a folder. */
  stored: boolean;
  /** The folder has no record of its config, as when Python Dora made it. */
  isUnrecorded?: boolean;
  /** Absent if there is no attempt, or its job is yet to be adopted. */
  files?: AttemptFiles | undefined;
  /** How today's config differs from the stored one. */
  drift: readonly string[];
  /** The signatures of the steps that it waits for. */
  parents: readonly string[];
  /** Those steps, once they have been read. */
  upstream?: readonly Sheep[] | undefined;
  /** It was stored with other parents. */
  isReparented?: boolean;
  /** A step above it was replaced or cleared since it started. */
  outOfDate?: boolean;
  gridTags?: XpRecord["gridTags"];
}

/** A settled job is never asked about again. */
export function isSettled({ job, report, verdict }: Evidence): boolean {
  return !job || verdict !== undefined || isEnding(report?.state) || report?.state === "void";
}

export const hasDamagedReport = ({ damaged }: Evidence): boolean => damaged?.endsWith(".report.json") === true;

export function jobIdOf({ job, report, status }: Evidence): string | undefined {
  if (report?.state === "void") return undefined;
  // Some schedulers give a requeued job a new id.
  const newest = status?.state === "pending" || status?.state === "running" ? status.id : report?.jobId;
  return (job?.followUps ? job.id : newest) ?? job?.id ?? status?.id ?? report?.jobId;
}

const CANCEL_REASONS = { user: undefined, dropped: "dropped from its grid", replaced: "to be replaced" };

/** Weighs the job's own word, the commands' marks and the scheduler's answer, in that order. */
function judgeJob(evidence: Evidence): Condition {
  const { job, attempt, report, verdict, status, damaged } = evidence;
  const settled = isSettled(evidence);
  const live = !settled && (status?.state === "pending" || status?.state === "running");
  const is = (state: State, reason?: string, due = false): Condition => ({ state, reason, live, due });
  // A live job writes its report again.
  if (damaged && !(live && hasDamagedReport(evidence))) return is("unknown", `damaged file ${damaged}`);
  if (!job) return is("new", undefined, true);
  if (report?.state === "completed") return is("completed");
  if (!settled && (!status || status.state === "unknown")) return is("unknown", status?.reason);
  if (attempt?.cancelled) {
    return is("cancelled", live ? "stopping" : CANCEL_REASONS[attempt.cancelled], attempt.cancelled !== "user");
  }
  if (report?.state === "void") return is("new", report.reason, true);
  const ending = isEnding(report?.state) ? { state: report.state, reason: report.reason } : verdict;
  // Ctrl-C ends a debugging run, and is no wish to keep the XP from being scheduled.
  if (ending?.state === "cancelled" && attempt?.origin === "run") return is("cancelled", "interrupted", true);
  if (ending?.state === "blocked") return is("blocked", ending.reason ?? "by a step before it", true);
  if (ending) return is(ending.state, ending.reason);
  if (!live) return is("new", "its submission was interrupted", true);
  const waitsAgain = status?.state === "pending" && report?.state === "requeued";
  return is(status?.state as State, waitsAgain ? `requeued: ${report.reason}` : status?.reason);
}

/** The condition of its own job, unless that has yet to run and waits for a step that did not succeed. */
export function judge(evidence: Evidence): Condition {
  const own = judgeJob(evidence);
  const { blockedBy, attempt, report } = evidence;
  if (!blockedBy) return own;
  // Schedulers give such a job up in their own ways, and some call that a cancellation.
  const wasGivenUp = own.state === "cancelled" && !attempt?.cancelled && !report;
  // Others start it, and before its first report it has only to find out that it is blocked.
  const isChecking = own.state === "running" && !report && !evidence.damaged;
  if (!own.due && own.state !== "pending" && !wasGivenUp && !isChecking) return own;
  return { state: "blocked", reason: `by ${blockedBy.sig}, ${blockedBy.state}`, live: own.live, due: true };
}

export function rejudge(sheep: Sheep): void {
  const { state, reason, live, due } = judge(sheep);
  sheep.state = state;
  sheep.reason = reason;
  sheep.live = live;
  sheep.due = due;
}

const NEVER_STARTED = "ended before its program started";

/** The end of a job that left its scheduler with no final report. None, if it was never submitted. */
export function verdictOf({ job, report, status }: Evidence, hasLog: boolean): Verdict | undefined {
  if (!job || !status) return undefined;
  const { name } = job;
  const ownReason = report?.state === "killed" || report?.state === "requeued" ? report.reason : undefined;
  if (isEnding(status.state)) {
    // The scheduler's exit status is the runner's, so the report knows better unless a cause is named.
    const isVague = status.state === "failed" && (!status.reason || /^(exit|signal) /.test(status.reason));
    const reason = isVague ? (ownReason ?? (report || job.foreignName ? status.reason : NEVER_STARTED)) : status.reason;
    return { name, state: status.state, reason };
  }
  if (status.state !== "gone") return undefined;
  if (report) return { name, state: "failed", reason: ownReason ?? "killed, or its machine went down" };
  if (job.foreignName) return { name, state: "failed", reason: "ended with no record of success" };
  if (hasLog) return { name, state: "failed", reason: NEVER_STARTED };
  return job.id === undefined ? undefined : { name, state: "cancelled", reason: "left the queue before it started" };
}
