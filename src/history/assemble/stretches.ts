// From the rows of one file to curves: one set for each start of the job that wrote to it.
import { type Curve, countBelow, itemOf, lastOf, wholeEpoch } from "../curve.js";
import { type Column, isCounter, type Series } from "../series.js";
import { type Training, untangle } from "./untangle.js";

/** What one start logged in one file. Until the history is made, a curve's `entries` are rows of that file. */
export interface Stretch extends Training {
  start: number;
  /** Set if a step went back in it. It follows the file's name. */
  note: string | undefined;
}

interface Range {
  start: number;
  from: number;
  to: number;
}

function rangesOf({ starts, rowCount }: Series): Range[] {
  const all = [{ start: 0, row: 0 }, ...starts];
  const ranges = all.map(({ start, row }, at) => ({ start, from: row, to: all[at + 1]?.row ?? rowCount }));
  return ranges.filter(({ from, to }) => from < to);
}

const isKnown = (column: readonly number[], row: number): boolean => !Number.isNaN(column[row] ?? Number.NaN);
const isComplete = (column: readonly number[], length: number): boolean =>
  column.length === length && !column.some(Number.isNaN);

function densest(columns: Iterable<[string, Column]>, counts: (column: Column) => boolean): Column | undefined {
  let best: Column | undefined;
  for (const [name, column] of columns)
    if (!isCounter(name) && column.rows.length > (best?.rows.length ?? 0) && counts(column)) best = column;
  return best;
}

/** A row with no step stands where the one before it does. */
function stepOfEachRow({ steps, rowCount }: Series): readonly number[] {
  if (steps.length === 0 || isComplete(steps, rowCount)) return steps;
  let last = Math.min(0, steps.find(Number.isFinite) ?? 0);
  return Array.from({ length: rowCount }, (_, row) => {
    if (isKnown(steps, row)) last = itemOf(steps, row);
    return last;
  });
}

/** Some programs name each epoch before its values, and most after them. */
function namesEpochFirst(series: Series): boolean {
  const unnamed = densest(series.columns, ({ rows }) => !isKnown(series.epochs, itemOf(rows, 0)));
  return series.namesEpochFirst ?? series.epochs.findIndex(Number.isFinite) < (unnamed?.rows[0] ?? 0);
}

/** A row with no epoch takes that of the row before or after it that names one: the one at its own step, if any. */
function epochOfEachRow(series: Series, ranges: readonly Range[]): readonly number[] {
  const { epochs, steps, rowCount } = series;
  if (epochs.length === 0 || isComplete(epochs, rowCount)) return epochs;
  const [isNamedFirst, hasSteps] = [namesEpochFirst(series), steps.some((step) => step > 0)];
  const filled: number[] = [];
  for (const { from, to } of ranges) {
    for (let [row, before, after] = [from, -1, from - 1]; row < to; row++) {
      if (isKnown(epochs, row)) before = row;
      if (after < row) for (after = row; after < to && !isKnown(epochs, after); ) after++;
      const isAtStep = (named: number): boolean => hasSteps && named < to && itemOf(steps, named) === steps[row];
      const takesBefore = isAtStep(before) === isAtStep(after) ? isNamedFirst && before >= 0 : isAtStep(before);
      filled.push(itemOf(epochs, takesBefore ? before : after < to ? after : -1));
    }
  }
  return filled;
}

/** Whether the steps count the batches of each epoch, and so start again whenever the epoch goes up. */
function stepsRestartEachEpoch(series: Series, steps: readonly number[], epochs: readonly number[]): boolean {
  const lead = epochs.length > 0 && densest(series.columns, ({ rows }) => isKnown(series.steps, itemOf(rows, 0)));
  let restarts = 0;
  for (const [at, row] of lead ? lead.rows.entries() : []) {
    const previous = lead ? lead.rows[at - 1] : undefined;
    if (previous === undefined || !(itemOf(epochs, row) > itemOf(epochs, previous))) continue;
    if (itemOf(steps, row) > itemOf(steps, previous)) return false;
    restarts++;
  }
  return restarts > 0;
}

function within({ rows, values }: Column, { from, to }: Range): Column {
  const [first, end] = [countBelow(rows, from), countBelow(rows, to)];
  return end - first === rows.length
    ? { rows, values }
    : { rows: rows.slice(first, end), values: values.slice(first, end) };
}

function gather(column: readonly number[], rows: readonly number[]): readonly number[] {
  // A file with a single metric needs no copy.
  return rows.length === column.length && lastOf(rows) === rows.length - 1
    ? column
    : rows.map((row) => itemOf(column, row));
}

export function stretchesOf(series: Series): Stretch[] {
  const ranges = rangesOf(series);
  const [steps, epochs] = [stepOfEachRow(series), epochOfEachRow(series, ranges)];
  const hasSteps = steps.length > 0 && !stepsRestartEachEpoch(series, steps, epochs);
  const columns = new Map(series.columns);
  if (!hasSteps && steps.length > 0 && !columns.has("step"))
    columns.set("step", { rows: [...steps.keys()], values: [...steps] });

  return ranges.map((range) => {
    const lastNamed = series.epochs.slice(0, range.to).findLastIndex(Number.isFinite);
    const curves = new Map<string, Curve>();
    for (const [name, column] of columns) {
      const { rows, values } = within(column, range);
      if (rows.length === 0) continue;
      const names = (counter: readonly number[]): boolean =>
        counter.length > 0 && rows.some((row) => isKnown(counter, row));
      const last = lastOf(rows);
      curves.set(name, {
        values,
        entries: rows,
        // A metric that is logged by epoch does not borrow the steps of the others.
        steps: hasSteps && (names(series.steps) || !names(series.epochs)) ? gather(steps, rows) : undefined,
        epochs: lastNamed >= range.from ? gather(epochs, rows) : undefined,
        times: names(series.times) ? gather(series.times, rows) : undefined,
        isEpochOver: lastNamed > last && wholeEpoch(itemOf(epochs, lastNamed)) !== wholeEpoch(itemOf(epochs, last)),
      });
    }
    return { start: range.start, ...untangle(curves) };
  });
}
