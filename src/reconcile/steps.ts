// What the steps of a pipeline mean for each other.
import { parentsFirst } from "../base/graph.js";
import { rejudge, type Sheep } from "./sheep.js";

/** The sheeps with all the steps above them, each after its parents. */
export function inStepOrder(sheeps: readonly Sheep[]): readonly Sheep[] {
  if (!sheeps.some((sheep) => sheep.upstream)) return sheeps;
  const all = new Set(sheeps);
  for (const sheep of all) for (const parent of sheep.upstream ?? []) all.add(parent);
  return parentsFirst([...all], (sheep) => sheep.upstream).order;
}

function obstacleIn(parent: Sheep): Sheep["blockedBy"] {
  if (parent.state === "blocked") return parent.blockedBy;
  const hasStopped = parent.state === "failed" || (parent.state === "cancelled" && !parent.due);
  return hasStopped ? { sig: parent.sig, state: parent.state } : undefined;
}

/** Finds what is blocked, and what is out of date. `ordered` has each step after its parents. */
export function judgeSteps(ordered: readonly Sheep[]): void {
  for (const sheep of ordered) {
    const { upstream, report } = sheep;
    if (!upstream) continue;
    const before = sheep.blockedBy;
    sheep.blockedBy = undefined;
    for (const parent of upstream) sheep.blockedBy ??= obstacleIn(parent);
    if (before || sheep.blockedBy) rejudge(sheep);
    const hasRun = report !== undefined && report.state !== "void" && report.state !== "blocked";
    sheep.outOfDate =
      hasRun &&
      upstream.some((parent) => parent.outOfDate || !parent.job || report.parents?.[parent.sig] !== parent.job.name);
  }
}

export function describeWait(sig: string, parent: Sheep): string {
  const fix = parent.live
    ? "Wait for it to end."
    : `Run it first: dora launch -f ${parent.sig}${parent.due ? "" : " --retry"}`;
  return `${sig} waits for ${parent.sig}, which ${parent.stored ? `is ${parent.state}` : "has not run"}. ${fix}`;
}
