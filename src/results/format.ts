import { UsageError } from "../base/errors.js";
import { printable, suggestOrList } from "../base/text.js";
import { strictJson } from "../config/json.js";
import type { Align } from "../table/columns.js";
import { drawByPadding } from "../table/draw.js";
import { widthOf } from "../table/style.js";
import { sectionOf } from "./fields.js";
import { isMissing } from "./statistics.js";
import type { Table } from "./tabulate.js";
import { isNumeric } from "./values.js";

export const FORMATS = ["table", "json", "csv", "markdown", "latex"] as const;
export type Format = (typeof FORMATS)[number];

const USUAL_DIGITS = 4;
/** A terminal shows the ends of a longer curve. */
const LONGEST_CURVE = 6;

function rounded(value: number, digits: number): string {
  if (Number.isSafeInteger(value) || !Number.isFinite(value)) return String(value);
  const size = Math.abs(value);
  if (size < 1e-4 || size >= 1e15) return value.toExponential(digits - 1);
  return Math.round(size) >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits);
}

/** With no `digits`, a number is given in full. */
export function cellText(value: unknown, digits?: number, longest = Number.POSITIVE_INFINITY): string {
  if (isMissing(value)) return "";
  if (typeof value === "string") return value;
  if (typeof value === "number") return digits === undefined ? String(value) : rounded(value, digits);
  if (!Array.isArray(value) || digits === undefined) return strictJson(value);
  const texts = (items: unknown[]): string[] => items.map((item) => cellText(item ?? "null", digits));
  if (value.length <= longest) return `[${texts(value).join(", ")}]`;
  return `[${[...texts(value.slice(0, 2)), "…", ...texts(value.slice(-2))].join(", ")}] (${value.length})`;
}

interface Sheet {
  aligns: Align[];
  /** The headings come first. */
  rows: string[][];
}

/** Measured values are rounded. Settings never are, since two of them could then look the same. */
function sheetOf(table: Table, digits: number, escaped: (text: string) => string, longest?: number): Sheet {
  const { columns, rows } = table;
  const precision = columns.map((column) => (sectionOf(column) === "metric" ? digits : undefined));
  const isNumbers = (column: string): boolean =>
    rows.some((row) => isNumeric(row[column])) && rows.every((row) => isNumeric(row[column] ?? 0));
  const cells = rows.map((row) => columns.map((column, at) => cellText(row[column], precision[at], longest)));
  return {
    aligns: columns.map((column) => (isNumbers(column) ? "right" : "left")),
    rows: [columns, ...cells].map((texts) => texts.map((text) => escaped(printable(text)))),
  };
}

function plain({ aligns, rows }: Sheet): string[] {
  const widths = aligns.map((_, at) => rows.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), 0));
  return drawByPadding({ widths, aligns, rows });
}

// An underscore between two letters or digits means nothing in Markdown.
const escapeMarkdown = (text: string): string =>
  text.replace(/[\\`*[\]<>|&~$]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/gu, "\\$&");

function markdown({ aligns, rows: [headings = [], ...body] }: Sheet): string[] {
  const rule = aligns.map((align) => (align === "right" ? "---:" : "---"));
  return [headings, rule, ...body].map((cells) => `| ${cells.join(" | ")} |`);
}

const LATEX: Record<string, string> = {
  "\\": "\\textbackslash{}",
  "~": "\\textasciitilde{}",
  "^": "\\textasciicircum{}",
  "<": "\\textless{}",
  ">": "\\textgreater{}",
  "|": "\\textbar{}",
};

// After the \\ that ends a row, [ and * would be read as its options.
const escapeLatex = (text: string): string =>
  text.replace(/[\\~^<>|&%$#_{}]/g, (char) => LATEX[char] ?? `\\${char}`).replace(/^\s*[[*]/, "{}$&");

function latex({ aligns, rows }: Sheet): string[] {
  const [headings = "", ...body] = rows.map((cells) => `${cells.join(" & ")} \\\\`);
  const columns = aligns.map((align) => align[0]).join("");
  return [`\\begin{tabular}{${columns}}`, "\\hline", headings, "\\hline", ...body, "\\hline", "\\end{tabular}"];
}

async function csv({ columns, rows }: Table): Promise<string> {
  const { stringify } = await import("csv-stringify/sync");
  // The library's own guard against formulas would also turn negative numbers into text.
  const cell = (value: unknown): string =>
    typeof value === "string" && /^([\t\r]|\s*[=+\-@＝＋－＠])/.test(value) ? `'${value}` : cellText(value);
  const records = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  // Some spreadsheets also split at ; and tabs, and pandas skips a line that is empty.
  const options = { quoted_match: /[;\t\r]/, quoted_empty: columns.length === 1, eof: false };
  return stringify(
    records.map((values) => values.map(cell)),
    options,
  );
}

/** `digits` are significant ones. JSON and CSV are never rounded. */
export async function formatTable(table: Table, format: Format, digits = USUAL_DIGITS): Promise<string> {
  if (!(Number.isInteger(digits) && digits >= 1 && digits <= 17))
    throw new UsageError(`The number of digits must be from 1 to 17, not ${digits}.`);
  if (format === "json") return strictJson(table.rows);
  if (format === "csv") return csv(table);
  if (format === "markdown") return markdown(sheetOf(table, digits, escapeMarkdown)).join("\n");
  if (format === "latex") return latex(sheetOf(table, digits, escapeLatex)).join("\n");
  if (format === "table") return plain(sheetOf(table, digits, String, LONGEST_CURVE)).join("\n");
  throw new UsageError(`There is no format "${format}".${suggestOrList(String(format), FORMATS)}`);
}
