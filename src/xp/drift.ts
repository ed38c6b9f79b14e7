import { formatLiteral } from "../config/literal.js";
import type { Resolved } from "../config/source.js";
import { type Dict, type Value, valueAt } from "../config/value.js";
import { differences, type Exclusion } from "./delta.js";

const show = (value: Value | undefined): string => (value === undefined ? "gone" : formatLiteral(value));

/** One sentence for each stored key whose value differs today. A key that was only added is no drift. */
export function driftOf(stored: Dict, today: Resolved, isExcluded: Exclusion): string[] {
  const isIgnored = (key: string): boolean => isExcluded(key) || today.volatile?.has(key) === true;
  // Compared from today's side, the changes are the stored values that today's config lacks.
  return differences(today.config, stored, isIgnored)
    .filter(({ kind }) => kind === "value")
    .map(({ path, value }) => `${path.join(".")} was ${show(value)} and is now ${show(valueAt(today.config, path))}`);
}
