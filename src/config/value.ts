import { isRecord } from "../base/collections.js";
import { UsageError } from "../base/errors.js";

// A registered symbol, so that values made by a second copy of the package are recognised.
const FLOAT = Symbol.for("dora-xp.float");

/** A float that JavaScript would take for an integer, such as 1.0. Make one with `float(1)`. */
export class Float {
  constructor(readonly value: number) {}

  get [FLOAT](): true {
    return true;
  }

  valueOf(): number {
    return this.value;
  }

  toString(): string {
    return floatText(this.value);
  }
}

/** Marks a whole number as a float, so that the program receives `1.0` and not `1`. */
export function float(value: number): Float {
  if (typeof value !== "number") throw new UsageError(`float() takes a number, and got ${String(value)}.`);
  return new Float(value);
}

/**
 * A config value. A safe integer is an integer, any other number is a float, and a bigint is an integer beyond 2^53.
 * Values are never changed in place, so configs share the branches that they have in common.
 */
export type Value = null | boolean | string | number | bigint | Float | readonly Value[] | Dict;
/** A Map, because an object would reorder keys that look like numbers. */
export type Dict = ReadonlyMap<string, Value>;

export const isDict = (value: unknown): value is Dict => value instanceof Map;
export const isList = (value: Value | undefined): value is readonly Value[] => Array.isArray(value);
export const isFloat = (value: unknown): value is Float =>
  typeof value === "object" && value !== null && FLOAT in value;

export const isNumber = (value: unknown): value is number | bigint | Float =>
  typeof value === "number" || typeof value === "bigint" || isFloat(value);

export function floatValue(value: number): Value {
  return Number.isSafeInteger(value) ? new Float(value) : value;
}

export function integerValue(digits: string | bigint): number | bigint {
  const value = Number(digits);
  return Number.isSafeInteger(value) ? value + 0 : BigInt(digits);
}

/** Spells a float as Python does: 1.0, 0.0001, 1e-05, 1e+16, inf, nan. */
export function floatText(value: number): string {
  if (Number.isNaN(value)) return "nan";
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const size = Math.abs(value);
  if (size < 1e-4 || size >= 1e16) return value.toExponential().replace(/e([+-])(\d)$/, "e$10$2");
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

export function numberText(value: number | bigint | Float): string {
  if (typeof value === "object") return floatText(value.value);
  return typeof value === "bigint" || Number.isSafeInteger(value) ? String(value) : floatText(value);
}

/** An object with this key stands for the text under it, as the handle of an XP does. */
export const AS_TEXT = Symbol.for("dora-xp.text");

export const MAX_DEPTH = 64;

/** Checks and converts what a project or a grid wrote in JavaScript. `where` names it in errors. */
export function toValue(input: unknown, where: string, depth = 0): Value {
  if (input === null || typeof input === "boolean" || typeof input === "string") return input;
  if (typeof input === "number") return input;
  if (typeof input === "bigint") return integerValue(input);
  if (isDict(input)) return input;
  if (isFloat(input)) return floatValue(input.value);
  if (isRecord(input) && AS_TEXT in input) return String(input[AS_TEXT]);
  if (depth > MAX_DEPTH) throw new UsageError(`${where.slice(0, 60)}… holds itself, or nests over ${MAX_DEPTH} deep.`);
  if (Array.isArray(input)) return Array.from(input, (item, index) => toValue(item, `${where}.${index}`, depth + 1));
  if (isPlainObject(input)) {
    return new Map(Object.entries(input).map(([key, item]) => [key, toValue(item, `${where}.${key}`, depth + 1)]));
  }
  const kind = input === undefined ? "undefined" : `a ${input?.constructor?.name ?? typeof input}`;
  throw new UsageError(`${where} is ${kind}. Use null, a boolean, a number, a string, a list or a plain object.`);
}

/** As `toValue`, for what must be a dict. */
export function toDict(input: unknown, where: string): Dict {
  const value = toValue(input, where);
  if (isDict(value)) return value;
  throw new UsageError(`${where} must be a plain object.`);
}

export function isPlainObject(input: unknown): input is Record<string, unknown> {
  return isRecord(input) && [Object.prototype, null].includes(Object.getPrototypeOf(input));
}

/** The value as a program in JavaScript sees it. */
export function toPlain(value: Value): unknown {
  if (isDict(value)) return toPlainObject(value);
  if (isList(value)) return value.map(toPlain);
  return isFloat(value) ? value.value : value;
}

export function toPlainObject(dict: Dict): Record<string, unknown> {
  return Object.fromEntries(Array.from(dict, ([key, value]) => [key, toPlain(value)]));
}

/** One text per value, whatever the order of keys and the spelling of numbers. Signatures depend on it. */
export function canonicalText(value: Value): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (isList(value)) return `[${value.map(canonicalText).join(",")}]`;
  if (isDict(value)) {
    const entries = Array.from(value, ([key, item]) => `${JSON.stringify(key)}:${canonicalText(item)}`);
    return `{${entries.sort().join(",")}}`;
  }
  const scalar = isFloat(value) ? value.value : value;
  const isHuge = typeof scalar === "number" && Number.isInteger(scalar) && !Number.isSafeInteger(scalar);
  return String(isHuge ? BigInt(scalar) : scalar);
}

export function sameValue(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (typeof a === "string" || typeof b === "string") return false;
  if (typeof a === "number" && typeof b === "number") return Object.is(a, b);
  return canonicalText(a) === canonicalText(b);
}

export function childOf(parent: Value | undefined, key: string): Value | undefined {
  if (isDict(parent)) return parent.get(key);
  return isList(parent) && /^\d+$/.test(key) ? parent[Number(key)] : undefined;
}

/** The same value, with each text in it as `change` gives it. */
export function withTexts<T extends Value>(value: T, change: (text: string) => string): T;
export function withTexts(value: Value, change: (text: string) => string): Value {
  if (typeof value === "string") return change(value);
  if (isList(value)) return value.map((item) => withTexts(item, change));
  return isDict(value) ? new Map(Array.from(value, ([key, item]) => [key, withTexts(item, change)])) : value;
}

export function valueAt(root: Value, path: readonly string[]): Value | undefined {
  return path.reduce<Value | undefined>(childOf, root);
}

/** Every value that is not a dict with keys, with its path. */
export function* leaves(dict: Dict, prefix: readonly string[] = []): Generator<[string[], Value]> {
  for (const [key, value] of dict) {
    if (isDict(value) && value.size > 0) yield* leaves(value, [...prefix, key]);
    else yield [[...prefix, key], value];
  }
}
