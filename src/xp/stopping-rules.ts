// When the XPs of a contest are compared, and who loses. Two XPs are only ever compared at equal training.
import type { Contest, Scores, Unit } from "./contest.js";

/** A score that may be judged: the last of an epoch, or any at a step. */
export interface Checkpoint {
  /** Its position among the scores. */
  index: number;
  /** The epoch or the step, and that of the checkpoint before it. */
  at: number;
  previous: number;
}

/** An epoch's fractions belong to it. */
const placeOf = (unit: Unit, x: number): number => (unit === "epoch" ? Math.ceil(x - 1e-6) || 0 : x);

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
export const partOf = ({ unit, xs, scores }: Scores, from: number, index: number): Scores => ({
  unit,
  xs: xs.slice(from, index + 1),
  scores: scores.slice(from, index + 1),
});

/** The score at `x`, or else the two around it. Nothing if `x` is outside the scores. */
export function scoresAround({ xs, scores }: Scores, x: number): number[] {
  let [low, high] = [0, xs.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((xs[middle] ?? x) < x) low = middle + 1;
    else high = middle;
  }
  if (xs[low] === x) return scores.slice(low, low + 1);
  return low > 0 && low < xs.length ? scores.slice(low - 1, low + 1) : [];
}

/**
 * By how much a rival is behind, or ahead if negative. The two are compared at the last place from `earliest` on that
 * both have logged. If there is none, the XP has the benefit of the doubt. Nothing if they do not overlap.
 */
export function marginOver(own: Scores, rival: Scores, earliest: number): number | undefined {
  const isLateEnough = (x: number): boolean => placeOf(own.unit, x) >= earliest;
  const shared = rival.xs.findLast((x) => isLateEnough(x) && scoresAround(own, x).length === 1);
  const x = shared ?? Math.min(own.xs.at(-1) ?? 0, rival.xs.at(-1) ?? 0);
  const [ours, theirs] = [scoresAround(own, x), scoresAround(rival, x)];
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
