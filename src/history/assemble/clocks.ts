// Relates the steps and the epochs of one training's curves to each other.

import { countBelow, countUpTo } from "../../base/sorted.js";
import { wholeEpoch } from "../../xp/epochs.js";
import { type Curve, itemOf, lastOf, lengthOf, stepsOf } from "../curve.js";
import { isCounter } from "../series.js";

type Named = readonly [name: string, curve: Curve];

/** The metric for which `size` is greatest. A counter is taken only if nothing else has a size. */
export function greatest(curves: Iterable<Named>, size: (curve: Curve, name: string) => number): Named | undefined {
  const sized = Array.from(curves, (named) => ({ named, size: size(named[1], named[0]) }));
  const rank = ({ named }: { named: Named }): number => Number(isCounter(named[0]));
  return sized.filter((item) => item.size > 0).sort((a, b) => rank(a) - rank(b) || b.size - a.size)[0]?.named;
}

/** Wall times say something only if they differ. */
export const timesOf = ({ times }: Curve): Float64Array | undefined =>
  itemOf(times, 0) < lastOf(times) ? times : undefined;

/** Whether a curve's steps count something coarser than those of `lead`, which is the curve that got furthest. */
export function countsApart(curve: Curve, lead: Curve): boolean {
  const [steps, leadSteps, leadTimes] = [stepsOf(curve), stepsOf(lead), timesOf(lead)];
  if (!steps || !leadSteps || curve === lead) return false;
  const [last, time] = [lastOf(steps), lastOf(curve.times)];
  if (leadTimes && time >= itemOf(leadTimes, 0))
    return itemOf(leadSteps, countUpTo(leadTimes, time) - 1) > 1.5 * last + 1;
  const countsByOne = steps.length > 1 && itemOf(steps, 0) <= 1 && last - itemOf(steps, 0) === steps.length - 1;
  return countsByOne && lastOf(leadSteps) > 2 * last;
}

export const furthest = (curves: Iterable<Named>): Curve | undefined =>
  greatest(curves, (curve) => lastOf(stepsOf(curve)))?.[1];

/** The curve that best tells which steps are in which epoch. */
export const calendarOf = (curves: Iterable<Named>): Curve | undefined =>
  greatest(curves, (curve) => (stepsOf(curve) && curve.epochs && !curve.countsApart ? lengthOf(curve) : 0))?.[1];

export function withClocks(curves: ReadonlyMap<string, Curve>): Map<string, Curve> {
  const lead = furthest(curves);
  return new Map(
    Array.from(curves, ([name, curve]) => [name, { ...curve, countsApart: !!lead && countsApart(curve, lead) }]),
  );
}

/** Gives epochs to a curve from a file that names none, and to one whose steps are in truth epochs. `known` are another curve's. */
function epochsFor(
  curve: Curve,
  known: Float64Array | undefined,
  calendarSteps: Float64Array | undefined,
): Curve["epochs"] {
  const steps = stepsOf(curve);
  if (!steps || !known) return curve.epochs;
  const lastEpoch = known.findLast(Number.isFinite) ?? Number.NaN;
  const countsEpochs = calendarSteps
    ? curve.countsApart && (steps.length > 1 || !curve.epochs) && lastOf(steps) <= lastEpoch + 2
    : !curve.epochs && lastOf(steps) <= 2 * lastEpoch + 2;
  if (countsEpochs) {
    // The two may count from 0 and from 1.
    const lag = itemOf(steps, 0) - wholeEpoch(itemOf(known, 0));
    const offset = Math.abs(lag) === 1 && itemOf(steps, 0) <= 1 ? lag : 0;
    return steps.map((step) => step - offset);
  }
  return curve.epochs ?? (calendarSteps && steps.map((step) => itemOf(known, countBelow(calendarSteps, step))));
}

/** The steps after which the program's epoch counter started again, each with what must be added from there. */
interface Resets {
  steps: number[];
  offsets: number[];
}

function resetsIn(calendar: Curve | undefined, isFractional: boolean): Resets {
  const resets = { steps: [Number.NEGATIVE_INFINITY], offsets: [0] };
  const epochs = calendar?.epochs ?? new Float64Array();
  for (let at = 1; at < epochs.length; at++) {
    const before = epochs[at - 1] ?? 0;
    const now = epochs[at] ?? 0;
    if (!(now < before)) continue;
    resets.steps.push(itemOf(calendar?.steps, at - 1));
    resets.offsets.push(
      lastOf(resets.offsets) + (isFractional ? wholeEpoch(before) - Math.floor(now) : before - now + 1),
    );
  }
  return resets;
}

function hasFractions(epochs: Float64Array | undefined): boolean {
  for (let at = 0; epochs && at < epochs.length; at++) if (Math.floor(epochs[at] ?? 0) < (epochs[at] ?? 0)) return true;
  return false;
}

/** An epoch is never less than the one before it, since the step decides the order. */
function trainedOf(
  { epochs }: Curve,
  steps: Float64Array | undefined,
  shift: number,
  resets: Resets,
): Float64Array | undefined {
  if (!epochs) return undefined;
  const trained = new Float64Array(epochs.length);
  for (let at = 0, reset = 0, most = Number.NEGATIVE_INFINITY; at < epochs.length; at++) {
    while (steps && reset + 1 < resets.steps.length && itemOf(resets.steps, reset + 1) < itemOf(steps, at)) reset++;
    const epoch = (epochs[at] ?? 0) + shift + (resets.offsets[reset] ?? 0);
    if (epoch > most) most = epoch;
    trained[at] = Number.isNaN(epoch) ? epoch : most;
  }
  return trained;
}

/**
 * What turns the program's number of an epoch into a count from 1, from the first two numbers that it logged.
 * One that counts from 0 and logs every fifth epoch gives 4 and 9.
 */
export const epochShift = (first: number, second: number | undefined, isFractional: boolean): number =>
  !isFractional && (first <= 0 || second === 2 * first + 1) ? 1 : 0;

/** Gives each curve its `epochs` and `trained`, where the training has epochs. Call `withClocks` first. */
export function withEpochs(
  curves: ReadonlyMap<string, Curve>,
  { countsEpochsDone, calendar = calendarOf(curves) }: { countsEpochsDone: boolean; calendar?: Curve | undefined },
): Map<string, Curve> {
  const longest = calendar ?? greatest(curves, (curve) => curve.epochs?.length ?? 0)?.[1];
  if (!longest) return new Map(curves);
  const isFractional = countsEpochsDone || hasFractions(longest.epochs);
  const counter = curves.get("epoch");
  const numbers = (counter && lengthOf(counter) > 1 ? counter : longest).epochs;
  const first = itemOf(numbers, 0);
  const shift = epochShift(
    first,
    numbers?.find((epoch) => epoch > first),
    isFractional,
  );
  const resets = resetsIn(calendar, isFractional);
  const counted = (given: Curve): Curve => {
    const curve = { ...given, epochs: epochsFor(given, longest.epochs, calendar?.steps) };
    const trained = trainedOf(curve, curve.countsApart ? undefined : stepsOf(curve), shift, resets);
    return { ...curve, trained, isFractional, epochShift: shift };
  };
  return new Map(Array.from(curves, ([name, curve]) => [name, counted(curve)]));
}
