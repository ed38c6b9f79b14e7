import { globToRegExp } from "../../base/text.js";
import { fieldsIn, parse } from "../../results/expression.js";
import { type Fields, namesIn } from "../../results/fields.js";
import { mainMetricOf } from "../../results/main-metric.js";
import { identityOf, isNumeric } from "../../results/values.js";
import type { Defaults } from "../protocol.js";
import type { UiExplorer } from "./explorer.js";

/** More axes than these cannot be read at a glance. The page offers the rest. */
const MOST = { settings: 12, metrics: 8 };

function fieldsOf(text: string): string[] {
  try {
    return fieldsIn(parse(text));
  } catch {
    return [];
  }
}

/** The columns, curves and colour that a page starts with. */
export function defaultsOf(xps: readonly Fields[], differingKeys: readonly string[], explorer: UiExplorer): Defaults {
  const varies = (field: string): boolean => new Set(xps.map((xp) => identityOf(xp.get(field)))).size > 1;
  const task = xps.some((xp) => xp.get("info.task") !== null) ? ["info.task"] : [];
  const labels = [...task, ...namesIn(xps, ["tag"])];
  const keys = differingKeys.filter(varies);
  const all = namesIn(xps, ["metric"]);
  const numeric = all.filter((name) => xps.some((xp) => isNumeric(xp.get(name))));
  const chosen = explorer.metrics?.flatMap((text) => {
    const pattern = globToRegExp(text);
    const matching = all.filter((name) => name === text || pattern.test(name));
    // Until some XP has logged a metric, a name that matches none is no mistake.
    return matching.length > 0 || all.length === 0 ? matching : text;
  });
  const found = numeric.filter((name) => !/^(epoch|step)$/.test(name));
  const main = chosen?.[0] ?? mainMetricOf(found);
  const few = found.filter((name, at) => at < MOST.metrics || name === main);
  const results = chosen ?? [...few.filter((name) => name !== main), ...(main ? [main] : [])];
  const named = (chosen ?? (main ? [main] : [])).flatMap((text) => (all.includes(text) ? text : fieldsOf(text)));
  const hasCurve = (name: string): boolean => numeric.includes(name) && xps.some((xp) => xp.wholeCurve(name));
  const curves = named.filter(hasCurve);
  return {
    columns: [...new Set([...labels, ...keys.slice(0, MOST.settings), ...results])],
    offered: [...new Set([...labels, ...keys, ...results, ...all, "info.state", "info.epochs", "info.duration"])],
    metrics: [...new Set(chosen && curves.length > 0 ? curves : [...curves, ...found.filter(hasCurve)])],
    color: explorer.color ?? main ?? keys[0],
    logAxes: explorer.logAxes,
  };
}
