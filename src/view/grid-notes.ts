// The lines that sum a grid up: how its searches stand, what stopping early saved, and what it all cost.

import { groupBy } from "../base/collections.js";
import { count } from "../base/text.js";
import type { Reach } from "../history/history.js";
import { isActive, isStoppedEarly, type WantedSheep } from "../reconcile/sheep.js";
import { addCosts, totalCost } from "../store/cost.js";
import type { SearchRecord } from "../store/searches.js";

export interface SearchDocument {
  name: string;
  trials: number;
  done: number;
  inFlight: number;
  state: "running" | "halted" | "over";
  reason: string | null;
  best: { sig: string; value: number } | null;
}

export function searchDocument({ definition, trials: all, isOver, isHalted, trouble }: SearchRecord): SearchDocument {
  const trials = all.filter(({ isOut }) => !isOut);
  const done = trials.filter(({ ending }) => ending && ending !== "blocked").length;
  const [best] = trials
    .flatMap(({ sig, score }) => (score === undefined ? [] : { sig, score }))
    .sort((a, b) => a.score - b.score);
  return {
    name: definition.name,
    trials: definition.trials,
    done,
    inFlight: trials.filter(({ ending }) => !ending).length,
    state: isHalted || trouble ? "halted" : isOver ? "over" : "running",
    reason: isHalted ? "cancelled" : (trouble ?? null),
    best: best ? { sig: best.sig, value: best.score * definition.goal.sign } : null,
  };
}

export const searchCalled = (name: string): string => `The search${name === "search" ? "" : ` ${name}`}`;

export function describeSearch(record: SearchRecord): string {
  const { name, trials, done, inFlight, state, reason, best } = searchDocument(record);
  const progress = `${done}/${trials} trials done`;
  const now = {
    running: `, ${inFlight} in flight`,
    halted: `, halted until --retry (${reason})`,
    over: done < trials ? ", which is its whole space" : "",
  }[state];
  const { metric, sign } = record.definition.goal;
  // A row shows a metric's last value, which need not be its best.
  const goal = /[(` ]/.test(metric) ? metric : `${sign > 0 ? "min" : "max"}(${metric})`;
  const result = best ? `. Best ${goal}: ${Number(best.value.toPrecision(5))}, by ${best.sig}` : "";
  return `Search${name === "search" ? "" : ` ${name}`}: ${progress}${now}${result}.`;
}

/** A stopped XP has saved the training by which it fell short of the longest in its contest. */
export function describeSavings(rows: readonly { sheep: WantedSheep; reach: Reach }[]): string[] {
  const unit = rows.some(({ reach }) => reach.epoch !== undefined) ? "epoch" : "step";
  let [stopped, saved] = [0, 0];
  for (const rivals of groupBy(rows, ({ sheep }) => sheep.xp.place?.contest?.id).values()) {
    const longest = rivals.reduce((most, { reach }) => Math.max(most, reach[unit] ?? 0), 0);
    for (const { reach } of rivals.filter(({ sheep }) => sheep.state === "cancelled" && isStoppedEarly(sheep)))
      [stopped, saved] = [stopped + 1, saved + longest - (reach[unit] ?? 0)];
  }
  return stopped > 0 ? [`Stopped early: ${count(stopped, "XP")}, ${count(Number(saved.toFixed(1)), unit)} saved.`] : [];
}

function hours(seconds: number, what: string): string {
  const [size, unit] = seconds >= 360 ? [seconds / 3600, "hours"] : [seconds, "seconds"];
  return `${size.toFixed(1)} ${what} ${unit}`;
}

/** Nothing, while any of them may still run. */
export function describeCost(sheeps: readonly WantedSheep[]): string | undefined {
  if (sheeps.some(isActive)) return undefined;
  const cost = sheeps.reduce(
    (sum: ReturnType<typeof totalCost>, { latest }) => addCosts(sum, totalCost(latest)),
    undefined,
  );
  return cost && `In all: ${hours(cost.gpuSeconds, "GPU")}, ${hours(cost.cpuSeconds, "CPU")}.`;
}
