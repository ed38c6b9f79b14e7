// Lines the curves of several XPs up by step or epoch, so that an aggregate combines values of equal training.
import { axisOf, type Curve, itemOf, stepsOf } from "../history/curve.js";
import { wholeEpoch } from "../xp/epochs.js";

/** The result of `curve` or `points` for one XP, with what it takes to line it up. */
export class Line {
  constructor(
    readonly values: readonly unknown[],
    /** Where each value stands. Absent if only its position tells. */
    readonly places: Partial<Record<"step" | "epoch" | "any", Float64Array>>,
    /** Whether it shows as pairs of a step and a value. */
    readonly isPairs: boolean,
  ) {}
}

export const lineOfPoints = (curve: Curve): Line => new Line([...curve.values], { any: axisOf(curve).xs }, true);

/** `values` has one for each entry. `counters` are the history's own curves `epoch` and `step`, where it has them. */
export function lineOfEntries(
  values: readonly unknown[],
  curve: Curve,
  counters: readonly (Curve | undefined)[],
): Line {
  const byEntry = (columnOf: (curve: Curve) => Float64Array | undefined): Float64Array | undefined => {
    if (!columnOf(curve)) return undefined;
    const places = new Float64Array(values.length).fill(Number.NaN);
    for (const known of [...counters, curve]) {
      const column = known && (known === curve || !curve.countsApart) ? columnOf(known) : undefined;
      for (const [point, entry] of column && known ? known.entries.entries() : [])
        if (!Number.isNaN(itemOf(column, point))) places[entry] = itemOf(column, point);
    }
    return places;
  };
  const epoch = byEntry(({ trained }) =>
    trained?.map((done) => (curve.isByRow ? done : wholeEpoch(done)) - (curve.epochShift ?? 0)),
  );
  // Pushed entries may be many to an epoch, and then only their steps tell them apart.
  const isOneEach = curve.trained?.every((done, at) => done !== curve.trained?.[at - 1]);
  const step = byEntry(stepsOf);
  return new Line(values, { epoch: curve.isByRow && !isOneEach && step ? undefined : epoch, step }, false);
}

const areSame = (a: Float64Array, b: Float64Array): boolean =>
  a.every((x, at) => at >= b.length || Object.is(x, b[at]));

/** For each place in turn, the value of each line there, or undefined. The last value at a place counts. */
export function linedUp(lines: readonly Line[]): { x: number; values: unknown[] }[] {
  const unit = (["any", "epoch", "step"] as const).find((name) => lines.every(({ places }) => places[name]));
  const columns = lines.map(({ places }) => (unit && places[unit]) || new Float64Array());
  const longest = columns.reduce((a, b) => (b.length > a.length ? b : a), new Float64Array());
  if (!unit || columns.every((column) => areSame(column, longest))) {
    const length = lines.reduce((most, { values }) => Math.max(most, values.length), 0);
    return Array.from({ length }, (_, at) => ({ x: longest[at] ?? at, values: lines.map(({ values }) => values[at]) }));
  }
  const byPlace = new Map<number, unknown[]>();
  for (const [line, { values }] of lines.entries())
    for (const [at, x] of (columns[line] ?? []).entries()) {
      if (Number.isNaN(x)) continue;
      const all = byPlace.get(x) ?? lines.map(() => undefined);
      all[line] = values[at] ?? all[line];
      byPlace.set(x, all);
    }
  return Array.from(byPlace, ([x, values]) => ({ x, values })).sort((a, b) => a.x - b.x);
}
