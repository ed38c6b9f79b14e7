// Keeps a search going from its order alone. A top-up only adds: it cancels nothing, and reads no grid file.

import { ifRefused } from "../../base/disk.js";
import { codeOf, DoraError, messageOf } from "../../base/errors.js";
import { storesAlike } from "../../base/files.js";
import { LockLostError } from "../../base/lock.js";
import type { Workspace } from "../../project/workspace.js";
import { isClosed } from "../../reconcile/evidence.js";
import { judge } from "../../reconcile/judge.js";
import { observeFiles } from "../../reconcile/observe.js";
import type { OpenOrder } from "../../reconcile/open-order.js";
import { type LockedPass, type Say, withLock } from "../../reconcile/pass.js";
import { type Reconciled, runPass } from "../../reconcile/reconcile.js";
import { isDue, isStale, jobId, type Sheep, sheepOf } from "../../reconcile/sheep.js";
import { todaysRecord, trialsIn, wantedTrials } from "../../search/trials.js";
import type { SearchName, SearchRecord } from "../../store/searches.js";
import type { Store } from "../../store/store.js";
import { isInFlight } from "./endings.js";
import type { Opener } from "./opener.js";
import { type StoredSearch, storedSearch } from "./orders.js";
import { step } from "./step.js";

/** What was added to a grid with nobody asking. */
export type Added = Pick<Reconciled, "submitted" | "problems" | "outage">;

export const NOTHING_ADDED: Added = { submitted: [], problems: [] };

/**
 * Calls `add` under the lock, with the search's order open. The project is loaded before the lock is taken, since that
 * can take minutes. The pass belongs to `project`, if one is given, and otherwise to the order's.
 */
export async function addFromOrder(
  { opener, say, project }: { opener: Opener; say: Say; project?: Workspace },
  name: SearchName,
  add: (pass: LockedPass, open: OpenOrder, search: StoredSearch) => Promise<Added>,
): Promise<Added> {
  const isGoing = (search: StoredSearch | undefined): search is StoredSearch => !!search && !search.record.isHalted;
  for (;;) {
    const seen = storedSearch(opener.store, name);
    if (!isGoing(seen)) return NOTHING_ADDED;
    const open = await opener.open(seen.order);
    const added = await withLock(project ?? open.project, { say }, async (pass) => {
      const now = storedSearch(opener.store, name);
      return isGoing(now) && storesAlike(now.order, seen.order) ? add(pass, open, now) : undefined;
    }).catch((error: unknown) => {
      // Another process took the lock during a long suspension, so the search must be read again.
      if (!(error instanceof LockLostError)) throw error;
    });
    if (added) return added;
  }
}

/**
 * Whether a trial that the record has in flight has ended. A job that was not submitted for this search finds it through
 * the record, and so has missed it if it ended while the record was being written.
 */
export async function hasMissedAnEnd(
  store: Store,
  record: SearchRecord,
  submitted: readonly string[],
): Promise<boolean> {
  const own = new Set(submitted);
  const sigs = trialsIn(record).flatMap(({ sig, ending }) => (ending || own.has(sig) ? [] : sig));
  const flock = judge([], await observeFiles(store, sigs));
  return sigs
    .map((sig) => sheepOf(flock, sig))
    .some((sheep) => sheep.latest && isClosed(sheep.latest) && !isInFlight(sheep));
}

/** Whether a trial is due, or the scheduler has yet to confirm that it got a job. */
const needsSending = (sheep: Sheep | undefined): boolean => !sheep || isDue(sheep) || (isStale(sheep) && !jobId(sheep));

async function addTrials(
  pass: LockedPass,
  open: OpenOrder,
  grid: string,
  { record, order }: StoredSearch,
): Promise<Added> {
  const { project } = open;
  const { definition, origin } = order;
  // The command that wrote the order may have been killed before it wrote the record.
  const before = storesAlike(record.definition, definition)
    ? record
    : { ...todaysRecord(project, grid, definition), origin };
  const { record: next, flock } = await step(project, before, { looksAround: false, pass });
  // A new trial may be an XP that has run already. The pass refuses it if that was under other defaults.
  const known = new Set(trialsIn(before).map(({ sig }) => sig));
  const due = next.trouble
    ? []
    : trialsIn(next).filter(({ sig }) => !known.has(sig) || needsSending(flock.bySig.get(sig)));
  const keep = async (): Promise<void> => {
    pass.confirmLock();
    await project.store.searches(grid).write(next);
  };
  const wanted = wantedTrials(project, grid, definition, due);
  const request = {
    grid,
    wanted,
    isPartial: true,
    addsToList: true,
    rules: {},
    order: open,
    onAccepted: keep,
    say: pass.say,
  };
  const added = due.length > 0 ? await runPass(project, request, pass) : await keep().then(() => NOTHING_ADDED);
  if (added.outage || added.problems.length > 0 || !(await hasMissedAnEnd(project.store, next, added.submitted)))
    return added;
  const more = await addTrials(pass, open, grid, { record: next, order });
  return { ...more, submitted: [...added.submitted, ...more.submitted] };
}

/** What goes wrong is also left with the search, for `dora status`. */
export async function topUp(name: SearchName, surroundings: { opener: Opener; say: Say }): Promise<Added> {
  const { submitted, problems, outage } = await addFromOrder(surroundings, name, (pass, open, search) =>
    addTrials(pass, open, name.grid, search),
  ).catch((error: unknown): Added => {
    if (!(error instanceof DoraError) && codeOf(error) === undefined) throw error;
    return { submitted: [], problems: [messageOf(error)] };
  });
  const why = problems.join("\n") || outage;
  const searches = surroundings.opener.store.searches(name.grid);
  await searches.setStuck(name.name, why && `No more trials were submitted. ${why}`).catch(ifRefused);
  const failure = `No more trials were submitted. ${why}\nGo on with: dora grid ${name.grid}`;
  return { submitted, problems: problems.length > 0 ? [failure] : [], outage };
}

/** The searches among `names` that have one of these XPs as a trial. A damaged record is left for its own grid to report. */
export function searchesWith(
  store: Store,
  names: readonly SearchName[],
  sigs: readonly string[],
  { isOpen = false } = {},
): SearchName[] {
  const ended = new Set(sigs);
  return names.filter(({ grid, name }) => {
    try {
      const record = store.searches(grid).read(name);
      return record && !(isOpen && record.isOver) && trialsIn(record).some(({ sig }) => ended.has(sig));
    } catch (error) {
      if (!(error instanceof DoraError)) throw error;
      return false;
    }
  });
}
