import { formatLocale } from "d3-format";
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { strictJson } from "../config/json.js";
import type { Values } from "../history/summary.js";

export type Align = "left" | "right";

export interface MetricColumn {
  /** The metric's name. Inside a group, it is looked up under the group's name first. */
  key: string;
  title?: string;
  /** A number format such as ".3f", ".1%" or ".2e", or a function. */
  format?: string | ((value: number) => string);
  align?: Align;
}

export interface ColumnGroup {
  group: string;
  columns: readonly Column[];
  /** These two apply to the columns that do not set their own. */
  format?: MetricColumn["format"];
  align?: Align;
}

export type Column = string | MetricColumn | ColumnGroup;

export interface Heading {
  title: string;
  align: Align;
  isCentered?: boolean;
  /** Longer cells go on in further lines. */
  wrap?: number | null;
}

/** One of the columns that describe an XP and its job. */
export interface MetaColumn extends Heading {
  key: "index" | "name" | "state" | "sig" | "job";
}

/** A grid's wishes for its table, beside its metrics. */
export interface TableStyle {
  meta?: readonly MetaColumn[] | undefined;
  /** Terminal colour codes, which the rows take in turn. */
  rowColors?: readonly string[];
}

export interface Leaf extends Heading {
  group: string;
  /** The names of the metric that a grid's own column shows, in the order in which they are tried. */
  names?: readonly string[];
  /** What the grid's own `format` throws for this row. */
  failure?(values: Values): unknown;
  value(values: Values): unknown;
  text(values: Values): string;
}

const numbers = formatLocale({ decimal: ".", thousands: ",", grouping: [3], currency: ["$", ""], minus: "-" });

function usualNumber(value: number): string {
  const size = Math.abs(value);
  if (Number.isSafeInteger(value) || !Number.isFinite(value)) return String(value);
  if (size < 1e-3 || size >= 1e7) return value.toExponential(2);
  return value.toFixed(size >= 1000 ? 1 : size >= 10 ? 2 : 4);
}

function cellText(value: unknown, format: (value: number) => string): string {
  if (value === undefined || value === null) return "";
  if (typeof value === "number") return Number.isFinite(value) ? String(format(value)) : String(value);
  return typeof value === "string" ? value : strictJson(value);
}

function formatterOf(format: MetricColumn["format"]): (value: number) => string {
  if (format === undefined) return usualNumber;
  if (typeof format === "function") return format;
  try {
    return numbers.format(format);
  } catch {
    throw new DoraError(`"${format}" is not a number format. Use one such as ".3f", ".1%" or ".2e".`);
  }
}

/** Jobs are running by the time that cells are drawn, so a slip in the table's code spoils only its own cell. */
function guarded(leaf: Leaf): Leaf {
  const attempt = (values: Values): { text: string; error?: unknown } => {
    try {
      return { text: leaf.text(values) };
    } catch (error) {
      return { text: "error", error };
    }
  };
  return { ...leaf, text: (values) => attempt(values).text, failure: (values) => attempt(values).error };
}

export function checkKeys(object: object, known: readonly string[], what: string): void {
  const unknown = Object.keys(object).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new DoraError(`${what} has no setting "${unknown}".${suggestOrList(unknown, known)}`);
}

/** Checks a grid's columns and flattens their groups. */
export function leavesOf(
  columns: unknown,
  groups: string[] = [],
  inherited: Pick<ColumnGroup, "format" | "align"> = {},
): Leaf[] {
  if (!Array.isArray(columns)) throw new DoraError("`columns` must be a list.");
  return columns.flatMap((item: unknown): Leaf | Leaf[] => {
    const column = typeof item === "string" ? { key: item } : item;
    if (!isRecord(column) || typeof (column.key ?? column.group) !== "string") {
      throw new DoraError("A column is a metric's name, { key, format } or { group, columns }.");
    }
    checkKeys(
      column,
      ["format", "align", ...("group" in column ? ["group", "columns"] : ["key", "title"])],
      "A column",
    );
    // Its keys are checked above, and its align and format below.
    const { format, align = "right", key, title = key } = { ...inherited, ...column } as MetricColumn;
    if (align !== "left" && align !== "right")
      throw new DoraError(`A column's align is "left" or "right", not "${align}".`);
    if ("group" in column) return leavesOf(column.columns, [...groups, String(column.group)], { format, align });
    const formatter = formatterOf(format);
    const path = [...groups, key].join(".");
    const value: Leaf["value"] = (values) => values.get(path) ?? values.get(key);
    const leaf: Leaf = {
      group: groups.join("."),
      names: [path, key],
      title,
      align,
      value,
      text: (values) => cellText(value(values), formatter),
    };
    return typeof format === "function" ? guarded(leaf) : leaf;
  });
}

/** A column for every metric that is a single value, grouped by the first part of its name. */
export function foundLeaves(rows: readonly Values[]): Leaf[] {
  const groups = new Map<string, Set<string>>();
  const seen = new Set(["epoch"]);
  const note = (values: Values, key: string): void => {
    if (seen.has(key) || Array.isArray(values.get(key))) return;
    seen.add(key);
    const group = key.slice(0, Math.max(0, key.indexOf(".")));
    groups.set(group, (groups.get(group) ?? new Set()).add(key));
  };
  for (const values of rows) for (const key of values.keys()) note(values, key);
  return [...groups].flatMap(([group, keys]) =>
    Array.from(keys, (key): Leaf => {
      const title = group ? key.slice(group.length + 1) : key;
      const value: Leaf["value"] = (values) => values.get(key);
      return { group, title, align: "right", value, text: (values) => cellText(value(values), usualNumber) };
    }),
  );
}
