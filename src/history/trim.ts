// Cuts a history where another XP's training stands, so that the two compare fairly.
import { isRecord } from "../base/collections.js";
import { calendarOf } from "./assemble/clocks.js";
import { reachWith } from "./assemble/from-curves.js";
import { type Curve, countUpTo, itemOf, lastOf, lengthOf, slice, stepsOf, valuesByEntry } from "./curve.js";
import type { Metrics } from "./entry.js";
import type { History, Reach } from "./history.js";
import { isCounter } from "./series.js";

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

/** Within an epoch that is under way, the step tells how far it is, if the other XP has that step in the same epoch. */
function cutsWithinEpoch(history: History, { history: { reach }, isComplete }: Limit): boolean {
  const calendar = calendarOf(history.curves);
  if (isComplete || !calendar?.steps || calendar.isFractional || reach.step === undefined) return false;
  return itemOf(calendar.trained, countUpTo(calendar.steps, reach.step) - 1) === reach.epoch;
}

function countKept(name: string, curve: Curve, { history: other }: Limit, isWithinEpoch: boolean): number {
  const { epoch, step } = other.reach;
  const [steps, theirs] = [stepsOf(curve), other.curves.get(name)];
  const hasEpochs =
    epoch !== undefined && (step === undefined || [...other.curves.values()].some(({ trained }) => trained));
  if (curve.trained && hasEpochs && !(isWithinEpoch && steps && !curve.countsApart)) {
    const end = curve.trained.findIndex((trained) => trained > epoch + 1e-9);
    return end < 0 ? lengthOf(curve) : end;
  }
  // A metric with an x of its own is cut where the other XP's own points end.
  if (steps && (curve.countsApart || theirs?.countsApart))
    return theirs?.steps ? countUpTo(steps, lastOf(theirs.steps)) : 0;
  if (steps && step !== undefined) return countUpTo(steps, step);
  if (curve.steps && !steps) return theirs ? lengthOf(theirs) : 0;
  return countUpTo(curve.entries, other.length - 1);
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
  const curves = new Map(kept.map(({ name, curve }) => [name, curve]));
  const metrics = kept.filter(({ name }) => !name.startsWith("once."));
  const hasNoProgress = all.every(({ whole }) => !whole.steps && !whole.trained);
  const ends = metrics.map(({ curve }) => lastOf(curve.entries) + 1);
  const length = hasNoProgress ? Math.min(history.length, limit.history.length) : Math.max(0, ...ends);
  const reach = reachWith(
    metrics.map(({ curve }) => curve),
    length,
  );
  const entries = (): Metrics[] => {
    const whole = history.entries().slice(0, length);
    if (metrics.every(({ curve }) => curve.isByRow)) return whole;
    const byEntry = new Map(Array.from(curves, ([name, curve]) => [name, valuesByEntry(curve, length)]));
    // The last entry may be cut in its middle.
    const lastEpoch = Math.max(...metrics.map(({ curve }) => curve.epochs?.findLast(Number.isFinite) ?? -1));
    const counted = (name: string, at: number): unknown =>
      at < length - 1 ? undefined : name === "step" ? reach.step : lastEpoch;
    return whole.map((entry, at) =>
      cutEntry(
        entry,
        (name) => byEntry.get(name)?.[at] ?? (isCounter(name) ? (counted(name, at) ?? entry[name]) : undefined),
      ),
    );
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
