// How good the XPs of a search are, in the words of `dora query`.
import { UsageError } from "../../base/errors.js";
import { numberOf } from "../../history/curve.js";
import type { Workspace } from "../../project/workspace.js";
import { type Expression, parse } from "../../results/expression.js";
import type { Fields } from "../../results/fields.js";
import { compileForXp } from "../../results/of-one-xp.js";
import { Selection } from "../../results/selection.js";
import type { Goal } from "../../xp/contest.js";
import { observeJobs } from "../observe-jobs.js";

/** A metric's name stands for its best value. Throws for an expression that cannot be read. */
export function scorerOf({ metric, sign }: Goal): (xp: Fields) => number | undefined {
  const bestOf = (name: string): Expression => ({
    kind: "call",
    name: sign > 0 ? "min" : "max",
    args: [{ kind: "field", name }],
  });
  // As a name, it may have characters that mean something else in an expression.
  const names = [metric, metric.replaceAll("/", ".")];
  const parsed = /^[^()`]*$/.test(metric) && !/ [-+*/] /.test(metric) ? undefined : parse(metric);
  const ways = parsed ? [parsed.kind === "field" ? bestOf(parsed.name) : parsed] : names.map(bestOf);
  const evaluators = ways.map((way) => compileForXp(way));
  return (xp) => {
    const value = evaluators.reduce<number | undefined>(
      (found, evaluate) => found ?? numberOf(evaluate(xp)),
      undefined,
    );
    return value !== undefined && Number.isFinite(value) ? sign * value : undefined;
  };
}

export const readXps = (project: Workspace, sigs: readonly string[]): Promise<Selection> =>
  Selection.read({ store: project.store, project }, sigs);

/** By signature. Lower is better, and an XP that gave no finite number has none. */
export async function scoresOf(xps: Selection, goal: Goal): Promise<Map<string, number | undefined>> {
  await xps.loadSummaries({ withStreams: false });
  if (/\binfo\./.test(goal.metric)) await observeJobs(xps, { asks: false });
  const score = scorerOf(goal);
  const scoreOf = (xp: Fields): number | undefined => {
    try {
      return score(xp);
    } catch (error) {
      // The name may mean several curves of this XP. That must not end the pass, and the table says so.
      if (error instanceof UsageError) return undefined;
      throw error;
    }
  };
  return new Map(xps.xps.map((xp) => [xp.sig, scoreOf(xp)]));
}
