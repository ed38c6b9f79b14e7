// What `observe` finds: files and schedulers' answers, with no conclusion drawn.
import type { JobStatus } from "../schedulers/scheduler.js";
import { hasEnded } from "../store/attempts.js";
import type { Lease } from "../store/leases.js";
import type { StoredAttempt } from "../store/read-attempts.js";
import type { XpFolder, XpRecord } from "../store/xp-folder.js";
import type { Experiment } from "../xp/experiment.js";
import type { GridLists } from "./grid-lists.js";

export interface AttemptEvidence extends StoredAttempt {
  /** The scheduler's last answer about its job. Absent if it has not been asked. */
  readonly status?: JobStatus | undefined;
  /** For a job that its scheduler no longer knows: whether it left any output, and so must have started. */
  readonly hasOutput?: boolean | undefined;
  /** It was waiting in a pack that began and has died, which is no fault of its own. */
  readonly hasMissedItsTurn?: boolean | undefined;
  /** The `dir` that owns the job, if this one is only a copy of it. */
  readonly copiedFrom?: string | undefined;
  /** For a `dora run` of a wanted XP: how it differs from the job that is wanted. */
  readonly difference?: string | undefined;
  /** For one that completed: the outputs that are gone, if any are. */
  readonly purged?: readonly string[] | undefined;
}

export interface XpEvidence {
  readonly folder: XpFolder;
  /**
   * The state of its record. "no folder" is an XP that was never stored, and "missing" a folder that another tool made.
   * "rebuilt" is damaged, but its last job proves that today's config is the right one.
   */
  readonly record: "no folder" | "missing" | "rebuilt" | "damaged" | "whole";
  /** How today's definition differs from the stored one. */
  readonly drift: readonly string[];
  /** The steps that it waits for, and whether it was stored with others. */
  readonly parents: readonly string[];
  readonly isReparented: boolean;
  readonly gridTags: XpRecord["gridTags"];
  readonly latest: AttemptEvidence | undefined;
  /** The completed attempt that `latest` ran beside, as a side run. */
  readonly completion?: AttemptEvidence | undefined;
  readonly attemptCount: number;
  /** This pass has just made its folder, which so holds nothing of its program's. */
  readonly isJustMade?: boolean;
  /** A damaged file that leaves its state in doubt. */
  readonly damaged?: string | undefined;
}

export interface Evidence {
  /** By signature: the XPs in scope, and all the steps above them. */
  readonly xps: ReadonlyMap<string, XpEvidence>;
  readonly dropped: readonly string[];
  readonly grids: GridLists;
  readonly leases: readonly Lease[];
  /** The cache that finished XPs were recalled from, for `apply` to add to. */
  readonly finished: { keep(xps: readonly { xp: Experiment; evidence: XpEvidence }[]): Promise<void> } | undefined;
  readonly at: number;
  /** By these, a later look tells what it must read or ask again. */
  readonly freshness: Freshness;
}

export interface Freshness {
  /** When all the files were last read, and the store's stamps as they were known then. */
  readonly readAt: number;
  readonly commandStamp: string | undefined;
  readonly leaseStamp: string | undefined;
  /** When the schedulers were last asked, and how long to leave them alone. */
  readonly askedAt: number;
  readonly pauseMs: number;
}

/** The job has had its own last word, or is not ours. Nothing that a scheduler says can change that. */
export const isClosed = ({ report, copiedFrom }: AttemptEvidence): boolean =>
  hasEnded(report) || copiedFrom !== undefined;

/** The scheduler has its job, even if that is being cancelled. */
export const isQueued = (latest: AttemptEvidence): boolean =>
  !isClosed(latest) && (latest.status?.state === "pending" || latest.status?.state === "running");

/** Nobody has said whether its job is there. */
export const isUnanswered = (latest: AttemptEvidence): boolean =>
  !isClosed(latest) && !latest.verdict && (latest.status?.state ?? "unknown") === "unknown";

/** A settled job is not asked about again, unless something is about to be done to it. */
export function isSettled(latest: AttemptEvidence): boolean {
  const { verdict } = latest;
  return isClosed(latest) || (verdict !== undefined && verdict.unconfirmedSince === undefined && !isQueued(latest));
}

/** The scheduler gave an ending that one wrong reply can fake, and nobody had asked for it. */
export const hasDoubtfulEnd = ({ status, attempt }: AttemptEvidence): boolean =>
  ((status?.state === "gone" && !status.isCertain) || status?.mayReturn === true) && !attempt.cancelled;

export function jobIdOf({ attempt: { job }, report, status, copiedFrom }: AttemptEvidence): string | undefined {
  if (report?.state === "void" || copiedFrom !== undefined) return undefined;
  // Some schedulers give a requeued job a new id.
  const newest = status?.state === "pending" || status?.state === "running" ? status.id : report?.jobId;
  return (job.followUps ? job.id : newest) ?? job.id ?? status?.id ?? report?.jobId;
}
