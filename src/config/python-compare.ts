import { ArgumentError } from "../base/errors.js";
import { byCodePoint } from "./python-text.js";
import { remembered } from "./remembered.js";
import { type Dict, isDict, isList, isNumber, type Value } from "./value.js";

/** Python's ==, where 1, 1.0 and True are equal and NaN equals nothing. */
export function pythonEquals(a: Value, b: Value | undefined): boolean {
  if (isList(a)) return isList(b) && a.length === b.length && a.every((item, at) => pythonEquals(item, b[at]));
  if (isDict(a)) return isDict(b) && a.size === b.size && [...a].every(([key, item]) => pythonEquals(item, b.get(key)));
  const numeric = (value: Value | undefined): number | bigint | undefined =>
    typeof value === "bigint" ? value : typeof value === "boolean" || isNumber(value) ? Number(value) : undefined;
  const [x, y] = [numeric(a), numeric(b)];
  return x === undefined || y === undefined ? a === b : x <= y && x >= y;
}

const selfEqual = new WeakMap<object, boolean>();

/** False for a branch that holds NaN. Configs share their branches, so each is looked into once. */
function equalsItself(value: Value): boolean {
  if (typeof value !== "object" || value === null) return !Number.isNaN(value);
  return remembered(selfEqual, value, () => pythonEquals(value, value));
}

export type Difference = readonly [path: readonly string[], value: Value];

/** What Python Dora sees as changed, in its order: at each level the known keys, sorted, and then the new ones. */
export function pythonDifferences(before: Dict, after: Dict, prefix: readonly string[] = []): Difference[] {
  const changed: [key: string, value: Value][] = [];
  let kept = 0;
  for (const [key, value] of after) {
    const old = before.get(key);
    if (old !== undefined) kept++;
    if (old !== value || !equalsItself(value)) changed.push([key, value]);
  }
  if (kept < before.size) {
    const key = [...prefix, [...before.keys()].find((name) => !after.has(name))].join(".");
    throw new ArgumentError(`~${key}`, 'a "python-dora" signature cannot express a deleted key.');
  }
  changed.sort(([a], [b]) => Number(before.has(b)) - Number(before.has(a)) || byCodePoint(a, b));
  const differences: Difference[] = [];
  for (const [key, value] of changed) {
    const [old, path] = [before.get(key), [...prefix, key]];
    if (isDict(old) && isDict(value)) differences.push(...pythonDifferences(old, value, path));
    else if (!pythonEquals(value, old)) differences.push([path, value]);
  }
  return differences;
}
