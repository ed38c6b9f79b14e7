// One step of a search: see how its trials stand, and suggest as many more as there is room for. It writes nothing.
import type { Workspace } from "../../project/workspace.js";
import { judge } from "../../reconcile/judge.js";
import { observe } from "../../reconcile/observe.js";
import type { Rules } from "../../reconcile/pass.js";
import { type Flock, isDue, isStoppedEarly, mayRun, type Sheep, sheepOf } from "../../reconcile/sheep.js";
import { mayComeBack } from "../../reconcile/verdict.js";
import { storedResources } from "../../schedulers/resources.js";
import { packOf } from "../../schedulers/unattended.js";
import { advance } from "../../search/advance.js";
import { argvAt, trialsIn } from "../../search/trials.js";
import type { SearchRecord, Trial } from "../../store/searches.js";
import { findsFor } from "./finds.js";
import { readXps, scoresOf } from "./scores.js";

export const isInFlight = (sheep: Sheep): boolean => isDue(sheep) || (mayRun(sheep) && sheep.state !== "cancelled");
const ranItsCourse = (sheep: Sheep): boolean => sheep.state === "completed" || isStoppedEarly(sheep);

function isAboutToRun(sheep: Sheep, { clear, replaceDone, retry }: Rules): boolean {
  return Boolean(clear || (sheep.state === "completed" ? replaceDone : retry && !isStoppedEarly(sheep)));
}

export interface StepOptions {
  /** Those of the pass that follows, which may send trials again. */
  rules?: Rules | undefined;
  /** Look through the whole project for evidence. A job leaves that to commands. */
  looksAround: boolean;
  /** In the place of the search's own. */
  parallel?: number | undefined;
}

/** `flock` has the trials from before the step. */
export async function step(
  project: Workspace,
  before: SearchRecord,
  options: StepOptions,
): Promise<{ record: SearchRecord; flock: Flock }> {
  const { definition } = before;
  const flock = judge([], await observe(project, { wanted: [], others: trialsIn(before).map(({ sig }) => ({ sig })) }));
  const ran = trialsIn(before).flatMap(({ sig }) => (ranItsCourse(sheepOf(flock, sig)) ? sig : []));
  const scores = await scoresOf(await readXps(project, ran), definition.goal);
  const endingOf = (sheep: Sheep): Trial["ending"] => {
    if (isInFlight(sheep) || isAboutToRun(sheep, options.rules ?? {})) return undefined;
    if (mayComeBack(sheep.latest, flock.evidence.at)) return "in doubt";
    if (scores.get(sheep.sig) !== undefined) return "scored";
    return ranItsCourse(sheep) || sheep.state === "failed" ? "bad" : "given up";
  };
  const trials = before.trials.map((trial) =>
    trial.isOut ? trial : { ...trial, ending: endingOf(sheepOf(flock, trial.sig)), score: scores.get(trial.sig) },
  );

  const together = packOf(storedResources(definition.resources))?.parallel ?? 1;
  const limits = { parallel: options.parallel ?? definition.parallel, together };
  const judged = { ...before, trials };
  const isWorthLooking = options.looksAround && trialsIn(judged).length < definition.trials;
  const informed = isWorthLooking ? { ...judged, finds: await findsFor(project, judged) } : judged;
  const record = advance(informed, limits, (point) => project.experiment(argvAt(project, definition, point)));
  // A suggestion may be an XP that has run already. It makes room again, and no job would tell of its end.
  const added = record.trials.slice(trials.length).map(({ sig }) => ({ sig }));
  const news = added.length > 0 ? judge([], await observe(project, { wanted: [], others: added })) : undefined;
  const hasEndedOnes = added.some(({ sig }) => news && !isInFlight(sheepOf(news, sig)));
  return hasEndedOnes ? step(project, record, { ...options, looksAround: false }) : { record, flock };
}
