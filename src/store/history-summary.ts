import { isRecord } from "../base/collections.js";
import type { Collector } from "./appended.js";
import { type Metrics, problemOf } from "./history.js";

/** Values by dotted name. */
export interface Values {
  get(key: string): unknown;
  keys(): Iterable<string>;
}

/** What a table needs of a history. */
export interface Summary {
  readonly epochs: number;
  readonly last: Metrics;
  readonly latest: Values;
  readonly problem: string | undefined;
  /** Only for a history from a program's own files, whose entries may change while their number does not. */
  readonly revision?: string | undefined;
}

/** Sums a history up as it is read, in constant space. */
export class HistorySummary implements Collector, Summary {
  readonly keepsEntries = false;
  epochs = 0;
  last: Metrics = {};
  /** Why metrics that the program wrote are missing. */
  problem: string | undefined;
  /** The most recent value of every metric, by dotted name, since some are not computed at every epoch. */
  readonly latest = new Map<string, unknown>();

  constructor(history: readonly Metrics[] = []) {
    for (const entry of history) this.add(entry);
    this.problem = problemOf(history);
  }

  clear(): void {
    [this.epochs, this.last] = [0, {}];
    this.latest.clear();
  }

  add(entry: Metrics, epochs = 1): void {
    this.epochs += epochs;
    this.last = entry;
    flattenInto(this.latest, entry);
  }
}

export function flattenInto(flat: Map<string, unknown>, metrics: Metrics, prefix = ""): Map<string, unknown> {
  for (const key in metrics) {
    const value = metrics[key];
    if (isRecord(value)) flattenInto(flat, value, `${prefix}${key}.`);
    else flat.set(prefix + key, value);
  }
  return flat;
}
