// Between the points of a search and XPs.

import { DoraError } from "../base/errors.js";
import { storesAlike } from "../base/files.js";
import { numericJson } from "../config/json.js";
import { valueAt } from "../config/value.js";
import { originOf, type Workspace } from "../project/workspace.js";
import type { Wanted } from "../reconcile/pass.js";
import { storedResources } from "../schedulers/resources.js";
import type { SearchDefinition } from "../store/orders.js";
import type { SearchRecord, Trial } from "../store/searches.js";
import type { Experiment } from "../xp/experiment.js";
import { parsePoint, spaceOf } from "./options.js";
import { cornersOf, fits, type Point, type Space } from "./space.js";

export function argvAt(project: Workspace, { argv }: Pick<SearchDefinition, "argv">, point: Point): string[] {
  return project.taskOf(argv).toArgv(point, [...argv]);
}

/** XPs that show each bound and each choice. It throws for a key or a value that the project does not take. */
export function cornerXps(project: Workspace, definition: SearchDefinition): Experiment[] {
  const space = spaceOf(definition);
  const excluded = Object.keys(space).find((key) => project.taskOf(definition.argv).isExcluded(key));
  if (excluded)
    throw new DoraError(
      `${excluded} is excluded from signatures, so trials cannot differ in it. Remove it from the space.`,
    );
  const argvs = cornersOf(space).map((point) => argvAt(project, definition, point));
  project.prefetch(argvs);
  return argvs.map((argv) => project.experiment(argv));
}

/** Nothing, for arguments that no longer fit the config. */
export function xpIfValid(project: Workspace, argv: readonly string[]): Experiment | undefined {
  try {
    return project.experiment(argv);
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return undefined;
  }
}

/** Where in the space an XP may lie. A config group is not in the config, and shows only in the arguments. */
function guessPoint(project: Workspace, space: Space, xp: Experiment, known: Point): Point {
  const task = project.task(xp.task);
  const entries = Object.entries(space).map(([key, range]) => {
    const value = known[key] ?? valueAt(xp.resolved.config, key.replace(/^\++/, "").split("."));
    if (!("choice" in range) || (value !== undefined && fits({ [key]: range }, { [key]: value }))) return [key, value];
    return [key, range.choice.find((choice) => task.toArgv({ [key]: choice }).every((word) => xp.argv.includes(word)))];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** The point at which the search would ask for this very XP, if there is one. */
export function pointOf(
  project: Workspace,
  definition: SearchDefinition,
  space: Space,
  xp: Experiment,
  known: Point = {},
): Point | undefined {
  const point = guessPoint(project, space, xp, known);
  if (!fits(space, point)) return undefined;
  const argv = argvAt(project, definition, point);
  return argv.join("\0") === xp.argv.join("\0") || xpIfValid(project, argv)?.sig === xp.sig ? point : undefined;
}

/** The stored record under today's definition. Trials that no longer fit it are marked. */
export function todaysRecord(project: Workspace, grid: string, definition: SearchDefinition): SearchRecord {
  const stored: Omit<SearchRecord, "origin"> = project.store.searches(grid).read(definition.name) ?? {
    definition,
    trials: [],
    finds: [],
  };
  const [before, { metric, sign }] = [stored.definition.goal, definition.goal];
  const hasSameGoal = before.metric === metric && before.sign === sign;
  const space = spaceOf(definition);
  project.prefetch(stored.trials.map(({ argv }) => argv));
  const seen = new Set<string>();
  const trials = stored.trials.map((earlier): Trial => {
    const trial = hasSameGoal ? earlier : { ...earlier, score: undefined };
    const xp = xpIfValid(project, trial.argv);
    const point = xp && !seen.has(xp.sig) && pointOf(project, definition, space, xp, parsePoint(trial.point));
    if (!point) return { ...trial, isOut: true };
    seen.add(xp.sig);
    // Today's arguments may differ in excluded keys, which the next job should get.
    return {
      ...trial,
      sig: xp.sig,
      argv: argvAt(project, definition, point),
      point: numericJson(point),
      isOut: undefined,
    };
  });
  const outdated = storesAlike(stored.definition, definition) ? {} : { isOver: undefined, isUsedUp: undefined };
  return { ...stored, ...outdated, definition, origin: originOf(project), trials };
}

export const trialsIn = ({ trials }: SearchRecord): Trial[] => trials.filter(({ isOut }) => !isOut);

export function wantedTrials(
  project: Workspace,
  grid: string,
  definition: SearchDefinition,
  trials: readonly Trial[],
): Wanted[] {
  const { name, after, tags, contest } = definition;
  const resources = storedResources(definition.resources);
  project.prefetch(trials.map(({ argv }) => argv));
  return trials.map(({ argv }) => {
    const xp = project.experiment(argv);
    xp.place = { grid, parents: [...new Set([...xp.references, ...after])].sort(), tags, contest, search: name };
    return { xp, resources };
  });
}
