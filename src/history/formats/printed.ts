// Metrics in a program's output: one row for each line that has any.
import { stripVTControlCharacters } from "node:util";
import type { LinePattern } from "../../store/metrics-setting.js";
import { positions } from "../curve.js";
import { epochIn, type Metrics, stepIn } from "../entry.js";
import { takeLines } from "../files/bytes.js";
import { mergeSeries, Series, SeriesReader, startOfRow } from "../series.js";
import { numberIn } from "./numbers.js";

/** The runner writes this when a job starts again. */
const RESTART = /dora: restart \d+$/;
/** What a group such as `\S+` catches around a number: quotes, a comma, the bracket of a progress bar. */
const PUNCTUATION = /^['"([]+|['",;:|)\]}]*\.?$/g;
/** A user's pattern may take very long on a very long line. */
const LONGEST_LINE = 20_000;

export abstract class PrintedReader extends SeriesReader {
  rest = "";
  private isRedrawn = false;

  constructor() {
    super();
    this.series.namesEpochFirst = true;
  }

  /** `isRedrawn` says that the line is drawn over the one before it, as a progress bar does. */
  protected abstract takeLine(line: string, isRedrawn: boolean): void;

  protected addLine(metrics: Metrics): void {
    this.series.addRow(stepIn(metrics), epochIn(metrics));
    for (const [name, value] of Object.entries(metrics)) this.series.add(name, value);
  }

  private take(line: string): void {
    if (line.includes("dora: restart") && RESTART.test(line)) this.startAgain(this.series.starts.length + 1);
    else if (line.length > LONGEST_LINE)
      this.series.remark("long", `has a line of over ${LONGEST_LINE} characters, which was not read`);
    else if (line !== "") this.takeLine(line.includes("\x1b") ? stripVTControlCharacters(line) : line, this.isRedrawn);
  }

  readOn(fd: number, size: number): void {
    takeLines(fd, size, this, (text) => {
      for (const [, line = "", end] of text.matchAll(/([^\r\n]*)([\r\n]|$)/g)) {
        this.take(line);
        if (end) this.isRedrawn = end === "\r";
      }
    });
  }

  override get hasOpenLine(): boolean {
    return this.rest !== "";
  }

  /** A progress bar's last state has no line end, whatever became of the job. */
  closeLine(): void {
    this.take(this.rest);
    this.rest = "";
  }
}

/** Each named group of a pattern is a metric. */
export class PatternReader extends PrintedReader {
  private readonly patterns: RegExp[];

  constructor(patterns: readonly LinePattern[]) {
    super();
    this.patterns = patterns.map(({ source, flags }) => new RegExp(source, flags));
  }

  protected takeLine(line: string): void {
    let metrics: Metrics | undefined;
    for (const pattern of this.patterns)
      for (const [key, text] of Object.entries(pattern.exec(line)?.groups ?? {})) {
        if (!text) continue;
        metrics ??= {};
        metrics[key] = numberIn(text) ?? numberIn(text.trim().replace(PUNCTUATION, "")) ?? text;
      }
    if (metrics) this.addLine(metrics);
  }
}

/** Makes one series of the logs of an XP's attempts, oldest first. Each attempt, and each restart in it, is a start. */
export function mergeLogs(logs: readonly Series[]): Series {
  if (logs.length < 2) return logs[0] ?? new Series();
  let startsBefore = 0;
  const rows = logs.flatMap((log, part) => {
    const first = startsBefore;
    startsBefore += log.starts.length + 1;
    return Array.from(positions(log.rowCount), (row) => ({ part, row, start: first + startOfRow(log, row) }));
  });
  return mergeSeries(logs, rows);
}
