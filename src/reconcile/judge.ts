// From evidence to sheeps. It is pure: no file, no scheduler, no clock.

import { parentsFirst } from "../base/graph.js";
import { shortList } from "../base/text.js";
import { type Attempt, isEnding, type Report } from "../store/attempts.js";
import { HOLD_REASONS } from "../store/holds.js";
import { type AttemptEvidence, type Evidence, isQueued, isUnanswered, type XpEvidence } from "./evidence.js";
import { describeHealing, nextHealing } from "./healing.js";
import type { Wanted } from "./pass.js";
import {
  type Condition,
  type Flock,
  isDue,
  isStoppedEarly,
  isWanted,
  type NoJob,
  type Obstacle,
  type Sheep,
  type WantedSheep,
} from "./sheep.js";
import { verdictOn } from "./verdict.js";

const CANCEL_REASONS = { user: undefined, dropped: "dropped from its grid", replaced: "to be replaced" };
const NO_PARENTS: readonly Sheep[] = [];

const isNew = (cause: NoJob, reason?: string): Condition => ({ state: "new", cause, reason });
export const damagedAt = (path: string): Condition => ({
  state: "unknown",
  reason: `damaged file ${path}`,
  isDamaged: true,
});

/** A damaged report is replaced only once the scheduler has said that the job is over. */
export function reportOf(latest: AttemptEvidence): Report | undefined {
  return latest.report ?? (isQueued(latest) || isUnanswered(latest) ? undefined : latest.rebuiltReport);
}

function withHealing(attempt: Attempt, reason: string | undefined): string | undefined {
  const healed = attempt.healing && describeHealing(attempt, attempt.healing);
  return healed && reason ? `${reason}; ${healed}` : healed || reason;
}

function whileQueued({ attempt, status }: AttemptEvidence, report: Report | undefined): Condition {
  const isRunning = status?.state === "running";
  const waitsInPack = isRunning && attempt.job.slot !== undefined && report?.state !== "running";
  if (isRunning && !waitsInPack) return { state: "running", reason: withHealing(attempt, status.reason) };
  const reason =
    report?.state === "requeued" ? `requeued: ${report.reason}` : waitsInPack ? "in a running pack" : status?.reason;
  return { state: "pending", reason: withHealing(attempt, reason) };
}

/** Weighs the job's own word, then the commands' marks, then the scheduler's answer. */
export function judgeAttempt(latest: AttemptEvidence): Condition {
  const { attempt, status, difference, copiedFrom } = latest;
  const report = reportOf(latest);
  const isLive = isQueued(latest);
  if (isUnanswered(latest))
    return latest.rebuiltReport ? damagedAt(latest.files.report.path) : { state: "unknown", reason: status?.reason };
  if (copiedFrom !== undefined) return isNew("copied", `its job belongs to ${copiedFrom}, of which this is a copy`);
  if (difference && !isLive) return isNew("side run", `its \`dora run\` does not count: ${difference}`);
  if (latest.purged) return { state: "failed", reason: `outputs purged: ${shortList(latest.purged)}` };
  if (report?.state === "completed") return { state: "completed", reason: undefined };
  if (attempt.cancelled) {
    const reason = isLive ? "stopping" : CANCEL_REASONS[attempt.cancelled];
    return { state: "cancelled", reason, isDue: attempt.cancelled !== "user" };
  }
  if (report?.held) return isNew("held", HOLD_REASONS.limit);
  if (report?.state === "void") return isNew(report.hold ? "held" : "interrupted", report.reason);
  if (isLive) return whileQueued(latest, report);
  if (latest.hasMissedItsTurn) return isNew("held", "its pack ended before its turn");

  const ending =
    report && isEnding(report.state)
      ? { state: report.state, reason: report.reason, failure: report.failure }
      : verdictOn(latest, 0);
  // A job may be sending its own successor at this very moment, so a watcher must not give up on it.
  const mayBeUnderway = Boolean(attempt.healing?.tries || attempt.job.anyEnding);
  if (!ending) return isNew(mayBeUnderway ? "held" : "interrupted", "its submission was interrupted");
  const { state, reason, failure } = ending;
  if (state === "blocked")
    return { state, reason: reason ?? "by a step before it", obstacle: undefined, isTripped: report?.isTripped };
  const healing = state === "failed" ? nextHealing(attempt, report, failure) : undefined;
  if (healing)
    return { state: "new", cause: "retry", healing, reason: `${reason}; ${describeHealing(attempt, healing)}` };
  if (state === "failed") return { state, failure, reason: withHealing(attempt, reason) };
  if (state !== "cancelled") return { state, reason };
  // Ctrl-C ends a debugging run, and is no wish to keep the XP from being scheduled.
  return attempt.origin === "run" ? { state, reason: "interrupted", isDue: true } : { state, reason, isDue: false };
}

