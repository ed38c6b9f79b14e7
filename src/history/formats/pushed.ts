// A history or a stream that a program pushed, and the history.json of Python Dora. Each entry is a row.
import { basename, dirname } from "node:path";
import { eachValue, epochIn, type Metrics, stepIn } from "../entry.js";
import { checkMemory } from "../files/bytes.js";
import type { Reader } from "../files/followed-file.js";
import { type Series, SeriesReader } from "../series.js";
import { LatestValues } from "../summary.js";
import { problemAt, scan, scanKept, startCursor } from "./json-scan.js";
import { isOlder, scanOlder } from "./python-dora.js";

/** What a message about an XP calls this file. */
export const logName = (path: string): string =>
  basename(dirname(path)) === "streams" ? `its stream ${basename(path, ".jsonl")}` : "its history";

export function addEntry(series: Series, entry: Metrics): void {
  series.addRow(stepIn(entry), epochIn(entry));
  eachValue(entry, (name, value) => (value == null ? series.column(name) : series.add(name, value)));
}

/** Keeps every value. */
export class PushedReader extends SeriesReader {
  readonly isWrittenWhole: boolean;
  problem: string | undefined;
  /** Absent after a rewind, until the next entry. */
  lastEntry: Metrics | undefined = {};
  private readonly cursor = startCursor();

  constructor(private readonly path: string) {
    super();
    this.isWrittenWhole = isOlder(path);
  }

  readOn(fd: number, size: number): void {
    const { series, cursor, path } = this;
    const add = (entry: Metrics): void => {
      addEntry(series, entry);
      this.lastEntry = entry;
    };
    const rewind = (keep: number): void => {
      series.truncate(keep);
      this.lastEntry = undefined;
    };
    const betweenWindows = (): void => checkMemory(path);
    if (!this.isWrittenWhole) scan(fd, size, cursor, { add, rewind }, betweenWindows);
    this.problem = this.isWrittenWhole ? scanOlder(fd, add, betweenWindows) : problemAt(cursor, logName(path));
    this.offset = this.isWrittenWhole ? size : cursor.offset;
  }
}

/** Keeps only the latest values, which is several times faster, and takes no more memory for a longer file. */
export class PushedSkimmer implements Reader {
  readonly isWrittenWhole: boolean;
  offset = 0;
  problem: string | undefined;
  latest = new LatestValues();
  private readonly cursor = startCursor();

  constructor(private readonly path: string) {
    this.isWrittenWhole = isOlder(path);
  }

  readOn(fd: number, size: number): void {
    const { cursor } = this;
    const add = (entry: Metrics, count: number): void => this.latest.add(entry, count);
    const addWhole = (entry: Metrics): void => {
      this.latest.advance(stepIn(entry), epochIn(entry));
      add(entry, 1);
    };
    if (this.isWrittenWhole) {
      [this.problem, this.offset] = [scanOlder(fd, addWhole), size];
      return;
    }
    // Values cannot be taken back, so after a rewind those that are left are read anew.
    let isRewound = false;
    scan(fd, size, cursor, {
      add,
      skim: (step, epoch) => this.latest.advance(step, epoch),
      rewind: (keep) => {
        this.latest = new LatestValues();
        isRewound = keep > 0;
      },
    });
    if (isRewound) {
      this.latest = new LatestValues();
      scanKept(fd, cursor.offset, addWhole);
    }
    [this.problem, this.offset] = [problemAt(cursor, logName(this.path)), cursor.offset];
  }
}
