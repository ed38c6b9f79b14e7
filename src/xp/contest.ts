// Early stopping: the XPs of a contest compete, and those that fall behind are stopped.
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { camelCase, suggestOrList } from "../base/text.js";

/** Exactly one of the two names what counts. */
export type GoalOptions = { minimize: string; maximize?: undefined } | { maximize: string; minimize?: undefined };

export type StopEarlyOptions = GoalOptions & {
  /** Successive halving, the default, or the gentler "median". */
  rule?: "halving" | "median";
  /** The entry of the history at which XPs are first compared. The default is 1. */
  minEpochs?: number;
  /** One XP in this many passes a rung, and each rung is this many times as far as the last. The default is 3. */
  factor?: number;
};

export interface Goal {
  metric: string;
  /** A value times this is its score, and a lower score is better. */
  sign: 1 | -1;
}

export interface Contest extends Goal {
  id: string;
  rule: "halving" | "median";
  minEpochs: number;
  factor: number;
}

/** The options of a launcher's method, which may be in snake_case. */
export function checkedOptions(given: unknown, keys: readonly string[], method: string): Map<string, unknown> {
  if (!isRecord(given)) throw new DoraError(`${method} takes an object, such as { minimize: "valid.loss" }.`);
  const entries = Object.entries(given).map(([key, value]) => [camelCase(key), value] as const);
  const [unknown] = entries.find(([key]) => !keys.includes(key)) ?? [];
  if (unknown) throw new DoraError(`${method} has no option "${unknown}".${suggestOrList(unknown, keys)}`);
  return new Map(entries.filter(([, value]) => value !== undefined && value !== null));
}

export function wholeOption(options: Map<string, unknown>, key: string, least: number, usual?: number): number {
  const value = options.get(key) ?? usual;
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= least) return value;
  throw new DoraError(
    `The option "${key}" must be a whole number from ${least}, and is ${String(value ?? "missing")}.`,
  );
}

export function goalIn(options: Map<string, unknown>, method: string): Goal {
  const metric = options.get("minimize") ?? options.get("maximize");
  if (typeof metric !== "string" || metric.trim() === "" || options.has("minimize") === options.has("maximize"))
    throw new DoraError(`${method} needs exactly one of minimize and maximize, as in { minimize: "valid.loss" }.`);
  return { metric: metric.trim(), sign: options.has("minimize") ? 1 : -1 };
}

export function checkedContest(given: unknown): Omit<Contest, "id"> {
  const options = checkedOptions(given, ["minimize", "maximize", "rule", "minEpochs", "factor"], "stopEarly");
  const goal = goalIn(options, "stopEarly");
  if (/^\w+\(.*\)$/.test(goal.metric))
    throw new DoraError(`stopEarly compares a metric epoch by epoch. Give its name, not ${goal.metric}.`);
  const rule = options.get("rule") ?? "halving";
  if (rule !== "halving" && rule !== "median")
    throw new DoraError(`The rule of stopEarly is "halving" or "median", not ${String(rule)}.`);
  return {
    ...goal,
    rule,
    minEpochs: wholeOption(options, "minEpochs", 1, 1),
    factor: wholeOption(options, "factor", 2, 3),
  };
}

/** Whether XPs are compared once their history has this many entries. */
export function isRung({ rule, minEpochs, factor }: Contest, epoch: number): boolean {
  if (rule === "median") return epoch >= minEpochs;
  let rung = minEpochs;
  while (rung < epoch) rung *= factor;
  return rung === epoch;
}

/** Asynchronous successive halving: an XP goes on if it is in the best part of all that have reached its rung. */
export function losesHalving(own: number, rivals: readonly number[], factor: number): boolean {
  const places = Math.max(1, Math.floor((rivals.length + 1) / factor));
  return Number.isNaN(own) || rivals.filter((score) => score < own).length >= places;
}

/** The median rule trusts no fewer completed XPs than this. */
const ENOUGH_FOR_MEDIAN = 5;

/** An XP goes on unless its best score so far is worse than the median that completed XPs had at that epoch. */
export function losesMedian(scores: readonly (number | undefined)[], completed: readonly number[]): boolean {
  if (Number.isNaN(scores.at(-1))) return true;
  const sorted = completed.filter((score) => !Number.isNaN(score)).sort((a, b) => a - b);
  if (sorted.length < ENOUGH_FOR_MEDIAN) return false;
  const median = ((sorted[(sorted.length - 1) >> 1] ?? 0) + (sorted[sorted.length >> 1] ?? 0)) / 2;
  return !scores.some((score) => score !== undefined && score <= median);
}
