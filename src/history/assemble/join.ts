// Joins what was logged later to what was logged before. Where the later part goes back, the earlier loses its tail.

import { countBelow, countUpTo } from "../../base/sorted.js";
import { type Curve, concat, itemOf, lastOf, lengthOf, slice, stepsOf } from "../curve.js";
import { isCounter, isEvaluation } from "../series.js";
import { countsApart, greatest, timesOf } from "./clocks.js";
import type { Training } from "./untangle.js";

export interface Relation {
  /** Whether the later part is from a later start of the job, from the same one, or nothing tells. */
  start: "later" | "same" | "unknown";
  isSameFolder: boolean;
  /** The later part's steps only count its rows, and so began again whatever the training did. */
  countsRows?: boolean | undefined;
}

type Column = Float64Array;

/** The steps of both, or else their epochs. Nothing for scalars that were logged with no step. */
function sharedOrder(earlier: Curve, later: Curve): [Column, Column] | undefined {
  const hasSteps = earlier.steps && later.steps;
  const areAllZero = hasSteps && lastOf(earlier.steps) === 0 && lastOf(later.steps) === 0;
  const isStepless = areAllZero && lengthOf(earlier) + lengthOf(later) > 2;
  if (earlier.steps && later.steps && !isStepless) return [earlier.steps, later.steps];
  return earlier.epochs && later.epochs && [earlier.epochs, later.epochs];
}

const isAtOnePlace = (xs: Column | undefined): boolean => xs?.[0] === xs?.at(-1);

/** A resumed job may log a first value at step 0, and only then go on from its checkpoint. Gives the number of such points. */
function leadingOneOffs(old: Column, xs: Column): number {
  const count = countUpTo(xs, itemOf(xs, 0));
  const [first, second] = [itemOf(xs, 0), itemOf(xs, count)];
  const third = xs[countUpTo(xs, second)];
  const skipsOldPoints = countBelow(old, second) - countUpTo(old, first) >= 2;
  const isFarApart = third === undefined ? second > lastOf(old) : second - first > 2 * (third - second);
  return skipsOldPoints && isFarApart ? count : 0;
}

/** Where the training went back to. */
interface Setback {
  /** The earlier part's densest metric, and its first point that no longer counts. */
  lead: Curve;
  firstDropped: number;
  /** The later part of the same metric, from its first point that does. */
  resumed: Curve;
}

/** Whether a start that has logged at a single place was training. If not, it only evaluated. */
function opensTraining(earlier: Training, later: Training, lead: Curve, again: Curve): boolean {
  const ofTraining = [...earlier.curves].filter(([name]) => !isCounter(name) && !isEvaluation(name));
  const most = Math.max(...ofTraining.map(([, curve]) => lengthOf(curve)));
  if (ofTraining.length > 0)
    return ofTraining.every(([name, curve]) => lengthOf(curve) < most || later.curves.has(name));
  // An evaluation by itself is logged at step 0, or at the step of its checkpoint.
  return !again.steps || (itemOf(again.steps, 0) > 0 && again.steps[0] === lead.steps?.[0]);
}

function setbackOf(earlier: Training, later: Training, relation: Relation): Setback | undefined {
  const [name = "", lead] =
    greatest(earlier.curves, (curve, key) => (later.curves.has(key) ? lengthOf(curve) : 0)) ?? [];
  const again = later.curves.get(name);
  const [old, xs] = (lead && again && sharedOrder(lead, again)) ?? [];
  if (!lead || !again || !old || !xs || isCounter(name) || relation.start === "same") return undefined;
  const most = Math.max(...Array.from(earlier.curves, ([key, curve]) => (isCounter(key) ? 0 : lengthOf(curve))));
  // A later evaluation of some checkpoints is no rerun.
  if (2 * lengthOf(lead) < most) return undefined;
  if (isAtOnePlace(xs) && !(relation.start === "later" && opensTraining(earlier, later, lead, again))) return undefined;
  const first = leadingOneOffs(old, xs);
  const firstDropped = countBelow(old, itemOf(xs, first));
  return firstDropped < lengthOf(lead) ? { lead, firstDropped, resumed: slice(again, first) } : undefined;
}

