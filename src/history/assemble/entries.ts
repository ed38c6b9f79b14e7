// The entries of a history whose program pushed none: one for each epoch, or else for each step.
import { isRecord } from "../../base/collections.js";
import { type Curve, itemOf, lastOf, lengthOf, positions, stepsOf, valuesByEntry, wholeEpoch } from "../curve.js";
import type { Metrics } from "../entry.js";
import type { Reach } from "../history.js";

const MOST_LEVELS = 16;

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

/** The distinct numbers of two sorted columns, in order. */
export function union(a: readonly number[], b: readonly number[]): number[] {
  const all: number[] = [];
  for (let [inA, inB] = [0, 0]; inA < a.length || inB < b.length; ) {
    const takesA = inB >= b.length || itemOf(a, inA) <= itemOf(b, inB);
    const next = takesA ? itemOf(a, inA++) : itemOf(b, inB++);
    if (next !== all[all.length - 1]) all.push(next);
  }
  return all;
}

/** A point whose epoch has not been named shows in the next one that has, or in the last. */
function epochKeys({ trained, values }: Curve, lastEpoch: number): number[] {
  const keys = new Array<number>(values.length);
  for (let [at, next] = [values.length - 1, lastEpoch]; at >= 0; at--) {
    if (!Number.isNaN(itemOf(trained, at))) next = wholeEpoch(itemOf(trained, at));
    keys[at] = next;
  }
  return keys;
}

/** Gives each curve its `entries`, and adds the curves `epoch` and `step`, with the last of each entry. */
export function withEntries(given: ReadonlyMap<string, Curve>): { curves: Map<string, Curve>; length: number } {
  const { epoch: lastEpoch } = reachOf(given.values());
  const keyed = Array.from(given, ([name, curve]) => {
    const keys =
      lastEpoch === undefined ? (curve.steps ?? positions(lengthOf(curve))) : epochKeys(curve, wholeEpoch(lastEpoch));
    return { name, curve, keys };
  });
  const all = keyed.reduce((sofar: number[], { keys }) => union(sofar, keys), []);
  const placed = keyed.map(({ name, curve, keys }): [string, Curve] => {
    let entry = 0;
    const entries = keys.map((key) => {
      while (itemOf(all, entry) < key) entry++;
      return entry;
    });
    return [name, { ...curve, entries }];
  });
  const counters = countersOf(placed, all.length).filter(([name]) => name === "epoch" || !given.has(name));
  const metrics = placed.filter(([name]) => name !== "epoch");
  metrics.sort(([, a], [, b]) => itemOf(a.entries, 0) - itemOf(b.entries, 0));
  return { curves: new Map([...counters, ...metrics]), length: all.length };
}

function countersOf(curves: readonly [string, Curve][], length: number): [string, Curve][] {
  const latest = (columnOf: (curve: Curve) => readonly number[] | undefined): number[] | undefined => {
    let byEntry: number[] | undefined;
    for (const [, curve] of curves) {
      const column = columnOf(curve);
      if (!column) continue;
      byEntry ??= new Array<number>(length).fill(Number.NaN);
      for (let at = 0; at < column.length; at++) {
        const [entry, value] = [itemOf(curve.entries, at), itemOf(column, at)];
        if (!(itemOf(byEntry, entry) >= value) && !Number.isNaN(value)) byEntry[entry] = value;
      }
    }
    return byEntry;
  };
  const [epochs, trained] = [latest((curve) => curve.epochs), latest((curve) => curve.trained)];
  const steps = latest((curve) => (curve.countsApart && epochs ? undefined : curve.steps));
  const counter = (values: number[]): Curve => {
    const isWhole = (column: number[] | undefined): boolean => !column?.some(Number.isNaN);
    const entries = positions(length);
    if (isWhole(values)) return { values, entries, steps: isWhole(steps) ? steps : undefined, epochs, trained };
    const known = entries.filter((entry) => !Number.isNaN(values[entry]));
    const [own, done] = [values, trained].map((column) => column && known.map((entry) => itemOf(column, entry)));
    return { values: own ?? [], entries: known, trained: done };
  };
  return Object.entries({ epoch: epochs, step: steps }).flatMap(([name, values]) =>
    values ? [[name, counter(values)]] : [],
  );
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

/** In these two, `curves` are by the names that the program gave, with their slashes. */
export function entriesOf(curves: ReadonlyMap<string, Curve>, length: number): Metrics[] {
  const columns = Array.from(curves, ([name, curve]) => [name, valuesByEntry(curve, length)] as const);
  return positions(length).map((entry) =>
    nested(new Map(columns.flatMap(([name, values]) => (values[entry] === null ? [] : [[name, values[entry]]])))),
  );
}

export function lastEntryOf(curves: ReadonlyMap<string, Curve>, length: number): Metrics {
  const inLast = [...curves].filter(([, { entries }]) => lastOf(entries) === length - 1);
  return nested(new Map(inLast.map(([name, { values }]) => [name, values.at(-1)])));
}
