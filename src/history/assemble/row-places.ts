// The step and the epoch of each row of a file, also of the rows that do not name them.

import { countBelow } from "../../base/sorted.js";
import { itemOf } from "../curve.js";
import { isCounter, type Series } from "../series.js";

/** The rows that one start of the job wrote. */
export interface Range {
  start: number;
  from: number;
  to: number;
}

export const isKnown = (column: Float64Array, row: number): boolean => !Number.isNaN(column[row] ?? Number.NaN);
const isComplete = (column: Float64Array, length: number): boolean =>
  column.length === length && !column.includes(Number.NaN);

/** The rows of the metric that has most, among those whose first row passes a test. */
function densestRows({ columns, counters }: Series, counts: (firstRow: number) => boolean): Float64Array | undefined {
  let best: Float64Array | undefined;
  for (const [name, { rows }] of columns)
    if (!isCounter(name) && !counters.has(name) && rows.length > (best?.length ?? 0) && counts(rows.at(0)))
      best = rows.numbers;
  return best;
}

/** A row with no step stands where the one before it does. */
export function stepOfEachRow({ steps: { numbers: steps }, rowCount }: Series): Float64Array {
  if (steps.length === 0 || isComplete(steps, rowCount)) return steps;
  let last = Math.min(0, steps.find(Number.isFinite) ?? 0);
  return new Float64Array(rowCount).map((_, row) => {
    if (isKnown(steps, row)) last = itemOf(steps, row);
    return last;
  });
}

/**
 * Tells, from a metric's first row, whether its epoch is named before it. Some programs name each epoch before its values, and most
 * after them. Even those may log a test straight after the row that names the epoch, before training goes on.
 */
export function namesEpochBefore(series: Series): (firstRow: number) => boolean {
  const epochs = series.epochs.numbers;
  const firstNamed = epochs.findIndex(Number.isFinite);
  const training = firstNamed < 0 ? undefined : densestRows(series, (row) => !isKnown(epochs, row));
  const always = series.namesEpochFirst ?? (!training || firstNamed < itemOf(training, 0) || undefined);
  return (firstRow) => {
    if (always !== undefined || !training) return always ?? true;
    const named = epochs.subarray(0, firstRow).findLastIndex(Number.isFinite);
    return named >= 0 && countBelow(training, named) === countBelow(training, firstRow);
  };
}

/** A row with no epoch takes that of the row before or after it that names one: the one at its own step, if any. */
export function epochOfEachRow(series: Series, ranges: readonly Range[], isNamedFirst: boolean): Float64Array {
  const [epochs, steps] = [series.epochs.numbers, series.steps.numbers];
  if (epochs.length === 0 || isComplete(epochs, series.rowCount)) return epochs;
  const hasSteps = steps.some((step) => step > 0);
  const filled = new Float64Array(series.rowCount);
  for (const { from, to } of ranges) {
    let before = Number.NaN;
    let stepBefore = Number.NaN;
    for (let first = from, named = from; first < to; first = ++named) {
      while (named < to && !isKnown(epochs, named)) named++;
      const after = named < to ? (epochs[named] ?? Number.NaN) : Number.NaN;
      const stepAfter = hasSteps && named < to ? (steps[named] ?? Number.NaN) : Number.NaN;
      const usual = isNamedFirst && !Number.isNaN(before) ? before : after;
      for (let row = first; row < named; row++) {
        const isAtStepBefore = steps[row] === stepBefore;
        filled[row] = isAtStepBefore === (steps[row] === stepAfter) ? usual : isAtStepBefore ? before : after;
      }
      if (named < to) filled[named] = after;
      before = after;
      stepBefore = stepAfter;
    }
  }
  return filled;
}

/** Whether the steps count the batches of each epoch, and so start again whenever the epoch goes up. */
export function stepsRestartEachEpoch(series: Series, steps: Float64Array, epochs: Float64Array): boolean {
  const rows = (epochs.length > 0 && densestRows(series, (row) => !Number.isNaN(series.steps.at(row)))) || [];
  let restarts = 0;
  for (let at = 1; at < rows.length; at++) {
    const [row, previous] = [itemOf(rows, at), itemOf(rows, at - 1)];
    if (!(itemOf(epochs, row) > itemOf(epochs, previous))) continue;
    if (itemOf(steps, row) > itemOf(steps, previous)) return false;
    restarts++;
  }
  return restarts > 0;
}
