// The entries of a history whose program pushed none: one for each epoch, or else for each step.

import { isRecord } from "../../base/collections.js";
import { countUpTo } from "../../base/sorted.js";
import { wholeEpoch } from "../../xp/epochs.js";
import { type Curve, isRising, itemOf, lastOf, lengthOf, pick, positions, stepsOf, valuesByEntry } from "../curve.js";
import type { Metrics } from "../entry.js";
import { GrowingColumn } from "../growing-column.js";
import type { Reach } from "../history.js";

const MOST_LEVELS = 16;
const MOST_COMPARED = 8;

/** A name as fields spell it: "val/loss" is "val.loss". */
export const dotted = (name: string): string => (name.includes("/") ? name.split("/").filter(Boolean).join(".") : name);

/** "val/loss" nests as `{ val: { loss } }`. If "val" is a value too, it stays beside it as "val.loss". */
export function nested(row: ReadonlyMap<string, unknown>): Metrics {
  const entry: Metrics = {};
  for (const [name, value] of row) {
    const parts = name.includes("/") ? name.split("/").filter(Boolean) : [name];
    const isBelowValue = parts.some((_, at) => at > 0 && row.has(parts.slice(0, at).join("/")));
    const path = parts.length > MOST_LEVELS || isBelowValue ? [parts.join(".")] : parts;
    const last = path.pop() ?? name;
    let branch = entry;
    for (const part of path) {
      const inner = Object.hasOwn(branch, part) && isRecord(branch[part]) ? branch[part] : {};
      branch[part] = inner;
      branch = inner;
    }
    branch[last] = value;
  }
  return entry;
}

function areEqual(a: Float64Array, b: Float64Array): boolean {
  let same = 0;
  if (a.length === b.length) while (same < a.length && a[same] === b[same]) same++;
  return a.length === b.length && same === a.length;
}

/** The distinct numbers of two sorted columns, in order. */
function union(a: Float64Array, b: Float64Array): Float64Array {
  if (a.length === 0 && isRising(b)) return b;
  const all = new GrowingColumn();
  for (let inA = 0, inB = 0, last = Number.NaN; inA < a.length || inB < b.length; ) {
    const takesA = inB >= b.length || (inA < a.length && (a[inA] ?? 0) <= (b[inB] ?? 0));
    const next = (takesA ? a[inA++] : b[inB++]) ?? 0;
    if (next !== last) all.push(next);
    last = next;
  }
  return all.numbers;
}

/** The position in `all` of each key. */
function placesIn(all: Float64Array, keys: Float64Array): Float64Array {
  const places = new Float64Array(keys.length);
  for (let at = 0, entry = 0; at < keys.length; at++) {
    while (entry + 1 < all.length && (all[entry] ?? 0) < (keys[at] ?? 0)) entry++;
    places[at] = entry;
  }
  return places;
}

/** A point whose epoch has not been named shows in the next one that has, or in the last. */
function epochKeys({ trained, values }: Curve, lastEpoch: number): Float64Array {
  const keys = new Float64Array(values.length).fill(lastEpoch);
  for (let at = keys.length - 1, next = lastEpoch; trained && at >= 0; at--) {
    const epoch = trained[at] ?? Number.NaN;
    if (!Number.isNaN(epoch)) next = wholeEpoch(epoch);
    keys[at] = next;
  }
  return keys;
}

