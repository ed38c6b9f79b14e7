import { sha1 } from "../base/hash.js";
import { parseValue } from "../config/json.js";
import { pythonDifferences } from "../config/python-compare.js";
import { byCodePoint, pythonStr } from "../config/python-text.js";
import { isDict, isList, isNumber, numberText, type Value } from "../config/value.js";
import type { SpelledChange } from "./names.js";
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

function inPythonOrder([keyA, a]: Entry, [keyB, b]: Entry): number {
  // A group and a key can have one name.
  return byCodePoint(keyA, keyB) || byCodePoint(pythonStr(a), pythonStr(b));
}

const changeOf = ([key, value]: Entry): SpelledChange => ({
  kind: "value",
  path: key.split("."),
  value,
  spell: pythonStr,
});

export const pythonDoraSig = (deltaText: string): string => sha1(deltaText).slice(0, 8);

// Published checkpoints are named after this text. Nothing here may ever change.
export const pythonDoraScheme: Scheme = {
  identify(resolved, isExcluded) {
    const all =
      resolved.pythonDelta?.() ??
      pythonDifferences(resolved.defaults, resolved.config).map(([path, value]): Entry => [path.join("."), value]);
    const entries = all.filter(([key]) => !isExcluded(key));
    const deltaText = pythonJson(entries.toSorted(inPythonOrder));
    return { delta: entries.map(changeOf), deltaText, sig: pythonDoraSig(deltaText) };
  },
  text: (delta) => pythonJson(delta.map(({ path, value }): Entry => [path.join("."), value]).sort(inPythonOrder)),
  // Both `identify` and Python Dora store a delta as a list of pairs.
  parse: (deltaText) => (parseValue(deltaText || "[]") as readonly Entry[]).map(changeOf),
};
