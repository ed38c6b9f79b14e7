// Early stopping: the XPs of a contest compete, and those that fall behind are stopped.
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { camelCase, suggestOrList } from "../base/text.js";

/** Exactly one of the two names what counts. */
export type GoalOptions = { minimize: string; maximize?: undefined } | { maximize: string; minimize?: undefined };

export type StopEarlyOptions = GoalOptions & {
  /** Successive halving, the default, or the gentler "median". */
  rule?: "halving" | "median";
  /** What XPs are compared at. The default is finished epochs, or steps for a program that logs no epochs. */
  by?: "epoch" | "step";
  /** The epoch after which XPs are first compared. The default is 1. */
  minEpochs?: number;
  /** The same, for comparing at steps. Given alone, it chooses them. */
  minSteps?: number;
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
  by?: Unit | undefined;
  minEpochs: number;
  minSteps?: number | undefined;
  factor: number;
}

export type Unit = "epoch" | "step";

/** An XP's scores, in the order of training. `xs` are steps, or epochs counted from 1, which may be fractions. */
export interface Scores {
  unit: Unit;
  xs: readonly number[];
  scores: readonly number[];
  /** Beside whole epochs: the step of each score. An epoch may then have several. */
  steps?: readonly number[] | undefined;
  /** What was added to the program's own numbers of its epochs. Two XPs are matched by those numbers. */
  shift?: number | undefined;
  /** A further epoch that is likely over. It is not judged yet, but if it is the last, there is nothing left to save. */
  mayHaveFinished?: number | undefined;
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

function unitIn(options: Map<string, unknown>): Unit | undefined {
  const by = options.get("by") ?? (options.has("minSteps") && !options.has("minEpochs") ? "step" : undefined);
  if (by !== undefined && by !== "epoch" && by !== "step")
    throw new DoraError(`The option "by" of stopEarly is "epoch" or "step", not ${String(by)}.`);
  const [own, other] = by === "step" ? ["minSteps", "minEpochs"] : ["minEpochs", "minSteps"];
  if (by && options.has(other)) throw new DoraError(`With by: "${by}", ${other} would have no effect. Give ${own}.`);
  return by;
}

export function checkedContest(given: unknown): Omit<Contest, "id"> {
  const options = checkedOptions(
    given,
    ["minimize", "maximize", "rule", "by", "minEpochs", "minSteps", "factor"],
    "stopEarly",
  );
  const goal = goalIn(options, "stopEarly");
  if (/^\w+\(.*\)$/.test(goal.metric))
    throw new DoraError(`stopEarly compares a metric as training goes on. Give its name, not ${goal.metric}.`);
  const rule = options.get("rule") ?? "halving";
  if (rule !== "halving" && rule !== "median")
    throw new DoraError(`The rule of stopEarly is "halving" or "median", not ${String(rule)}.`);
  return {
    ...goal,
    rule,
    by: unitIn(options),
    minEpochs: wholeOption(options, "minEpochs", 1, 1),
    minSteps: options.has("minSteps") ? wholeOption(options, "minSteps", 1) : undefined,
    factor: wholeOption(options, "factor", 2, 3),
  };
}
