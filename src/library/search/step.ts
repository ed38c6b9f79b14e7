// One step of a search: see how its trials stand, and suggest as many more as there is room for. It writes nothing.
import type { Workspace } from "../../project/workspace.js";
import { judge } from "../../reconcile/judge.js";
import { observe } from "../../reconcile/observe.js";
import type { LockedPass, Rules } from "../../reconcile/pass.js";
import { type Flock, sheepOf } from "../../reconcile/sheep.js";
import { storedResources } from "../../schedulers/resources.js";
import { packOf } from "../../schedulers/unattended.js";
import { advance } from "../../search/advance.js";
import { argvAt, trialsIn } from "../../search/trials.js";
import type { SearchRecord, Trial } from "../../store/searches.js";
import { isInFlight, withEndings } from "./endings.js";
import { findsFor } from "./finds.js";

export interface StepOptions {
  /** The rules of the pass that follows, which may send trials again. */
  rules?: Rules | undefined;
  /** Look through the whole project for evidence. A job leaves that to commands. */
  looksAround: boolean;
  /** In the place of the search's own. */
  parallel?: number | undefined;
  /** Add one job's worth of trials even if as many as may be are in flight. */
  mustAdd?: boolean | undefined;
  /** Absent in a dry run. */
  pass: LockedPass | undefined;
}

const flockOf = async (project: Workspace, trials: readonly Trial[]): Promise<Flock> =>
  judge([], await observe(project, { wanted: [], others: trials.map(({ sig }) => ({ sig })) }));

/** `flock` has the trials from before the step. */
export async function step(
  project: Workspace,
  before: SearchRecord,
  options: StepOptions,
): Promise<{ record: SearchRecord; flock: Flock }> {
  const { definition } = before;
  const flock = await flockOf(project, trialsIn(before));
  const judged = await withEndings(project, before, flock, options);

  const together = packOf(storedResources(definition.resources))?.parallel ?? 1;
  const inFlight = trialsIn(judged).filter(({ ending }) => !ending).length;
  const parallel = Math.max(options.parallel ?? definition.parallel, options.mustAdd ? inFlight + together : 0);
  const isWorthLooking = options.looksAround && trialsIn(judged).length < definition.trials;
  const informed = isWorthLooking ? { ...judged, finds: await findsFor(project, judged) } : judged;
  const record = advance(informed, { parallel, together }, (point) => {
    // No timer runs while trials are suggested, so this is the lock's heartbeat.
    options.pass?.confirmLock();
    return project.experiment(argvAt(project, definition, point));
  });
  // A suggestion may be an XP that has run already. It makes room again, and no job would tell of its end.
  const added = record.trials.slice(before.trials.length);
  const news = added.length > 0 ? await flockOf(project, added) : undefined;
  const hasEndedOnes = added.some(({ sig }) => news && !isInFlight(sheepOf(news, sig)));
  return hasEndedOnes ? step(project, record, { ...options, looksAround: false }) : { record, flock };
}
