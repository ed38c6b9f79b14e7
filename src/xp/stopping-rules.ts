// When the XPs of a contest are compared, and who loses. Two XPs are only ever compared at equal training.

import { countUpTo } from "../base/sorted.js";
import type { Contest, Scores, Unit } from "./contest.js";
import { wholeEpoch } from "./epochs.js";

/** A score that may be judged: the last of an epoch, or any at a step. */
export interface Checkpoint {
  /** Its position among the scores. */
  index: number;
  /** The epoch or the step, and that of the checkpoint before it. */
  at: number;
  previous: number;
}

const placeOf = (unit: Unit, x: number): number => (unit === "epoch" ? wholeEpoch(x) : x);

export function checkpointsOf({ unit, xs }: Scores): Checkpoint[] {
  const checkpoints: Checkpoint[] = [];
  for (const [index, x] of xs.entries()) {
    const [at, next] = [placeOf(unit, x), xs[index + 1]];
    if (next === undefined || placeOf(unit, next) !== at)
      checkpoints.push({ index, at, previous: checkpoints.at(-1)?.at ?? 0 });
  }
  return checkpoints;
}

/** A program with no epochs may use its step to count them, so `minEpochs` stands in for `minSteps`. */
export const firstRung = ({ minEpochs, minSteps = minEpochs }: Contest, unit: Unit): number =>
  unit === "epoch" ? minEpochs : minSteps;

/** The rungs of successive halving that an XP reaches with this checkpoint. One that logs rarely reaches several at once. */
export function rungsAt(contest: Contest, unit: Unit, { at, previous }: Checkpoint): number[] {
  const rungs: number[] = [];
  for (let rung = firstRung(contest, unit); rung <= at; rung *= contest.factor) if (rung > previous) rungs.push(rung);
  return rungs;
}

/** The scores from `from` up to and with the one at `index`. */
export const partOf = (all: Scores, from: number, index: number): Scores => ({
  ...all,
  xs: all.xs.slice(from, index + 1),
  scores: all.scores.slice(from, index + 1),
  steps: all.steps?.slice(from, index + 1),
});

/** A rival's scores, with its epochs counted as `own` counts them. */
export function countedAs(own: Scores, rival: Scores): Scores {
  const difference = own.shift === undefined || rival.shift === undefined ? 0 : own.shift - rival.shift;
  return difference === 0 ? rival : { ...rival, xs: rival.xs.map((x) => x + difference), shift: own.shift };
}

/** The position of the last item that is at most `limit`, or -1. */
const lastUpTo = (sorted: readonly number[], limit: number): number => countUpTo(sorted, limit) - 1;

/** The last score at `x`, or else the two around it. Nothing if `x` is outside the scores. */
function scoresAround(xs: readonly number[], { scores }: Scores, x: number): number[] {
  const at = lastUpTo(xs, x);
  if (xs[at] === x) return scores.slice(at, at + 1);
  return at >= 0 && at + 1 < xs.length ? scores.slice(at, at + 2) : [];
}

/**
 * The step at which to compare an epoch, if one XP logged its last score of it before the other did, only because it
 * logs less often. Steps that are further apart than that come from another size of batch.
 */
function sharedStepIn(epoch: number, ...both: [Scores, Scores]): number | undefined {
  const [early, late] = both
    .map(({ xs, steps = [] }) => {
      const at = lastUpTo(xs, epoch);
      const step = (xs[at] === epoch ? steps[at] : undefined) ?? Number.NaN;
      return { step, gap: step - (steps[at - 1] ?? -1), hasSeveral: xs[at - 1] === epoch, first: steps[0] ?? 0 };
    })
    .sort((a, b) => a.step - b.step);
  const isByRate = early && late?.hasSeveral && late.step - early.step < early.gap && late.first <= early.step;
  return isByRate ? early.step : undefined;
}

/** What each of two XPs scored at a place: one value, or the two around it. */
export function scoresAt(x: number, own: Scores, rival: Scores): [ours: number[], theirs: number[]] {
  const step = sharedStepIn(x, own, rival);
  if (step === undefined) return [scoresAround(own.xs, own, x), scoresAround(rival.xs, rival, x)];
  return [scoresAround(own.steps ?? [], own, step), scoresAround(rival.steps ?? [], rival, step)];
}

/**
 * By how much a rival is behind, or ahead if negative. The two are compared at the last place from `earliest` on that
 * both have logged. If there is none, the XP has the benefit of the doubt. Nothing if they do not overlap.
 */
export function marginOver(own: Scores, rival: Scores, earliest: number): number | undefined {
  const isShared = (x: number): boolean => placeOf(own.unit, x) >= earliest && own.xs[lastUpTo(own.xs, x)] === x;
  const x = rival.xs.findLast(isShared) ?? Math.min(own.xs.at(-1) ?? 0, rival.xs.at(-1) ?? 0);
  const [ours, theirs] = scoresAt(x, own, rival);
  return ours.length > 0 && theirs.length > 0 ? Math.max(...theirs) - Math.min(...ours) : undefined;
}

/** Asynchronous successive halving: an XP goes on if it is in the best part of all that have reached its rung. */
export function losesHalving(margins: readonly number[], factor: number): boolean {
  const places = Math.max(1, Math.floor((margins.length + 1) / factor));
  return margins.filter((margin) => margin < 0).length >= places;
}

/** The median rule trusts no fewer completed XPs than this. */
const ENOUGH_FOR_MEDIAN = 5;

/** An XP goes on unless its best score so far is worse than the median that completed XPs had at the same training. */
export function losesMedian(bestSoFar: number, completed: readonly number[]): boolean {
  const sorted = completed.filter((score) => !Number.isNaN(score)).sort((a, b) => a - b);
  if (sorted.length < ENOUGH_FOR_MEDIAN) return false;
  return bestSoFar > ((sorted[(sorted.length - 1) >> 1] ?? 0) + (sorted[sorted.length >> 1] ?? 0)) / 2;
}
