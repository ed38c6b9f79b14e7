// A pass over a grid that has searches. Jobs add trials at any moment, so its rows are settled under the lock.
import { isOutOfRoom } from "../../base/room.js";
import { driftFrom } from "../../project/stored.js";
import type { Workspace } from "../../project/workspace.js";
import { type LockedPass, type Request, withLock } from "../../reconcile/pass.js";
import { type Reconciled, runPass } from "../../reconcile/reconcile.js";
import { isDue } from "../../reconcile/sheep.js";
import { todaysRecord, trialsIn } from "../../search/trials.js";
import type { SearchDefinition, SearchRecord } from "../../store/searches.js";
import type { OpenGrid } from "../open-grid.js";
import { hasNewAnswer, type Searching, withTrials } from "./rows.js";
import { step } from "./step.js";

/** A grid with its latest result. A search adds rows, so the two change together. */
export interface Round {
  grid: OpenGrid;
  result: Reconciled;
}

/** The grid with the trials of these records. Patterns keep to the rows that they chose. */
export function withRecords(project: Workspace, grid: OpenGrid, searching: Searching): OpenGrid {
  const wanted = withTrials(project, searching);
  const chosen = grid.selects && new Set(grid.rows.map((row) => grid.wanted[row]?.xp.sig));
  return {
    ...grid,
    searching,
    wanted,
    rows: wanted.flatMap(({ xp }, row) => (chosen?.has(xp.sig) === false ? [] : row)),
  };
}

/** A trial that never got a job must not get one at the next pass. */
function halted({ store }: Workspace, record: SearchRecord): SearchRecord {
  const trials = record.trials.filter(({ sig, ending }) => ending || store.xp(sig).attempts().length > 0);
  return { ...record, trials, isHalted: record.isOver ? record.isHalted : true };
}

function hasDrift(project: Workspace, record: SearchRecord): boolean {
  const { sig, argv } = trialsIn(record).findLast((trial) => project.store.xp(trial.sig).record.readIfWhole()) ?? {};
  const stored = sig && project.store.xp(sig).record.readIfWhole();
  return !!stored && !!argv && driftFrom(project, stored, project.experiment(argv)).length > 0;
}

async function nextRecord(
  project: Workspace,
  request: Request & { grid: string },
  definition: SearchDefinition,
  parallel?: number,
): Promise<SearchRecord> {
  const { rules, selects, dryRun } = request;
  const today = todaysRecord(project, request.grid, definition);
  // A changed default refuses the whole pass.
  if (!rules.cancel && !rules.acceptDrift && !rules.clear && hasDrift(project, today)) return today;
  const next = async (): Promise<SearchRecord> => {
    // Patterns limit a command to some rows.
    if (selects) return today;
    if (rules.cancel) return halted(project, today);
    const resumed =
      rules.retry || rules.clear ? { ...today, isHalted: undefined, forgiven: today.trials.length } : today;
    return (await step(project, resumed, { looksAround: true, parallel, rules })).record;
  };
  const record = await next();
  if (!dryRun) await project.store.searches(request.grid).write(record).catch(ifFullWhileCancelling(request));
  return record;
}

const ifFullWhileCancelling =
  ({ rules }: Request) =>
  (error: unknown): void => {
    if (!rules.cancel || !isOutOfRoom(error)) throw error;
  };

/** Steps the searches, and calls `body` under the same lock. If a search has a new answer, the grid runs again first. */
async function settle<T>(
  project: Workspace,
  first: OpenGrid,
  request: Request,
  { parallel, body }: { parallel?: number; body(grid: OpenGrid, pass: LockedPass | undefined): Promise<T> },
): Promise<T> {
  const { dryRun, rules, say } = request;
  for (let grid = first; ; grid = await grid.reopen()) {
    const attempt = async (pass: LockedPass | undefined): Promise<[T] | undefined> => {
      if (!grid.searching) return [await body(grid, pass)];
      const records: SearchRecord[] = [];
      for (const { definition } of grid.searching.asked)
        records.push(await nextRecord(project, { ...request, grid: grid.searching.grid }, definition, parallel));
      const searching = { ...grid.searching, records };
      return pass && hasNewAnswer(searching) ? undefined : [await body(withRecords(project, grid, searching), pass)];
    };
    const done = await (dryRun ? attempt(undefined) : withLock(project, { say, makesRoom: rules.cancel }, attempt));
    if (done) return done[0];
  }
}

export function requestFor(request: Request, { wanted, selects, searching }: OpenGrid): Request {
  return { ...request, wanted, selects, searches: searching?.asked.map(({ definition }) => definition.name) };
}

/** For -C on a grid whose file does not run. Gives the trials, of which jobs may have added some a moment ago. */
async function haltAll(project: Workspace, request: Request, grid: string): Promise<string[]> {
  const searches = project.store.searches(grid);
  const records = searches.names().flatMap((name) => searches.read(name) ?? []);
  for (const record of records) await searches.write(halted(project, record)).catch(ifFullWhileCancelling(request));
  return records.flatMap((record) => trialsIn(record).map(({ sig }) => sig));
}

export function passWithSearches(project: Workspace, first: OpenGrid, request: Request): Promise<Round> {
  const body = async (grid: OpenGrid, pass: LockedPass | undefined): Promise<Round> => {
    const { name, alsoCancels } = grid;
    const trials = pass && name !== undefined && alsoCancels ? await haltAll(project, request, name) : [];
    const dropped = alsoCancels && [...alsoCancels, ...trials];
    return { grid, result: await runPass(project, { ...requestFor(request, grid), dropped }, pass) };
  };
  return settle(project, first, request, { body });
}

/** Runs trials in this process, one after the other, until the searches are over. */
export async function debugSearches(project: Workspace, first: OpenGrid, request: Request): Promise<Round> {
  const { reconcileInProcess } = await import("../debug.js");
  const submitted: string[] = [];
  for (let [grid, rules] = [first, request.rules]; ; rules = {}) {
    grid = await settle(project, grid, { ...request, rules }, { parallel: 1, body: async (settled) => settled });
    const result = await reconcileInProcess(project, requestFor({ ...request, rules }, grid));
    submitted.push(...result.submitted);
    const wasInterrupted = result.flock.wanted.some((sheep) => result.submitted.includes(sheep.sig) && isDue(sheep));
    if (result.submitted.length === 0 || wasInterrupted) return { grid, result: { ...result, submitted } };
  }
}
