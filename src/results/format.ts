import { UsageError } from "../base/errors.js";
import { printable, suggestOrList } from "../base/text.js";
import { strictJson } from "../config/json.js";
import type { Align } from "../view/columns.js";
import { drawByPadding } from "../view/draw.js";
import { widthOf } from "../view/style.js";
import { cellText } from "./cell-text.js";
import { sectionOf } from "./fields.js";
import type { Table } from "./tabulate.js";
import { isNumeric } from "./values.js";

export const FORMATS = ["table", "json", "csv", "markdown", "latex"] as const;
export type Format = (typeof FORMATS)[number];

const USUAL_DIGITS = 4;
/** A terminal shows the ends of a longer curve. */
const LONGEST_CURVE = 6;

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

/** `digits` are significant ones. JSON and CSV are never rounded. */
export async function formatTable(table: Table, format: Format, digits = USUAL_DIGITS): Promise<string> {
  if (!(Number.isInteger(digits) && digits >= 1 && digits <= 17))
    throw new UsageError(`The number of digits must be from 1 to 17, not ${digits}.`);
  if (format === "json") return strictJson(table.rows);
  if (format === "csv") return (await import("./csv.js")).csvOf(table);
  if (format === "markdown") return markdown(sheetOf(table, digits, escapeMarkdown)).join("\n");
  if (format === "latex") return latex(sheetOf(table, digits, escapeLatex)).join("\n");
  if (format === "table") return plain(sheetOf(table, digits, String, LONGEST_CURVE)).join("\n");
  throw new UsageError(`There is no format "${format}".${suggestOrList(String(format), FORMATS)}`);
}
