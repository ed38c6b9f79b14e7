import { formatLiteral } from "../config/literal.js";
import { holdsMask } from "../config/secrets.js";
import type { Resolved } from "../config/source.js";
import { type Dict, type Value, valueAt } from "../config/value.js";
import { type Change, differences, type Exclusion } from "./delta.js";

const show = (value: Value | undefined): string => (value === undefined ? "gone" : formatLiteral(value));

/** A secret may change at any time, and is never compared. */
const isPublic = ({ path, value }: Change, today: Resolved): boolean =>
  !holdsMask(value) && !holdsMask(valueAt(today.config, path));

/** One sentence for each stored key whose value differs today. A key that was only added is no drift. */
export function driftOf(stored: Dict, today: Resolved, isExcluded: Exclusion): string[] {
  const isIgnored = (key: string): boolean => isExcluded(key) || today.volatile?.has(key) === true;
  // Compared from today's side, the changes are the stored values that today's config lacks.
  return differences(today.config, stored, isIgnored)
    .filter((change) => change.kind === "value" && isPublic(change, today))
    .map(({ path, value }) => `${path.join(".")} was ${show(value)} and is now ${show(valueAt(today.config, path))}`);
}

/** Likewise for the whole config that a job was given, excluded keys too. A default that is new since does not count. */
export function wholeDifference(given: Dict, today: Resolved): string[] {
  return differences(today.config, given, (key) => today.volatile?.has(key) === true)
    .filter((change) => isPublic(change, today))
    .filter(({ kind, path }) => kind === "value" || valueAt(today.defaults, path) === undefined)
    .map(({ kind, path, value }) => {
      const was = kind === "value" ? formatLiteral(value) : "absent";
      const wanted = valueAt(today.config, path);
      return `${path.join(".")} was ${was}${wanted === undefined ? "" : `, not ${formatLiteral(wanted)}`}`;
    });
}
