import type { Attempt, Cost, Report } from "./attempts.js";

/** Times add up. Of peaks that came one after the other, the higher counts. */
export function addCosts(a: Cost | undefined, b: Cost | undefined): Cost | undefined {
  if (!a || !b) return a ?? b;
  return {
    cpuSeconds: a.cpuSeconds + b.cpuSeconds,
    gpuSeconds: a.gpuSeconds + b.gpuSeconds,
    peakBytes: Math.max(a.peakBytes, b.peakBytes),
  };
}

/** What an attempt and all those before it have used. */
export const totalCost = (latest: { attempt: Attempt; report: Report | undefined } | undefined): Cost | undefined =>
  addCosts(latest?.attempt.spent, latest?.report?.cost);
