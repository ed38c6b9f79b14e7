// From the rows of one file to curves: one set for each start of the job that wrote to it.

import { countBelow } from "../../base/sorted.js";
import { remembered } from "../../config/remembered.js";
import { wholeEpoch } from "../../xp/epochs.js";
import { type Curve, gather, itemOf, lastOf, positions, slice } from "../curve.js";
import type { Column, Series } from "../series.js";
import {
  epochOfEachRow,
  isKnown,
  namesEpochBefore,
  type Range,
  stepOfEachRow,
  stepsRestartEachEpoch,
} from "./row-places.js";
import { type Training, untangle } from "./untangle.js";

/** What one start logged in one file. Until the history is made, a curve's `entries` are rows of that file. */
export interface Stretch extends Training {
  start: number;
  /** Set if a step went back in it. It follows the file's name. */
  note: string | undefined;
}

function rangesOf({ starts, rowCount }: Series): Range[] {
  const all = [{ start: 0, row: 0 }, ...starts];
  const ranges = all.map(({ start, row }, at) => ({ start, from: row, to: all[at + 1]?.row ?? rowCount }));
  return ranges.filter(({ from, to }) => from < to);
}

function within({ rows: { numbers: rows }, values }: Column, { from, to }: Range): Curve {
  return slice({ values, entries: rows }, countBelow(rows, from), countBelow(rows, to));
}

/** A file with a single metric needs no copy. */
const atRows = (column: Float64Array, rows: Float64Array): Float64Array =>
  rows.length === column.length && lastOf(rows) === rows.length - 1 ? column : gather(column, rows);

export function stretchesOf(series: Series): Stretch[] {
  const ranges = rangesOf(series);
  const logged = { steps: series.steps.numbers, epochs: series.epochs.numbers, times: series.times.numbers };
  const [steps, isNamedBefore, filled] = [
    stepOfEachRow(series),
    namesEpochBefore(series),
    new Map<boolean, Float64Array>(),
  ];
  const epochsFrom = (firstRow: number): Float64Array => {
    const isNamedFirst = isNamedBefore(firstRow);
    return remembered(filled, isNamedFirst, () => epochOfEachRow(series, ranges, isNamedFirst));
  };
  const hasSteps = steps.length > 0 && !stepsRestartEachEpoch(series, steps, epochsFrom(0));

  return ranges.map((range) => {
    const lastNamed = logged.epochs.subarray(0, range.to).findLastIndex(Number.isFinite);
    const bare = new Map(Array.from(series.columns, ([name, column]) => [name, within(column, range)]));
    // A count of each epoch's batches is no step, but still a number that was logged.
    if (!hasSteps && steps.length > 0 && !bare.has("step"))
      bare.set("step", slice({ values: steps, entries: positions(steps.length) }, range.from, range.to));
    const curves = new Map<string, Curve>();
    for (const [name, { values, entries: rows }] of bare) {
      if (rows.length === 0) continue;
      const has = (counter: Float64Array): boolean => counter.length > 0 && rows.some((row) => isKnown(counter, row));
      const [last, epochs] = [lastOf(rows), epochsFrom(itemOf(rows, 0))];
      curves.set(name, {
        values,
        entries: rows,
        // A metric that is logged by epoch does not borrow the steps of the others.
        steps: hasSteps && (has(logged.steps) || !has(logged.epochs)) ? atRows(steps, rows) : undefined,
        epochs: lastNamed >= range.from ? atRows(epochs, rows) : undefined,
        times: has(logged.times) ? atRows(logged.times, rows) : undefined,
        isEpochOver: lastNamed > last && wholeEpoch(itemOf(epochs, lastNamed)) !== wholeEpoch(itemOf(epochs, last)),
      });
    }
    return { start: range.start, ...untangle(curves, series.counters) };
  });
}
