// Cuts a history where another XP's training stands, so that the two compare fairly.

import { isRecord } from "../base/collections.js";
import { countUpTo } from "../base/sorted.js";
import { calendarOf } from "./assemble/clocks.js";
import { countersOf } from "./assemble/entries.js";
import { reachWith } from "./assemble/from-curves.js";
import { type Curve, itemOf, lastOf, lengthOf, slice, stepsOf, valuesByEntry } from "./curve.js";
import type { Metrics } from "./entry.js";
import type { History, Reach } from "./history.js";

/** The XP to cut at. */
export interface Limit {
  history: History;
  /** If not, its last epoch may be under way. */
  isComplete: boolean;
}

/** Whether `a` has trained less than `b`: by epochs if both have them, and else by steps. */
export function isBehind(a: Reach, b: Reach): boolean {
  const hasEpochs = a.epoch !== undefined && b.epoch !== undefined;
  if (hasEpochs && a.epoch !== b.epoch) return (a.epoch ?? 0) < (b.epoch ?? 0);
  return a.step !== undefined && b.step !== undefined && a.step < b.step;
}

/** The limit's last epoch, as this curve counts. Nothing if it has no epochs. */
function lastEpochFor(curve: Curve, { history }: Limit): number | undefined {
  const { epoch, step } = history.reach;
  const dated = [...history.curves.values()].find(({ trained }) => trained);
  if (epoch === undefined || (!dated && step !== undefined)) return undefined;
  return dated ? epoch - (dated.epochShift ?? 0) + (curve.epochShift ?? 0) : epoch;
}

/** Whether the limit's step says how far into its last epoch it got. That takes the same number of steps to an epoch. */
function cutsWithinEpoch(history: History, limit: Limit): boolean {
  const [own, theirs, { step }] = [calendarOf(history.curves), calendarOf(limit.history.curves), limit.history.reach];
  if (!own?.steps || !own.trained || own.isFractional || step === undefined) return false;
  const [epoch, steps, trained] = [lastEpochFor(own, limit), own.steps, own.trained];
  const [ownFirst, first] = [trained.indexOf(epoch ?? 0), theirs?.trained?.indexOf(lastOf(theirs.trained)) ?? 0];
  const [ownBefore, before] = [itemOf(steps, ownFirst - 1), itemOf(theirs?.steps, first - 1)];
  if (ownBefore === before) return true;
  if (itemOf(trained, countUpTo(steps, step) - 1) !== epoch) return false;
  // An XP that completed may have had larger batches. If not, the last epoch began at about the same step in both.
  return !limit.isComplete || (before < itemOf(steps, ownFirst) && ownBefore < itemOf(theirs?.steps, first));
}

function countKept(name: string, curve: Curve, limit: Limit, isWithinEpoch: boolean): number {
  const { reach, curves, length } = limit.history;
  const [steps, theirs, epoch] = [stepsOf(curve), curves.get(name), lastEpochFor(curve, limit)];
  if (curve.trained && epoch !== undefined && !(isWithinEpoch && steps && !curve.countsApart)) {
    const end = curve.trained.findIndex((trained) => trained > epoch + 1e-9);
    return end < 0 ? lengthOf(curve) : end;
  }
  // A metric with an x of its own is cut where the other XP's own points end.
  if (steps && (curve.countsApart || theirs?.countsApart))
    return theirs?.steps ? countUpTo(steps, lastOf(theirs.steps)) : 0;
  if (steps && reach.step !== undefined) return countUpTo(steps, reach.step);
  if (curve.steps && !steps) return theirs ? lengthOf(theirs) : 0;
  return countUpTo(curve.entries, length - 1);
}

/** The entry with the values that the cut curves have in it. */
function cutEntry(entry: Metrics, keptValue: (name: string) => unknown, prefix = ""): Metrics {
  const pairs = Object.entries(entry).flatMap(([key, value]) => {
    const kept = isRecord(value) ? cutEntry(value, keptValue, `${prefix}${key}.`) : keptValue(prefix + key);
    return kept === undefined || (isRecord(kept) && Object.keys(kept).length === 0) ? [] : [[key, kept]];
  });
  return Object.fromEntries(pairs);
}

/** Gives the history itself if nothing is beyond the limit. */
export function trimmed(history: History, limit: Limit): History {
  const isWithinEpoch = cutsWithinEpoch(history, limit);
  const all = Array.from(history.curves, ([name, whole]) => {
    return { name, whole, curve: slice(whole, 0, countKept(name, whole, limit, isWithinEpoch)) };
  });
  if (all.every(({ whole, curve }) => whole === curve) && history.length <= limit.history.length) return history;
  const kept = all.filter(({ curve }) => lengthOf(curve) > 0);
  const metrics = kept.flatMap(({ name, curve }): [string, Curve][] =>
    name.startsWith("once.") ? [] : [[name, curve]],
  );
  const hasNoProgress = all.every(({ whole }) => !whole.steps && !whole.trained);
  const ends = metrics.map(([, curve]) => lastOf(curve.entries) + 1);
  const length = hasNoProgress ? Math.min(history.length, limit.history.length) : Math.max(0, ...ends);
  const isByRow = metrics.every(([, curve]) => curve.isByRow);
  // The last epoch may be cut in its middle, and then ends at another step.
  const counters = isByRow || !metrics.some(([, { trained }]) => trained) ? [] : countersOf(metrics, length);
  // The counters come first in the order of names, and again last so that they replace the uncut ones.
  const curves = new Map([...counters, ...kept.map(({ name, curve }) => [name, curve] as const), ...counters]);
  const reach = reachWith(
    metrics.map(([, curve]) => curve),
    length,
  );
  const entries = (): Metrics[] => {
    const whole = history.entries().slice(0, length);
    if (isByRow) return whole;
    const byEntry = new Map(Array.from(curves, ([name, curve]) => [name, valuesByEntry(curve, length)]));
    return whole.map((entry, at) => cutEntry(entry, (name) => byEntry.get(name)?.[at] ?? undefined));
  };
  return {
    ...history,
    curves,
    length,
    reach,
    entries,
    lastEntry: () => entries().at(-1) ?? {},
    byEntry(name) {
      const curve = curves.get(name);
      return curve?.isByRow ? history.byEntry(name)?.slice(0, length) : curve && valuesByEntry(curve, length);
    },
  };
}
