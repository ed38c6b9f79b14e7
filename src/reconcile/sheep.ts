import type { Healing } from "../store/attempts.js";
import type { FailureKind } from "../store/failures.js";
import type { XpFolder } from "../store/xp-folder.js";
import { type AttemptEvidence, type Evidence, isQueued, isUnanswered, jobIdOf, type XpEvidence } from "./evidence.js";
import type { Rules, Wanted } from "./pass.js";

/** The step above an XP that will not succeed as things stand. */
export interface Obstacle {
  readonly sig: string;
  readonly state: "failed" | "cancelled" | "blocked" | "stopped early";
}

/** Why a `new` XP has no job. "held", "side run" and "retry" are sent by a watching command, the others by the next pass. */
export type NoJob = "never submitted" | "interrupted" | "held" | "side run" | "copied" | "retry";

export type Condition = { readonly reason: string | undefined } & (
  | { readonly state: "new"; readonly cause: NoJob; readonly healing?: Healing }
  | { readonly state: "pending" | "running" | "completed" }
  | { readonly state: "failed"; readonly failure?: FailureKind | undefined }
  /** `isDamaged` is set if the doubt comes from a damaged state file. */
  | { readonly state: "unknown"; readonly isDamaged?: boolean }
  /** It is due if nobody meant to stop it for good, as when it was dropped and is wanted again. */
  | { readonly state: "cancelled"; readonly isDue: boolean }
  /** Without an obstacle, what blocked it has been mended. One that `maxFailures` has tripped waits for --retry. */
  | { readonly state: "blocked"; readonly obstacle: Obstacle | undefined; readonly isTripped?: boolean | undefined }
);

export type State = "new" | "pending" | "running" | "completed" | "failed" | "cancelled" | "blocked" | "unknown";

/** An XP with its latest job, as `judge` finds it. */
export type Sheep = Condition & {
  readonly sig: string;
  readonly folder: XpFolder;
  readonly evidence: XpEvidence;
  /** The attempt that gives it its state. It is the latest, unless that was a side run beside a completion. */
  readonly latest: AttemptEvidence | undefined;
  /** The steps that it waits for. */
  readonly parents: readonly Sheep[];
  /** A step above it was replaced or cleared since it started. */
  readonly outOfDate: boolean;
};

export type WantedSheep = Sheep & Wanted;

/** All the sheeps of one look. */
export interface Flock {
  /** In the order in which they were asked for. */
  readonly wanted: readonly WantedSheep[];
  readonly dropped: readonly Sheep[];
  /** Those, and all the others that were observed. */
  readonly bySig: ReadonlyMap<string, Sheep>;
  readonly evidence: Evidence;
}

export const isWanted = (sheep: Sheep): sheep is WantedSheep => "resources" in sheep;

export function sheepOf({ bySig }: Flock, sig: string): Sheep {
  const sheep = bySig.get(sig);
  if (!sheep) throw new Error(`${sig} was not observed.`);
  return sheep;
}

export const isStored = ({ evidence }: Sheep): boolean => evidence.record !== "no folder";

export const jobId = ({ latest }: Sheep): string | undefined => latest && jobIdOf(latest);

/** The scheduler still has its job, even if that is being cancelled. */
export const isLive = ({ latest }: Sheep): boolean => latest !== undefined && isQueued(latest);

export const mayRun = (sheep: Sheep): boolean => isLive(sheep) || sheep.state === "unknown";

export const isUnderway = ({ state }: Sheep): boolean => state === "pending" || state === "running";

/** A pass schedules it without being told to by a rule. */
export const isDue = (condition: Condition): boolean =>
  condition.state === "new" ||
  (condition.state === "blocked" && !condition.isTripped) ||
  (condition.state === "cancelled" && condition.isDue);

export const isHeld = (sheep: Sheep): boolean =>
  sheep.state === "new" && ["held", "side run", "retry"].includes(sheep.cause);

/** Whether the XP ran to its end. A purge of its outputs takes its files, and not its result. */
export const hasCompleted = (sheep: Sheep): boolean =>
  sheep.state === "completed" || sheep.latest?.purged !== undefined;

/** It lost its contest, or waits for an XP that did. That is no failure. */
export const isStoppedEarly = (sheep: Sheep): boolean =>
  sheep.state === "blocked"
    ? sheep.obstacle?.state === "stopped early"
    : sheep.state === "cancelled" && sheep.latest?.report?.stoppedAt !== undefined;

/** The scheduler gave no answer about its job. */
export const isStale = ({ latest }: Sheep): boolean => latest?.status !== undefined && isUnanswered(latest);

/** Whether there is anything left to wait for. */
export const isActive = (sheep: Sheep): boolean =>
  sheep.state !== "blocked" && (isLive(sheep) || isHeld(sheep) || (!!sheep.latest && isUnanswered(sheep.latest)));

/** Adds to `sheeps` the unfinished steps that they wait for, however far above. A refresh needs the out-of-date too. */
export function withNeeds(sheeps: Iterable<Sheep>, { refresh }: Pick<Rules, "refresh"> = {}): Set<Sheep> {
  const all = new Set(sheeps);
  for (const sheep of all)
    for (const parent of sheep.parents)
      if (parent.state !== "completed" || (refresh && parent.outOfDate)) all.add(parent);
  return all;
}