/** Gives each curve its `entries`, and adds the curves `epoch` and `step`, with the last of each entry. */
export function withEntries(given: ReadonlyMap<string, Curve>): { curves: Map<string, Curve>; length: number } {
  const { epoch: lastEpoch } = reachOf(given.values());
  // Metrics that were logged together have the same keys, and share the work on them.
  const distinct: Float64Array[] = [];
  const keyed = Array.from(given, ([name, curve]) => {
    const own =
      lastEpoch === undefined ? (curve.steps ?? positions(lengthOf(curve))) : epochKeys(curve, wholeEpoch(lastEpoch));
    const keys = distinct.slice(-MOST_COMPARED).find((other) => areEqual(other, own)) ?? own;
    if (keys === own && !distinct.includes(own)) distinct.push(own);
    return { name, curve, keys };
  });
  const all = distinct.reduce(union, new Float64Array());
  const places = new Map(distinct.map((keys) => [keys, placesIn(all, keys)]));
  const placed = keyed.map(({ name, curve, keys }): [string, Curve] => [
    name,
    { ...curve, entries: places.get(keys) ?? keys },
  ]);
  const hasSteps = placed.some(([, { steps }]) => steps);
  const byStep: [string, Curve][] = hasSteps
    ? [["step", { values: all, steps: all, entries: places.get(all) ?? positions(all.length) }]]
    : [];
  const counters = (lastEpoch === undefined ? byStep : countersOf(placed, all.length)).filter(
    ([name]) => name === "epoch" || !given.has(name),
  );
  const metrics = placed.filter(([name]) => name !== "epoch");
  metrics.sort(([, a], [, b]) => itemOf(a.entries, 0) - itemOf(b.entries, 0));
  return { curves: new Map([...counters, ...metrics]), length: all.length };
}

/** The curves `epoch` and `step` of a history with epochs. Each has the greatest that a metric has at its end of an entry. */
export function countersOf(curves: readonly [string, Curve][], length: number): [string, Curve][] {
  const latest = (columnOf: (curve: Curve) => Float64Array | undefined): Float64Array => {
    const byEntry = new Float64Array(length).fill(Number.NaN);
    for (const [, curve] of curves) {
      const [column, { entries }] = [columnOf(curve), curve];
      for (let first = 0, end = 0; column && first < column.length; first = end) {
        const entry = itemOf(entries, first);
        end = countUpTo(entries, entry);
        const value = column.subarray(first, end).findLast(Number.isFinite);
        if (value !== undefined && !(itemOf(byEntry, entry) >= value)) byEntry[entry] = value;
      }
    }
    return byEntry;
  };
  const [epochs, trained] = [latest((curve) => curve.epochs), latest((curve) => curve.trained)];
  const steps = latest((curve) => (curve.countsApart ? undefined : curve.steps));
  const { isFractional, epochShift } = curves[0]?.[1] ?? {};
  return Object.entries({ epoch: epochs, step: steps }).flatMap(([name, values]): [string, Curve][] => {
    const known = [...values.keys()].filter((entry) => !Number.isNaN(values[entry]));
    const curve = pick({ values, entries: positions(length), steps, epochs, trained, isFractional, epochShift }, known);
    return known.length > 0 ? [[name, curve.steps?.includes(Number.NaN) ? { ...curve, steps: undefined } : curve]] : [];
  });
}

export function reachOf(curves: Iterable<Curve>): Reach {
  let [epoch, step]: (number | undefined)[] = [];
  for (const curve of curves) {
    const lastEpoch = curve.trained?.findLast(Number.isFinite);
    const lastStep =
      curve.steps && !curve.countsApart ? (stepsOf(curve) ? lastOf(curve.steps) : lengthOf(curve) - 1) : undefined;
    if (lastEpoch !== undefined) epoch = Math.max(epoch ?? lastEpoch, lastEpoch);
    if (lastStep !== undefined && lengthOf(curve) > 0) step = Math.max(step ?? lastStep, lastStep);
  }
  return { epoch, step };
}

/** Here and in `lastEntryOf`, `curves` are by the names that the program gave, with their slashes. */
export function allEntriesOf(curves: ReadonlyMap<string, Curve>, length: number): Metrics[] {
  const columns = Array.from(curves, ([name, curve]) => [name, valuesByEntry(curve, length)] as const);
  return Array.from(positions(length), (entry) =>
    nested(new Map(columns.flatMap(([name, values]) => (values[entry] === null ? [] : [[name, values[entry]]])))),
  );
}

export function lastEntryOf(curves: ReadonlyMap<string, Curve>, length: number): Metrics {
  const inLast = [...curves].filter(([, { entries }]) => lastOf(entries) === length - 1);
  return nested(new Map(inLast.map(([name, { values }]) => [name, values.at(-1)])));
}