/** A side run that has ended leaves a completion standing, unless that is no better than itself. */
function attemptThatCounts({ latest, completion }: XpEvidence): AttemptEvidence | undefined {
  if (!latest || !completion || completion.difference || isQueued(latest) || isUnanswered(latest)) return latest;
  const isAsGood = latest.report?.state === "completed" && !latest.difference && completion.attempt.origin === "run";
  return isAsGood ? latest : completion;
}

function obstacleIn(parent: Sheep): Obstacle | undefined {
  const { sig, state } = parent;
  if (parent.state === "blocked") return parent.isTripped ? { sig, state: "blocked" } : parent.obstacle;
  if (isStoppedEarly(parent)) return { sig, state: "stopped early" };
  return (state === "failed" || state === "cancelled") && !isDue(parent) ? { sig, state } : undefined;
}

/** An XP that has yet to run is blocked if it waits for a step that did not succeed. */
function withParents(own: Condition, latest: AttemptEvidence | undefined, parents: readonly Sheep[]): Condition {
  const obstacle = parents.map(obstacleIn).find(Boolean);
  if (!obstacle) return own;
  const hasReported = (latest?.report ?? latest?.rebuiltReport) !== undefined;
  // Schedulers give such a job up in their own ways, and some call that a cancellation.
  const wasGivenUp = own.state === "cancelled" && !latest?.attempt.cancelled && !hasReported;
  // Others start it, and before its first report it has only to find out that it is blocked.
  const isChecking = own.state === "running" && !hasReported;
  if (!isDue(own) && own.state !== "pending" && !wasGivenUp && !isChecking) return own;
  return { state: "blocked", reason: `by ${obstacle.sig}, ${obstacle.state}`, obstacle };
}

function isOutOfDate(report: Report | undefined, parents: readonly Sheep[]): boolean {
  if (!report || report.state === "void" || report.state === "blocked") return false;
  const jobOf = ({ latest, evidence }: Sheep): string | undefined =>
    (latest?.attempt.besides === undefined ? latest : evidence.completion)?.attempt.job.name;
  return parents.some((parent) => parent.outOfDate || !parent.latest || report.parents?.[parent.sig] !== jobOf(parent));
}

function judgeXp(evidence: XpEvidence, wanted: Wanted | undefined, judged: ReadonlyMap<string, Sheep>): Sheep {
  const { folder, damaged } = evidence;
  const latest = attemptThatCounts(evidence);
  const parents = evidence.parents.length > 0 ? evidence.parents.flatMap((sig) => judged.get(sig) ?? []) : NO_PARENTS;
  const own = damaged ? damagedAt(damaged) : latest ? judgeAttempt(latest) : isNew("never submitted");
  const outOfDate = parents.length > 0 && isOutOfDate(latest?.report, parents);
  const condition = parents.length > 0 ? withParents(own, latest, parents) : own;
  const { sig } = folder;
  if (!wanted) return { sig, folder, evidence, latest, parents, outOfDate, ...condition };
  const { xp, resources, array } = wanted;
  const sheep: WantedSheep = { sig, folder, evidence, latest, parents, outOfDate, xp, resources, array, ...condition };
  return sheep;
}

export function judge(wanted: readonly Wanted[], evidence: Evidence): Flock {
  const { xps } = evidence;
  const bySig = new Map<string, Sheep>();
  /** Steps are judged after their parents, so they wait here until all other XPs are done. */
  const steps = new Map<XpEvidence, Wanted | undefined>();
  const take = (xp: XpEvidence | undefined, item?: Wanted): void => {
    if (xp?.parents.length === 0) bySig.set(xp.folder.sig, judgeXp(xp, item, bySig));
    else if (xp) steps.set(xp, item);
  };
  for (const item of wanted) take(xps.get(item.xp.sig), item);
  if (xps.size > wanted.length) for (const [sig, xp] of xps) if (!bySig.has(sig) && !steps.has(xp)) take(xp);
  for (const xp of parentsFirst([...steps.keys()], ({ parents }) => parents.flatMap((sig) => xps.get(sig) ?? [])).order)
    bySig.set(xp.folder.sig, judgeXp(xp, steps.get(xp), bySig));
  return {
    wanted: wanted.map(({ xp }) => bySig.get(xp.sig)).filter((sheep) => sheep !== undefined && isWanted(sheep)),
    dropped: evidence.dropped.flatMap((sig) => bySig.get(sig) ?? []),
    bySig,
    evidence,
  };
}
