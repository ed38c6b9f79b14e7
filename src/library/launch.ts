// Scheduling XPs that belong to no grid.

import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import { newJobName, submissionOf } from "../reconcile/batch.js";
import { jobResources } from "../reconcile/healing.js";
import type { Request, Say, Wanted } from "../reconcile/pass.js";
import { type Reconciled, reconcile } from "../reconcile/reconcile.js";
import { type Sheep, sheepOf } from "../reconcile/sheep.js";
import { watch } from "../reconcile/watch.js";
import { type ResourceChanges, withResources } from "../schedulers/resources.js";
import type { Experiment } from "../xp/experiment.js";
import { keepSearchesGoing } from "./keep-going.js";

/** The XPs with the resources of their task, and `changes` on top. */
export function wantedWith(project: Workspace, xps: readonly Experiment[], changes: ResourceChanges): Wanted[] {
  const resources = withResources(project.resourcesOf(project.task(xps[0]?.task)), changes);
  return xps.map((xp) => ({ xp, resources }));
}

export interface Launched extends Omit<Reconciled, "flock"> {
  sheep: Sheep;
  /** Yields the sheep now, and after each further look until its job has ended. */
  follow(signal: AbortSignal): AsyncGenerator<Sheep>;
}

/** Schedules one XP, unless it has a job already. */
export async function launchXp(
  project: Workspace,
  wanted: Wanted,
  options: Omit<Request, "wanted">,
): Promise<Launched> {
  const request = { ...options, wanted: [wanted] };
  const result = await reconcile(project, request);
  if (options.rules.cancel && !options.dryRun) await keepSearchesGoing(project.store, result.cancelled, options.say);
  if (options.dryRun)
    for (const text of await (await import("./nearest.js")).describeNearest(project, result)) options.say(text);
  const sheep = sheepOf(result.flock, wanted.xp.sig);
  async function* follow(signal: AbortSignal): AsyncGenerator<Sheep> {
    yield sheep;
    for await (const { flock, problems } of watch(project, request, result, { watched: (it) => it.wanted, signal })) {
      yield* flock.wanted;
      if (problems.length > 0) throw new DoraError(problems.join("\n"));
    }
  }
  return { ...result, sheep, follow };
}

/** The script that each kind of resources among these XPs would get. Nothing is written. */
export async function jobScripts(project: Workspace, wanted: readonly Wanted[], say: Say): Promise<string[]> {
  const scheduler = await project.schedulers.get();
  const kinds = new Map(wanted.map(({ resources }) => [JSON.stringify(resources), jobResources(resources, undefined)]));
  return Array.from(kinds.values(), (resources) => {
    for (const note of scheduler.review(resources)) say(note);
    return scheduler.script(
      submissionOf(project.store, { scheduler }, { name: newJobName(), resources, cwd: project.folder }),
    );
  });
}
