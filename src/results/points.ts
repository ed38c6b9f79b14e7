// Relates the points of two curves: which of one was logged with a given point of the other.

import { countBelow, countUpTo } from "../base/sorted.js";
import { axisOf, type Curve, itemOf, lengthOf, pick, positions, stepsOf } from "../history/curve.js";

export const isCurve = (value: unknown): value is Curve =>
  typeof value === "object" && value !== null && curves.has(value);

/** Tells curves from a config's objects, which may have any keys. */
const curves = new WeakSet<object>();

export function asCurve(curve: Curve): Curve {
  curves.add(curve);
  return curve;
}

/** A list from a config, or a single value, can be summed up like a curve. */
export function curveFrom(value: unknown): Curve {
  if (isCurve(value)) return value;
  const items = Array.isArray(value) ? value : [value];
  const entries = positions(items.length).filter((at) => items[at] !== null && items[at] !== undefined);
  return { values: Array.from(entries, (at) => items[at]), entries, isByRow: true };
}

type Range = readonly [from: number, to: number];
const rangeAt = (column: Float64Array, value: number): Range => [countBelow(column, value), countUpTo(column, value)];

/** Pairs points that share a step or an epoch: in their order if both have as many, and otherwise the last with the last. */
function byOccurrence(point: number, [from, to]: Range, [otherFrom, otherTo]: Range): number | undefined {
  if (to - from === otherTo - otherFrom) return otherFrom + point - from;
  return point === to - 1 && otherTo > otherFrom ? otherTo - 1 : undefined;
}

/** The point of a range that is nearest to a step, or the earlier of two. */
function nearest(steps: Float64Array, [from, to]: Range, step: number): number {
  const after = Math.min(Math.max(countBelow(steps, step), from), to - 1);
  return after > from && step - itemOf(steps, after - 1) <= itemOf(steps, after) - step ? after - 1 : after;
}

/** The point of `other` that belongs with a point of `curve`. One from another evaluation in the same epoch does not. */
export function matchIn(other: Curve, curve: Curve, point: number): number | undefined {
  const isSameClock = !!other.countsApart === !!curve.countsApart;
  const [steps, otherSteps] = isSameClock ? [stepsOf(curve), stepsOf(other)] : [];
  const sharing = (own: Float64Array, theirs: Float64Array): [Range, Range] => [
    rangeAt(own, itemOf(own, point)),
    rangeAt(theirs, itemOf(own, point)),
  ];
  const inEntry = sharing(curve.entries, other.entries);
  if (curve.isByRow && inEntry[1][0] < inEntry[1][1]) return inEntry[1][0];
  const atStep = steps && otherSteps && sharing(steps, otherSteps);
  if (atStep && atStep[1][0] < atStep[1][1]) return byOccurrence(point, ...atStep) ?? atStep[1][1] - 1;

  const hasEpochs = curve.trained && other.trained;
  if (!isSameClock && !hasEpochs) {
    if (lengthOf(other) === lengthOf(curve)) return point;
    const earlier = curve.times && other.times ? countUpTo(other.times, itemOf(curve.times, point)) : 0;
    return earlier > 0 ? earlier - 1 : undefined;
  }
  const [own, theirs] =
    curve.isByRow && curve.trained && other.trained ? sharing(curve.trained, other.trained) : inEntry;
  if (theirs[0] >= theirs[1]) return followingAtOnce(other, curve, point);
  if (!steps || !otherSteps) return byOccurrence(point, own, theirs);
  const match = nearest(otherSteps, theirs, itemOf(steps, point));
  return nearest(steps, own, itemOf(otherSteps, match)) === point ? match : undefined;
}

/** wandb moves its step on at each call, so two results of one evaluation may always be one step apart. */
function followingAtOnce(other: Curve, curve: Curve, point: number): number | undefined {
  const [steps, otherSteps] = [stepsOf(curve), stepsOf(other)];
  if (!steps || !otherSteps || steps.length !== otherSteps.length || curve.trained) return undefined;
  const isNextTo = (at: number): boolean => Math.abs(itemOf(otherSteps, at) - itemOf(steps, at)) === 1;
  return steps.length > 1 && [0, point, steps.length - 1].every(isNextTo) ? point : undefined;
}

/** Combines two curves at the points of the one with fewer. */
export function combined(a: Curve, b: Curve, combine: (a: unknown, b: unknown) => unknown): Curve {
  const [sparse, dense] = lengthOf(a) <= lengthOf(b) ? [a, b] : [b, a];
  const pairs = [...sparse.values].flatMap((own, point) => {
    const match = matchIn(dense, sparse, point);
    const value =
      match === undefined ? null : sparse === a ? combine(own, dense.values[match]) : combine(dense.values[match], own);
    return value === null ? [] : [{ point, value }];
  });
  return asCurve({
    ...pick(
      sparse,
      pairs.map(({ point }) => point),
    ),
    values: pairs.map(({ value }) => value),
  });
}

export function pairsOf(curve: Curve): [x: number, value: unknown][] {
  const { xs } = axisOf(curve);
  return Array.from(curve.values, (value, point) => [itemOf(xs, point), value]);
}
