import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { floatValue, integerValue, isDict, isNumber, numberText, toValue, type Value } from "./value.js";

interface Dialect {
  nonFinite(value: number): string;
  /** Text of the config branches written so far. XPs share most of theirs. */
  branches: WeakMap<object, string>;
}

function write(value: unknown, dialect: Dialect): string {
  if (isNumber(value)) {
    return typeof value === "bigint" || Number.isFinite(+value) ? numberText(value) : dialect.nonFinite(+value);
  }
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (isDict(value)) {
    const text = dialect.branches.get(value) ?? writeEntries(value, dialect);
    dialect.branches.set(value, text);
    return text;
  }
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    // Array.from reads a typed array as it reads a list, and finds nothing in a DataView.
    return `[${Array.from(value as unknown[], (item) => write(item, dialect)).join(",")}]`;
  }
  if ("toJSON" in value && typeof value.toJSON === "function") return write(value.toJSON(), dialect);
  return writeEntries(Object.entries(value), dialect);
}

function writeEntries(entries: Iterable<readonly [string, unknown]>, dialect: Dialect): string {
  const parts: string[] = [];
  for (const [key, item] of entries) {
    if (item !== undefined) parts.push(`${JSON.stringify(String(key))}:${write(item, dialect)}`);
  }
  return `{${parts.join(",")}}`;
}

const STRICT: Dialect = { nonFinite: (value) => `"${value}"`, branches: new WeakMap() };
// 1e999 is valid JSON that Python and JavaScript both read as infinity. NaN has no such spelling.
const NUMERIC: Dialect = {
  nonFinite: (value) => (Number.isNaN(value) ? "NaN" : value > 0 ? "1e999" : "-1e999"),
  branches: new WeakMap(),
};

function writeDocument(value: unknown, dialect: Dialect): string {
  try {
    // A whole config belongs to one XP, so keeping its text would only cost memory.
    return isDict(value) ? writeEntries(value, dialect) : write(value, dialect);
  } catch (error) {
    if (!(error instanceof RangeError && error.message.includes("string length"))) throw error;
    throw new DoraError("This is over 512 MiB, too much for one JSON document. Ask for fewer XPs or metrics.");
  }
}

/** JSON for the command's output: NaN and the infinities are strings. */
export const strictJson = (value: unknown): string => writeDocument(value, STRICT);

/** JSON for programs and state: every number stays a number of its kind. */
export const numericJson = (value: unknown): string => writeDocument(value, NUMERIC);

/** The pattern of a JSON string. It takes runs of characters at once, so that a long one needs no deep stack. */
export const QUOTED = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const TOKEN = new RegExp(String.raw`${QUOTED}|NaN|-?Infinity|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?`, "g");
const MARK = "\u0000number";

/** JSON.parse has no way to see how a number was spelled, so each is first wrapped as a string. */
function parseWithNumbers(text: string, convert: (token: string) => unknown): unknown {
  const mark = JSON.stringify(MARK);
  const wrapped = text.replace(TOKEN, (token) => (token.startsWith('"') ? token : `{${mark}:"${token}"}`));
  return JSON.parse(wrapped, (_, item: unknown) =>
    isRecord(item) && MARK in item ? convert(String(item[MARK])) : item,
  );
}

const isInteger = (token: string): boolean => /^-?\d+$/.test(token);

/** Reads what `numericJson` or Python wrote, keeping 1.0 apart from 1. */
export function parseValue(text: string): Value {
  const parsed = parseWithNumbers(text, (token) =>
    isInteger(token) ? integerValue(token) : floatValue(Number(token)),
  );
  return toValue(parsed, "JSON");
}

/** As JSON.parse, but it also reads Python's NaN and Infinity, and long integers as bigint. */
export function parsePlain(text: string): unknown {
  if (!/[:,[\s]-?\d{16}|NaN|Infinity/.test(text)) return JSON.parse(text);
  return parseWithNumbers(text, (token) => (isInteger(token) ? integerValue(token) : Number(token)));
}

/** As `parsePlain`, for the text of a list. */
export function parseList(text: string): unknown[] {
  const parsed = parsePlain(text);
  if (Array.isArray(parsed)) return parsed;
  throw new Error("This JSON is not a list.");
}

/** As `parsePlain`, for the text of an object. */
export function parseObject(text: string): Record<string, unknown> {
  const parsed = parsePlain(text);
  if (isRecord(parsed)) return parsed;
  throw new SyntaxError("This JSON is not an object.");
}
