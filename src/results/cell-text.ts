import { strictJson } from "../config/json.js";
import { isMissing } from "./statistics.js";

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
