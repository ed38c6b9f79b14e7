import { stringify } from "csv-stringify/sync";
import { cellText } from "./cell-text.js";
import type { Table } from "./tabulate.js";

export function csvOf({ columns, rows }: Pick<Table, "columns" | "rows">): string {
  // The library's own guard against formulas would also turn negative numbers into text.
  const cell = (value: unknown): string =>
    typeof value === "string" && /^([\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])/.test(value)
      ? `'${value}`
      : cellText(value);
  const records = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  // Some spreadsheets also split at ; and tabs, and pandas skips a line that is empty.
  const options = { quoted_match: /[;\t\r]/, quoted_empty: columns.length === 1, eof: false };
  return stringify(
    records.map((values) => values.map(cell)),
    options,
  );
}