/** How many of a curve's points were logged before the place that the training went back to. */
function countKept(curve: Curve, { lead, firstDropped, resumed }: Setback): number {
  const leadTimes = timesOf(lead);
  if (curve === lead) return firstDropped;
  // The curve belongs to an earlier phase of the program, such as pretraining.
  if (leadTimes && lastOf(curve.times) < itemOf(leadTimes, 0)) return lengthOf(curve);
  if (stepsOf(lead) && stepsOf(curve) && curve.steps && resumed.steps && !countsApart(curve, lead))
    return countBelow(curve.steps, itemOf(resumed.steps, 0));
  if (leadTimes && curve.times) return countBelow(curve.times, itemOf(leadTimes, firstDropped));
  if (curve.epochs && resumed.epochs) return countBelow(curve.epochs, itemOf(resumed.epochs, 0));
  return firstDropped === 0 ? 0 : lengthOf(curve);
}

/** Numbers the later rows on from where the earlier ones reached the same epoch. */
function countedOn(earlier: Training, later: Training): Training {
  const dated = (curves: Training["curves"]): Curve | undefined =>
    greatest(curves, (curve) => (curve.steps && curve.epochs ? lengthOf(curve) : 0))?.[1];
  const [old, resumed] = [dated(earlier.curves), dated(later.curves)];
  if (!old?.epochs || !resumed) return later;
  const kept = countBelow(old.epochs, itemOf(resumed.epochs, 0));
  const shift = kept === 0 ? 0 : (old.steps?.[kept] ?? lastOf(old.steps) + 1) - itemOf(resumed.steps, 0);
  const shifted = (curve: Curve): Curve => ({ ...curve, steps: curve.steps?.map((step) => step + shift) });
  return { ...later, curves: new Map(Array.from(later.curves, ([name, curve]) => [name, shifted(curve)])) };
}

/** `wentBack` says that the earlier part lost points. */
export function join(earlier: Training, given: Training, relation: Relation): Training & { wentBack: boolean } {
  const later = relation.countsRows ? countedOn(earlier, given) : given;
  const setback = setbackOf(earlier, later, relation);
  const curves = new Map<string, Curve>();
  for (const [name, curve] of earlier.curves) {
    const kept = setback ? countKept(curve, setback) : lengthOf(curve);
    if (kept > 0) curves.set(name, slice(curve, 0, kept));
  }
  const oneOffs = new Map(setback ? [] : earlier.oneOffs);
  const setAside = (name: string, points: Curve): void => {
    const before = oneOffs.get(name);
    if (lengthOf(points) > 0 && !isCounter(name)) oneOffs.set(name, before ? concat(before, points) : points);
  };
  const isTraining = [...later.curves.values()].some((curve) => !isAtOnePlace(curve.steps ?? curve.epochs));
  let wentBack = setback !== undefined;

  for (const [name, curve] of later.curves) {
    const before = curves.get(name);
    const [old, xs] = (before && sharedOrder(before, curve)) ?? [];
    if (!before || !old || !xs || !(itemOf(xs, 0) <= lastOf(old))) {
      curves.set(name, before ? concat(before, curve) : curve);
      continue;
    }
    const isAtEnd = xs[0] === lastOf(old);
    const isRepeat = relation.start !== "same" && isAtEnd && (isTraining || isAtOnePlace(old));
    if (isAtOnePlace(xs) && !isRepeat && !(setback && countsApart(before, setback.lead))) {
      if (isAtEnd && relation.isSameFolder) curves.set(name, concat(before, curve));
      else setAside(name, curve);
      continue;
    }
    const first = leadingOneOffs(old, xs);
    const kept = countBelow(old, itemOf(xs, first));
    wentBack ||= kept < lengthOf(before) && !isCounter(name);
    setAside(name, slice(curve, 0, first));
    curves.set(name, concat(slice(before, 0, kept), slice(curve, first)));
  }
  for (const [name, points] of later.oneOffs) setAside(name, points);
  return { curves, oneOffs, wentBack };
}
