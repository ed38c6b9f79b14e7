// How queries compare, sort and test values.
import { isRecord } from "../base/collections.js";
import { numberOf } from "../history/curve.js";
import { isMissing } from "./statistics.js";

export const isNumeric = (value: unknown): value is number | bigint =>
  typeof value === "number" || typeof value === "bigint";

/** The same text for equal values, and only for them. A missing value equals null, and NaN equals NaN. */
export function identityOf(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(identityOf)}]`;
  if (!isRecord(value)) return String(value ?? null);
  return `{${Object.entries(value).map(identityOf).sort()}}`;
}

export function areEqual(a: unknown, b: unknown): boolean {
  return a === b || (typeof a !== "string" && identityOf(a) === identityOf(b));
}

/** Neither a missing value nor NaN holds. */
export const holds = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));

const order = <T>(a: T, b: T): number => (a < b ? -1 : a > b ? 1 : 0);
const isUnranked = (value: unknown): boolean => isMissing(value) || Number.isNaN(value);
const lastOf = (curve: readonly unknown[]): unknown => curve.findLast((value) => !isMissing(value));

/** Numbers, then text, then lists. In either direction NaN comes after them all, and missing values last. */
export function compareValues(a: unknown, b: unknown, sign: 1 | -1 = 1): number {
  if (isUnranked(a) || isUnranked(b))
    return Number(isUnranked(a)) + Number(isMissing(a)) - Number(isUnranked(b)) - Number(isMissing(b));
  if (isNumeric(a) && isNumeric(b)) return sign * order(a, b);
  if (typeof a === "string" && typeof b === "string") return sign * order(a, b);
  if (Array.isArray(a) && Array.isArray(b))
    return compareValues(lastOf(a), lastOf(b), sign) || sign * order(identityOf(a), identityOf(b));
  const rank = (value: unknown): number => (numberOf(value) !== undefined ? 0 : typeof value === "string" ? 1 : 2);
  return sign * (rank(a) - rank(b) || order(identityOf(a), identityOf(b)));
}

export function typeOf(value: unknown): string {
  if (isMissing(value)) return "null";
  if (isNumeric(value)) return "number";
  return Array.isArray(value) ? "list" : typeof value;
}
