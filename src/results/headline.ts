import { quoteField } from "./expression.js";
import { sectionOf, Vocabulary } from "./fields.js";
import { HISTORY } from "./metrics.js";
import type { StoredXp } from "./stored-xp.js";

/** The metrics to show when none was asked for, as expressions. Streams are long, and read only if no XP has a history. */
export function headlineMetrics(xps: readonly StoredXp[]): string[] {
  const keys = new Set(xps.flatMap((xp) => [...xp.metrics.summary(HISTORY).latest.keys()]));
  if (keys.size === 0) return new Vocabulary(xps).numericMetrics().map(({ title }) => quoteField(title));
  const prefixes = ["history", "stream", ...new Set(xps.flatMap((xp) => xp.metrics.streams))];
  const isClear = (key: string): boolean =>
    sectionOf(key) === "metric" && !prefixes.some((prefix) => key.startsWith(`${prefix}.`));
  return [...keys]
    .filter((key) => !key.includes("`") && xps.some((xp) => typeof xp.get(`history.${key}`) === "number"))
    .map((key) => quoteField(isClear(key) ? key : `history.${key}`));
}
