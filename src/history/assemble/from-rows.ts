// The history of one series in which each row is an entry: what a program pushed, a hook gave, or a pattern matched.

import { countBelow } from "../../base/sorted.js";
import { type Curve, lengthOf, NO_POINTS, pick, positions, valuesByEntry } from "../curve.js";
import type { Metrics } from "../entry.js";
import { addEntry } from "../formats/pushed.js";
import { type History, NO_ALIASES, problemFrom } from "../history.js";
import { isCounter, Series } from "../series.js";
import { withClocks, withEpochs } from "./clocks.js";
import { withEntries } from "./entries.js";
import { besideTheirCurves, historyFromCurves, reachWith } from "./from-curves.js";
import { join } from "./join.js";
import { stretchesOf } from "./stretches.js";
import type { Training } from "./untangle.js";

/** `name` is what a note calls the series, as in "its history". */
function trainingOf(series: Series, name: string): Training & { notes: string[] } {
  const stretches = stretchesOf(series);
  const { curves, oneOffs } = stretches.reduce(
    (earlier: Training, later) => join(earlier, later, { start: "later", isSameFolder: true }),
    { curves: new Map(), oneOffs: new Map() },
  );
  const notes = [...series.notes.values(), ...stretches.flatMap(({ note }) => note ?? [])];
  return { curves: withEpochs(withClocks(curves), series), oneOffs, notes: notes.map((note) => `${name} ${note}`) };
}

export interface Entries {
  /** What a note calls them, as in "its history". */
  name: string;
  all(): Metrics[];
  last?: Metrics | undefined;
  problem?: string | undefined;
}

/** The entries stay as they were pushed, since the program resumes from them. Only the curves drop what it went back on. */
export function historyFromPushed(series: Series, entries: Entries): History {
  const training = trainingOf(series, entries.name);
  const length = series.rowCount;
  // A metric that has only ever been null is a field all the same.
  const named = Array.from(series.columns.keys(), (name): [string, Curve] => [
    name,
    { ...(training.curves.get(name) ?? NO_POINTS), isByRow: true },
  ]);
  return {
    curves: new Map([...named, ...besideTheirCurves(training.oneOffs, (row) => row)]),
    aliases: NO_ALIASES,
    length,
    entries: entries.all,
    lastEntry: () => entries.last ?? entries.all().at(-1) ?? {},
    byEntry(name) {
      const column = series.columns.get(name);
      return column && valuesByEntry({ values: column.values, entries: column.rows.numbers }, length);
    },
    reach: reachWith(training.curves.values(), length),
    problem: problemFrom([...(entries.problem ? [entries.problem] : []), ...training.notes]),
  };
}

export function historyFromEntries(entries: readonly Metrics[], name = "its history"): History {
  const series = new Series();
  for (const entry of entries) addEntry(series, entry);
  return historyFromPushed(series, { name, all: () => [...entries], last: entries.at(-1) ?? {} });
}

/** Each line that a pattern matched is an entry, apart from those after the place that a later start went back to. */
export function historyFromLines(series: Series): History {
  const { curves, oneOffs, notes } = trainingOf(series, "its log");
  const metrics = [...curves].filter(([name]) => !isCounter(name));
  const isKept = new Uint8Array(series.rowCount);
  for (const [, { entries }] of metrics) for (const row of entries) isKept[row] = 1;
  const bounds = [0, ...series.starts.map(({ row }) => row), series.rowCount];
  const rows = bounds.slice(1).flatMap((to, at) => {
    const from = bounds[at] ?? 0;
    const end = to === series.rowCount ? to - from : isKept.subarray(from, to).lastIndexOf(1) + 1;
    return Array.from(positions(end), (row) => from + row);
  });
  const entryOf = (row: number): number => Math.min(countBelow(rows, row), rows.length - 1);
  const keptRows = new Set(rows);
  const lines = new Map<string, Curve>();
  for (const [name, column] of series.columns) {
    const all = { values: column.values, entries: column.rows.numbers };
    const kept = pick(
      all,
      [...all.entries.keys()].filter((at) => keptRows.has(column.rows.at(at))),
    );
    if (lengthOf(kept) > 0) lines.set(name, { ...kept, entries: kept.entries.map(entryOf) });
  }
  const named = Array.from(curves, ([name, curve]): [string, Curve] => [
    name,
    { ...curve, entries: curve.entries.map(entryOf), isByRow: true },
  ]);
  return {
    ...historyFromCurves({ named: lines, length: rows.length, problem: problemFrom(notes) }),
    curves: new Map([...named, ...besideTheirCurves(oneOffs, entryOf)]),
    reach: reachWith(curves.values(), rows.length),
  };
}

/** Metrics that were found in a log with no pattern have an entry for each epoch or step, as those of files do. */
export function historyFromFoundLines(series: Series): History {
  const { curves, oneOffs, notes } = trainingOf(series, "its log");
  const metrics = new Map([...curves].filter(([name, curve]) => !isCounter(name) && lengthOf(curve) > 0));
  const { curves: named, length } = withEntries(metrics);
  return historyFromCurves({ named, length, oneOffs, problem: problemFrom(notes) });
}
