// From a search's record, with the latest endings of its trials, to the next record. It is pure.

import { count } from "../base/text.js";
import { numericJson } from "../config/json.js";
import { storedResources } from "../schedulers/resources.js";
import type { SearchRecord, Trial } from "../store/searches.js";
import { parsePoint, spaceOf } from "./options.js";
import { suggest } from "./samplers/suggest.js";
import { idOf, type Point } from "./space.js";
import { trialsIn } from "./trials.js";

/** The search halts if this many trials have ended, and all of them badly. */
const PATIENCE = 5;

export interface Limits {
  /** Trials in flight, at most. */
  parallel: number;
  /** Trials are added this many at a time at least, so that a pack is full. */
  together: number;
}

function troubleOf(record: SearchRecord): string | undefined {
  const { definition, forgiven = 0 } = record;
  const trials = trialsIn(record);
  const hasSucceeded = trials.some(({ ending }) => ending === "scored");
  const failures = trials.filter(({ hasFailed }) => hasFailed).length;
  const blocked = trials.filter(({ ending }) => ending === "blocked").length;
  if (blocked > 0) return `maxFailures has blocked ${count(blocked, "trial")}, after ${count(failures, "failure")}`;
  if (hasSucceeded) return undefined;
  // Each job submits the next trial by itself, so the count for one submission would never be reached.
  if (failures >= (storedResources(definition.resources).maxFailures || Number.POSITIVE_INFINITY))
    return `maxFailures: ${count(failures, "trial")} failed, and none succeeded`;
  const bad = record.trials.slice(forgiven).filter(({ isOut, ending }) => !isOut && ending === "bad");
  if (bad.length < Math.min(PATIENCE, definition.trials)) return undefined;
  return `${count(bad.length, "trial")} failed or gave no number for ${definition.goal.metric}, and none succeeded`;
}

/** `identify` gives the XP at a point. Gives fewer than `wanted` trials only if the space is used up. */
function nextTrials(
  record: SearchRecord,
  wanted: number,
  identify: (point: Point) => Pick<Trial, "sig" | "argv">,
): Trial[] {
  const { sampler, seed } = record.definition;
  const space = spaceOf(record.definition);
  const trials = trialsIn(record).map((trial) => ({ ...trial, point: parsePoint(trial.point) }));
  const sigs = new Set(trials.map(({ sig }) => sig));
  const finds = record.finds.flatMap((find) => (sigs.has(find.sig) ? [] : { ...find, point: parsePoint(find.point) }));
  const ended = trials.filter(({ ending }) => ending === "scored" || ending === "bad");
  const observations = [...finds, ...ended].map(({ point, score }) => ({ point, score }));
  const inFlight = trials.flatMap(({ ending, point }) => (ending ? [] : [point]));
  const idsOf = (some: readonly { point: Point }[]): Set<string> =>
    new Set(some.map(({ point }) => idOf(space, point)));
  const [taken, known] = [idsOf(trials), idsOf(finds)];

  const added: Trial[] = [];
  while (added.length < wanted) {
    const request = { space, sampler, seed, index: record.trials.length + added.length, observations, inFlight };
    const next = (...sets: Set<string>[]): Point | undefined =>
      suggest({ ...request, isTaken: (point) => sets.some((ids) => ids.has(idOf(space, point))) });
    // An XP that has run already becomes a trial only when nothing else is left, so that it can be among the best.
    const point = next(taken, known) ?? (known.size > 0 ? next(taken) : undefined);
    if (!point) break;
    taken.add(idOf(space, point));
    const { sig, argv } = identify(point);
    if (sigs.has(sig)) continue;
    sigs.add(sig);
    inFlight.push(point);
    added.push({ sig, argv, point: numericJson(point) });
  }
  return added;
}

/** How many trials may be added now. */
function roomIn(record: SearchRecord, { parallel, together }: Limits): number {
  const trials = trialsIn(record);
  const left = record.definition.trials - trials.length;
  const room = Math.min(left, parallel - trials.filter(({ ending }) => !ending).length);
  return record.isHalted || troubleOf(record) || room < Math.min(together, parallel, left) ? 0 : Math.max(0, room);
}

const ranked = (record: SearchRecord): Trial[] =>
  trialsIn(record)
    .filter(({ ending }) => ending === "scored")
    .sort((a, b) => (a.score ?? 0) - (b.score ?? 0));

/** Earlier releases noted a space that is used up only by ending the search. */
export const hasAllTrials = (record: SearchRecord): boolean =>
  trialsIn(record).length >= record.definition.trials || (record.isUsedUp ?? record.isOver) === true;

/** The record with what follows from the endings of its trials. */
export function concluded(record: SearchRecord): SearchRecord {
  const trouble = troubleOf(record);
  const haveEnded = trialsIn(record).every(({ ending }) => ending && ending !== "in doubt");
  const isOver = hasAllTrials(record) && haveEnded && !record.isHalted && !trouble;
  return { ...record, trouble, isOver, ranking: isOver ? ranked(record).map(({ argv }) => argv) : record.ranking };
}

export function advance(
  record: SearchRecord,
  limits: Limits,
  identify: (point: Point) => Pick<Trial, "sig" | "argv">,
): SearchRecord {
  const room = roomIn(record, limits);
  const added = room > 0 ? nextTrials(record, room, identify) : [];
  const isUsedUp = room > 0 ? added.length < room : record.isUsedUp;
  return concluded({ ...record, trials: [...record.trials, ...added], isUsedUp });
}
