// A table with a header, such as Lightning's metrics.csv. An empty cell is a metric that was not logged then.
import { type Format, takeLines } from "./growing-file.js";
import { numberIn } from "./numbers.js";
import { addRecord, type Row, type Series, startSeries } from "./series.js";

interface ParsedCsv extends Series {
  header?: string[];
  /** How many rows were read. It is the step of a row that names none. */
  count?: number;
}

function takeRow(parsed: ParsedCsv, header: readonly string[], cells: readonly string[]): void {
  const values: Row = new Map();
  for (const [at, name] of header.entries()) {
    const value = name && cells[at] ? numberIn(cells[at]) : undefined;
    if (value !== undefined) values.set(name, value);
  }
  parsed.hasNoSteps ??= !header.includes("step");
  const step = values.get("step") ?? parsed.count ?? 0;
  parsed.count = (parsed.count ?? 0) + 1;
  if (Number.isFinite(step)) addRecord(parsed, step, values);
}

/** Control characters, and bytes that are not UTF-8. */
const NOT_TEXT = /[^\t -\ufffc]/;

function parse(fd: number, size: number, parsed: ParsedCsv): void {
  const csv: typeof import("csv-parse/sync") = require("csv-parse/sync");
  const noteDamage = (): undefined => {
    parsed.problem = "has damaged rows, which were not read";
  };
  takeLines(fd, size, parsed, (lines) => {
    const rows = csv.parse(lines, {
      record_delimiter: ["\r\n", "\n", "\r"],
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      skip_records_with_error: true,
      on_skip: noteDamage,
    });
    for (const row of rows) {
      const cells = row.map((cell) => cell.trim());
      const isText = !NOT_TEXT.test(cells.join().replace(/[\r\n]/g, ""));
      // With a damaged header, no row can be trusted.
      if (!isText) parsed.header ??= [];
      if (!parsed.header) parsed.header = cells;
      else if (isText && cells.length === parsed.header.length) takeRow(parsed, parsed.header, cells);
      else noteDamage();
    }
  });
}

export const CSV: Format<Series> = { start: startSeries, parse };
