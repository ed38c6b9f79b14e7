// A command's pass over a grid that has searches. Jobs add trials at any moment, so its rows are settled under the lock.
import type { Workspace } from "../../project/workspace.js";
import { type LockedPass, type Request, withLock } from "../../reconcile/pass.js";
import { type Reconciled, runPass } from "../../reconcile/reconcile.js";
import { isDue } from "../../reconcile/sheep.js";
import type { OpenGrid } from "../open-grid.js";
import { haltAll, SearchChanges } from "./changes.js";
import { Opener } from "./opener.js";
import { newlyAnswered, type Searching, withTrials } from "./rows.js";
import { hasMissedAnEnd, topUp } from "./top-up.js";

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

export const requestFor = (request: Request, { wanted, selects }: OpenGrid): Request => ({
  ...request,
  wanted,
  selects,
});

interface Settled {
  /** With the trials that the searches have just suggested, and without. */
  grid: OpenGrid;
  unstepped: OpenGrid;
  changes: SearchChanges;
  pass: LockedPass | undefined;
}

/**
 * Steps the searches, and calls `body` under the same lock. If a search has a new answer, the grid runs again first.
 * Nothing is written here, since the grid or the pass may still be refused.
 */
async function settle<T>(
  project: Workspace,
  first: OpenGrid,
  request: Request,
  { parallel, body }: { parallel?: number; body(settled: Settled): Promise<T> },
): Promise<T> {
  const { dryRun, rules, say } = request;
  const opener = new Opener(project.store, { project, isFresh: true });
  const rankings = new Map<string, readonly (readonly string[])[]>();
  for (let grid = first; ; grid = await grid.runAgain(rankings)) {
    const changes = new SearchChanges(project, requestFor(request, grid), grid, opener);
    if (!dryRun && parallel === undefined) await changes.openKeptOrders();
    const attempt = async (pass: LockedPass | undefined): Promise<[T] | undefined> => {
      const searching = await changes.step(pass, parallel);
      if (!searching || newlyAnswered(searching).length === 0)
        return [
          await body({
            grid: searching ? withRecords(project, grid, searching) : grid,
            unstepped: grid,
            changes,
            pass,
          }),
        ];
      for (const { definition, ranking = [] } of searching.records) rankings.set(definition.name, ranking);
      return undefined;
    };
    const done = await (dryRun ? attempt(undefined) : withLock(project, { say, makesRoom: rules.cancel }, attempt));
    if (done) return done[0];
  }
}

/** What a pass would show, with nothing said or done. */
const quietDryRun = (project: Workspace, request: Request, grid: OpenGrid): Promise<Reconciled> =>
  runPass(project, { ...requestFor(request, grid), say: () => {} }, undefined);

export async function passWithSearches(project: Workspace, first: OpenGrid, request: Request): Promise<Round> {
  const body = async ({ grid, unstepped, changes, pass }: Settled): Promise<Round> => {
    const { name, alsoCancels } = grid;
    const trials = pass && name !== undefined && alsoCancels ? await haltAll(project, name) : [];
    const dropped = alsoCancels && [...alsoCancels, ...trials];
    const ofSearches = pass && (await changes.forPass(grid.wanted));
    const result = await runPass(project, { ...requestFor(request, grid), dropped, ...ofSearches }, pass);
    if (!result.isRefused) return { grid, result };
    // The trials that were suggested have not been recorded, and must not be shown.
    return { grid: unstepped, result: { ...result, flock: (await quietDryRun(project, request, unstepped)).flock } };
  };
  const round = await settle(project, first, request, { body });
  const { searching, selects } = round.grid;
  if (!searching || selects || request.dryRun || round.result.problems.length > 0) return round;
  const surroundings = { opener: new Opener(project.store, { project, isFresh: true }), say: request.say };
  for (const record of searching.records)
    if (await hasMissedAnEnd(project.store, record, round.result.submitted))
      await topUp({ grid: searching.grid, name: record.definition.name }, surroundings);
  return round;
}

/** Runs trials in this process, one after the other, until the searches are over. It leaves no order. */
export async function debugSearches(project: Workspace, first: OpenGrid, request: Request): Promise<Round> {
  const { checkDebugRules, reconcileInProcess } = await import("../debug.js");
  checkDebugRules(request.rules);
  const submitted: string[] = [];
  for (let [grid, rules] = [first, request.rules]; ; rules = {}) {
    const asked = { ...request, rules };
    const body = async (settled: Settled): Promise<OpenGrid> => {
      if ((await quietDryRun(project, asked, settled.grid)).isRefused) return settled.unstepped;
      settled.pass?.confirmLock();
      await settled.changes.keepRecords();
      return settled.grid;
    };
    grid = await settle(project, grid, asked, { parallel: 1, body });
    const result = await reconcileInProcess(project, requestFor(asked, grid));
    submitted.push(...result.submitted);
    const wasInterrupted = result.flock.wanted.some((sheep) => result.submitted.includes(sheep.sig) && isDue(sheep));
    if (result.submitted.length === 0 || wasInterrupted) return { grid, result: { ...result, submitted } };
  }
}
