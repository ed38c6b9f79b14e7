// The values of one file, by epoch if it names epochs, and otherwise by step.
import type { Parsed } from "./growing-file.js";

/** Values by the name that the program gave them. */
export type Row = Map<string, number>;

export interface Series extends Parsed {
  /** By epoch once there is one, and by step until then. */
  rows: Map<number, Row>;
  /** The positions of the rows that changed since they were last merged. */
  changed: Set<number>;
  names: Set<string>;
  /** The last step of each epoch. */
  epochEnds: Map<number, number>;
  /** The epoch that was named last, and at which step. */
  mark?: { epoch: number; step: number };
  /** Set if the program names each epoch before its values. Most name it after them. */
  namesEpochFirst?: boolean;
  /** Set if its steps only count its rows. */
  hasNoSteps?: boolean;
  /** Values that came after the last mark, and wait to learn their epoch. */
  waiting: Row;
}

export const startSeries = (): Series => ({
  offset: 0,
  rows: new Map(),
  changed: new Set(),
  names: new Set(),
  epochEnds: new Map(),
  waiting: new Map(),
});

/** The second is how Hugging Face tells TensorBoard. */
export const isEpochName = (name: string): boolean => name === "epoch" || name === "train/epoch";

function rowAt(series: Series, position: number): Row {
  const row = series.rows.get(position) ?? new Map();
  series.rows.set(position, row);
  series.changed.add(position);
  return row;
}

function markEpoch(series: Series, step: number, value: number): void {
  // Hugging Face counts in fractions: 0.5 is in the epoch that ends at 1.
  const epoch = Math.ceil(value - 1e-6) || 0;
  if (series.mark) series.changed.add(series.mark.epoch);
  else {
    series.namesEpochFirst = series.rows.size === 0;
    series.waiting = new Map([...series.rows.values()].flatMap((row) => [...row]));
    series.rows.clear();
  }
  const row = rowAt(series, epoch);
  for (const [name, waiting] of series.waiting) row.set(name, waiting);
  row.set("epoch", value).set("step", step);
  series.waiting.clear();
  series.mark = { epoch, step };
  series.epochEnds.set(epoch, step);
}

export function addValue(series: Series, step: number, name: string, value: number): void {
  if (isEpochName(name) && Number.isFinite(value)) markEpoch(series, step, value);
  const { mark } = series;
  const row = rowAt(series, mark?.epoch ?? step);
  const isPlaced = !mark || mark.step === step || series.namesEpochFirst;
  (isPlaced ? row : series.waiting).set("step", step).set(name, value);
  series.names.add(name);
}

/** Adds values that were logged together. */
export function addRecord(series: Series, step: number, values: Row): void {
  const epoch = values.get("epoch");
  if (epoch !== undefined) addValue(series, step, "epoch", epoch);
  // A record that names no epoch, such as Lightning's of the learning rate, opens the next.
  series.namesEpochFirst = false;
  for (const [name, value] of values) if (name !== "epoch" && name !== "step") addValue(series, step, name, value);
}
