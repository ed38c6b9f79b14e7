// Evidence for free: the project's finished XPs that lie in a search's space.
import { isDeepStrictEqual } from "node:util";
import { numericJson } from "../../config/json.js";
import { leaves, sameValue, toPlain, valueAt } from "../../config/value.js";
import { driftFrom } from "../../project/stored.js";
import type { Workspace } from "../../project/workspace.js";
import { hasCompleted } from "../../reconcile/sheep.js";
import type { StoredXp } from "../../results/stored-xp.js";
import { spaceOf } from "../../search/options.js";
import { cornerXps, pointOf, trialsIn, xpIfValid } from "../../search/trials.js";
import type { SearchDefinition } from "../../store/orders.js";
import type { SearchRecord } from "../../store/searches.js";
import { MARK } from "../../xp/references.js";
import { observeJobs } from "../observe-jobs.js";
import { readXps, scoresOf } from "./scores.js";

/** A quick test on the index, which spares most XPs of a large project the resolving of their arguments. */
function sieveFor(project: Workspace, definition: SearchDefinition): (xp: StoredXp) => boolean {
  const [first, ...others] = cornerXps(project, definition);
  const { isExcluded, name } = project.taskOf(definition.argv);
  const keys = Object.keys(spaceOf(definition));
  const fixed = [...(first ? leaves(first.resolved.config) : [])].filter(([path, value]) => {
    const isEverywhere = others.every(({ resolved }) => sameValue(valueAt(resolved.config, path) ?? null, value));
    // Text may hold a time or a variable, which is no difference between XPs.
    const isPlain =
      typeof value !== "string" ||
      (first?.delta.some((change) => change.path.join() === path.join()) && !value.includes(MARK));
    return isEverywhere && isPlain && !isExcluded(path.join(".")) && !keys.includes(path.join("."));
  });
  const expected = fixed.map(([path, value]) => [`config.${path.join(".")}`, toPlain(value)] as const);
  return (xp) =>
    xp.entry.details.task === name && expected.every(([field, value]) => isDeepStrictEqual(xp.get(field), value));
}

export async function findsFor(project: Workspace, record: SearchRecord): Promise<SearchRecord["finds"]> {
  const { definition } = record;
  const trials = new Set(trialsIn(record).map(({ sig }) => sig));
  const others = project.store.sigs().filter((sig) => !trials.has(sig));
  if (others.length === 0 || definition.sampler !== "auto") return [];
  const alike = (await readXps(project, others.sort())).filter(sieveFor(project, definition));
  await observeJobs(alike, { asks: false });
  const completed = alike.filter(({ sheep }) => hasCompleted(sheep));
  project.prefetch(completed.xps.map(({ argv }) => argv));
  const space = spaceOf(definition);
  const points = new Map(
    completed.xps.map(({ sig, argv, record: stored }) => {
      const xp = xpIfValid(project, argv);
      const isAsToday = xp?.sig === sig && driftFrom(project, stored, xp).length === 0;
      return [sig, isAsToday ? pointOf(project, definition, space, xp) : undefined];
    }),
  );
  const scores = await scoresOf(
    completed.filter(({ sig }) => points.get(sig)),
    definition.goal,
  );
  return [...scores].flatMap(([sig, score]) =>
    score === undefined ? [] : { sig, point: numericJson(points.get(sig)), score },
  );
}
