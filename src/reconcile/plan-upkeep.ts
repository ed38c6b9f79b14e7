// The part of a plan that changes no job: it brings the files in line with the evidence.
import { isDeepStrictEqual } from "node:util";
import type { Action, Upkeep } from "./actions.js";
import { reportOf } from "./judge.js";
import { type Flock, isStored, isWanted, type Sheep } from "./sheep.js";
import { verdictOn } from "./verdict.js";

export function planUpkeep({ bySig, evidence: { at } }: Flock): Upkeep[] {
  const actions: Upkeep[] = [];
  for (const sheep of bySig.values()) {
    const { latest, damaged } = sheep.evidence;
    if (!latest?.status || damaged) continue;
    if (latest.status.needsTending) actions.push({ kind: "tend", sheep, latest });
    const verdict = verdictOn(latest, at);
    if (verdict !== latest.verdict) actions.push({ kind: "recordVerdict", sheep, latest, verdict });
  }
  return actions;
}

function addRepairs(sheep: Sheep, actions: Action[]): void {
  const { latest, record, gridTags } = sheep.evidence;
  if (isWanted(sheep) && isStored(sheep)) {
    const { place } = sheep.xp;
    const tags = place && gridTags?.[place.grid];
    if (record === "missing" || record === "rebuilt") actions.push({ kind: "storeRecord", sheep });
    else if (record === "whole" && place && tags !== place.tags && !isDeepStrictEqual(tags, place.tags))
      actions.push({ kind: "retag", sheep });
  }
  if (latest?.unwritten) actions.push({ kind: "storeAttempt", sheep, latest });
  const report = latest?.rebuiltReport && reportOf(latest);
  if (latest && report) actions.push({ kind: "storeReport", sheep, latest, report });
}

export function planRepairs({ bySig }: Flock): Action[] {
  const actions: Action[] = [];
  for (const sheep of bySig.values()) addRepairs(sheep, actions);
  return actions;
}
