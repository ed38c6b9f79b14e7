// What a reader takes from one file, in the order in which it was logged. Every format fills one of these.

import { countBelow } from "../base/sorted.js";
import { remembered } from "../config/remembered.js";
import type { Curve } from "./curve.js";
import type { Reader } from "./files/followed-file.js";
import { GrowingColumn } from "./growing-column.js";

/** The values of one metric, each with the number of its row. */
export class Column {
  readonly rows = new GrowingColumn();
  private readonly numbers = new GrowingColumn();
  /** Takes the place of `numbers` once a value is anything else. */
  private mixed: unknown[] | undefined;

  get values(): Curve["values"] {
    return this.mixed ?? this.numbers.numbers;
  }

  /** For a new row of a metric that has only numbers. */
  addNumber(row: number, value: number): void {
    this.rows.push(row);
    this.numbers.push(value);
  }

  /** Replaces any value that the row has. No later row may have one. */
  add(row: number, value: unknown): void {
    const { rows } = this;
    const at = rows.at(rows.length - 1) === row ? rows.length - 1 : rows.length;
    rows.put(at, row);
    if (typeof value === "number" && !this.mixed) this.numbers.put(at, value);
    else {
      this.mixed ??= Array.from(this.numbers.numbers);
      this.mixed[at] = value;
    }
  }

  /** Keeps the values of the rows before this one. */
  truncate(rowCount: number): void {
    const kept = countBelow(this.rows.numbers, rowCount);
    for (const list of [this.rows, this.mixed ?? this.numbers]) list.length = kept;
  }
}

/** Counters tell where in the training a row stands. As metrics, they say nothing about which points belong together. */
export const isCounter = (name: string): boolean =>
  name === "epoch" || name === "step" || name === "global_step" || name === "train/epoch";

/** A program may evaluate again at any time, so these are no sign that it trains. */
export const isEvaluation = (name: string): boolean =>
  /(^|[^a-z])(val|valid|validation|test|eval|dev)([^a-z]|$)/i.test(name);

/** A row is what was logged together: an event, a line, or an entry. */
export class Series {
  rowCount = 0;
  /** Steps, epochs and times have NaN, or nothing yet, for a row that does not say. */
  readonly steps = new GrowingColumn();
  readonly epochs = new GrowingColumn();
  readonly times = new GrowingColumn();
  /** By the name that the program gave. */
  readonly columns = new Map<string, Column>();
  /** The columns that give its steps or epochs under a name of their own, such as `iter`. */
  readonly counters = new Set<string>();
  /** The row at which each later start of the job began to write. */
  readonly starts: { start: number; row: number }[] = [];
  /** By topic. Each text follows the file's name, as in "is damaged at byte 40". */
  readonly notes = new Map<string, string>();
  /** Whether a row that names no epoch belongs to the one named before it. Unless a format knows, the order tells. */
  namesEpochFirst: boolean | undefined;
  /** Set if the epochs say how much training is done, as Hugging Face's do. So epoch 0 comes before any. */
  countsEpochsDone = false;
  /** Set if the steps only count the rows. With "hidden", the program knows nothing of them. */
  countsRows: "shown" | "hidden" | undefined;

  addRow(step = Number.NaN, epoch = Number.NaN, time = Number.NaN): void {
    const row = this.rowCount++;
    if (Number.isFinite(step)) this.steps.put(row, step);
    if (Number.isFinite(epoch)) this.epochs.put(row, epoch);
    if (Number.isFinite(time)) this.times.put(row, time);
  }

  column(name: string): Column {
    return remembered(this.columns, name, () => new Column());
  }

  /** Adds a value to a row, after which the metric must have none. */
  add(name: string, value: unknown, row = this.rowCount - 1): void {
    this.column(name).add(row, value);
  }

  /** For formats in which the epoch is a metric like any other. Hugging Face calls it "train/epoch" there. */
  nameEpoch(name: string, epoch: number): void {
    if (!Number.isFinite(epoch)) return;
    this.epochs.put(this.rowCount - 1, epoch);
    if (name !== "epoch") this.add("epoch", epoch);
    if (name !== "epoch") this.countsEpochsDone = true;
  }

  /** Of the notes on one topic, only the first is kept. */
  remark(topic: string, text: string): void {
    if (!this.notes.has(topic)) this.notes.set(topic, text);
  }

  /** Keeps the first rows. */
  truncate(rowCount: number): void {
    this.rowCount = rowCount;
    for (const column of [this.steps, this.epochs, this.times]) column.length = Math.min(column.length, rowCount);
    for (const later of this.starts) later.row = Math.min(later.row, rowCount);
    for (const [name, column] of this.columns) {
      column.truncate(rowCount);
      if (column.rows.length === 0) this.columns.delete(name);
    }
  }
}

/** What the readers of all formats share. */
export abstract class SeriesReader implements Reader {
  offset = 0;

  constructor(readonly series = new Series()) {}

  abstract readOn(fd: number, size: number): void;

  get hasOpenLine(): boolean {
    return false;
  }

  startAgain(start: number): void {
    this.series.starts.push({ start, row: this.series.rowCount });
  }
}

/** A row of one of several series, with the start of the job that wrote it. */
export interface RowOfPart {
  part: number;
  row: number;
  start: number;
}

/** Makes one series of several, with its rows in this order. */
export function mergeSeries(parts: readonly Series[], order: Iterable<RowOfPart>): Series {
  const merged = new Series();
  const unread = parts.map(({ columns }) =>
    Array.from(columns, ([name, { rows, values }]) => ({ name, rows, values, next: 0 })),
  );
  for (const { part, row, start } of order) {
    const series = parts[part];
    if (start !== (merged.starts.at(-1)?.start ?? 0)) merged.starts.push({ start, row: merged.rowCount });
    merged.addRow(series?.steps.at(row), series?.epochs.at(row), series?.times.at(row));
    for (const column of unread[part] ?? [])
      if (column.rows.at(column.next) === row) merged.add(column.name, column.values[column.next++]);
  }
  merged.namesEpochFirst = parts.every(({ namesEpochFirst }) => namesEpochFirst) || undefined;
  for (const [topic, text] of parts.flatMap(({ notes }) => [...notes])) merged.remark(topic, text);
  return merged;
}

export const startOfRow = ({ starts }: Series, row: number): number =>
  starts.findLast((later) => later.row <= row)?.start ?? 0;
