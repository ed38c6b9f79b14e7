import { ArgumentError } from "../base/errors.js";
import { sha1 } from "../base/hash.js";
import { parseValue } from "../config/json.js";
import { type Dict, isDict, isList, isNumber, numberText, type Value } from "../config/value.js";
import type { Change } from "./delta.js";
import type { Scheme } from "./signature.js";

type Entry = readonly [key: string, value: Value];

const asciiString = (text: string): string =>
  JSON.stringify(text).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** The text of Python's json.dumps. */
export function pythonJson(value: Value): string {
  if (typeof value === "string") return asciiString(value);
  if (isList(value)) return `[${value.map(pythonJson).join(", ")}]`;
  if (isDict(value))
    return `{${Array.from(value, ([key, item]) => `${asciiString(key)}: ${pythonJson(item)}`).join(", ")}}`;
  return typeof value === "number" && !Number.isFinite(value)
    ? String(value)
    : isNumber(value)
      ? numberText(value)
      : String(value);
}

/** Python's ==, where 1, 1.0 and True are equal and NaN equals nothing. */
export function pythonEquals(a: Value, b: Value | undefined): boolean {
  if (isList(a)) return isList(b) && a.length === b.length && a.every((item, at) => pythonEquals(item, b[at]));
  if (isDict(a)) return isDict(b) && a.size === b.size && [...a].every(([key, item]) => pythonEquals(item, b.get(key)));
  const numeric = (value: Value | undefined): number | bigint | undefined =>
    typeof value === "bigint" ? value : typeof value === "boolean" || isNumber(value) ? Number(value) : undefined;
  const [x, y] = [numeric(a), numeric(b)];
  return x === undefined || y === undefined ? a === b : x <= y && x >= y;
}

function* compared(before: Dict, after: Dict, prefix = ""): Generator<Entry> {
  for (const key of before.keys()) {
    if (!after.has(key))
      throw new ArgumentError(`~${prefix}${key}`, 'a "python-dora" signature cannot express a deleted key.');
  }
  for (const [key, value] of after) {
    const old = before.get(key);
    if (old === value) continue;
    if (isDict(old) && isDict(value)) yield* compared(old, value, `${prefix}${key}.`);
    else if (!pythonEquals(value, old)) yield [prefix + key, value];
  }
}

const byCodePoint = ([a]: Entry, [b]: Entry): number => Buffer.compare(Buffer.from(a), Buffer.from(b));
const changeOf = ([key, value]: Entry): Change => ({ kind: "value", path: key.split("."), value });

// Published checkpoints are named after this text. Nothing here may ever change.
export const pythonDoraScheme: Scheme = {
  identify(resolved, isExcluded) {
    const all = resolved.pythonDelta?.() ?? [...compared(resolved.defaults, resolved.config)];
    const entries = all.filter(([key]) => !isExcluded(key));
    const deltaText = pythonJson(entries.toSorted(byCodePoint));
    return { delta: entries.map(changeOf), deltaText, sig: sha1(deltaText).slice(0, 8) };
  },
  parse: (deltaText) => (parseValue(deltaText || "[]") as unknown as Entry[]).map(changeOf),
};
