// Watches a grid whose rows grow. Where no job has submitted the next trial, or what follows a search, it does.
import { isDeepStrictEqual } from "node:util";
import type { Workspace } from "../../project/workspace.js";
import { addToList } from "../../reconcile/keep-list.js";
import { type Request, withLock } from "../../reconcile/pass.js";
import { runPass } from "../../reconcile/reconcile.js";
import { type Flock, isActive, type Sheep } from "../../reconcile/sheep.js";
import { mayComeBack } from "../../reconcile/verdict.js";
import { lookAgain, watch } from "../../reconcile/watch.js";
import { trialsIn } from "../../search/trials.js";
import type { OpenGrid } from "../open-grid.js";
import { type Round, requestFor, withRecords } from "./pass.js";
import { hasNewAnswer, type Searching } from "./rows.js";
import { isInFlight } from "./step.js";
import { listedRecord, topUp } from "./top-up.js";

/** The trials that have ended since their records were written. */
function newlyEnded({ records }: Searching, { bySig, evidence }: Flock): string[] {
  return records.flatMap(trialsIn).flatMap(({ sig, ending }) => {
    const sheep = bySig.get(sig);
    if (!sheep || isInFlight(sheep)) return [];
    return !ending || (ending === "in doubt" && !mayComeBack(sheep.latest, evidence.at)) ? sig : [];
  });
}

const isAwaited = (sheep: Sheep): boolean => isActive(sheep) || mayComeBack(sheep.latest, Date.now());

const stampsOf = ({ store }: Workspace, { grid, asked }: Searching): string =>
  asked.map(({ definition }) => store.searches(grid).stamp(definition.name)).join();

const asStored = (value: unknown): unknown => JSON.parse(JSON.stringify(value));

/** The records as they are now. Nothing, if another command has changed or dropped one of the searches. */
function reread({ store }: Workspace, searching: Searching): Searching | undefined {
  const records = searching.asked.flatMap(({ definition }) => {
    const record = listedRecord(store, { grid: searching.grid, name: definition.name });
    return record && isDeepStrictEqual(record.definition, asStored(definition)) ? record : [];
  });
  return records.length === searching.asked.length ? { ...searching, records } : undefined;
}

/** Runs the grid's file again, and submits what it asks for beyond `before`. It cancels nothing. */
async function submitWhatFollows(
  project: Workspace,
  before: OpenGrid,
  name: string,
  request: Request,
): Promise<{ grid: OpenGrid; submitted: string[]; problems: string[] }> {
  const grid = await before.reopen();
  const known = new Map(before.wanted.map(({ xp }) => [xp.sig, xp.place?.contest]));
  // A winner may be a trial that was stopped early, and is now wanted in full.
  const wanted = grid.wanted.filter(({ xp }) => !known.has(xp.sig) || (known.get(xp.sig) && !xp.place?.contest));
  const { searches } = requestFor(request, grid);
  const { say, gitSave } = request;
  const { submitted, problems } = await withLock(project, { say }, async (pass) => {
    await addToList(project.store, name, wanted, searches);
    // What follows may be another search. Once it has a record, it is topped up like any other.
    const stored = project.store.searches(name);
    for (const record of grid.searching?.records ?? [])
      if (!stored.read(record.definition.name)) await stored.write(record);
    return runPass(
      project,
      { grid: name, wanted, isPartial: true, rules: {}, gitSave, keepsSnapshot: true, say },
      pass,
    );
  });
  return { grid, submitted, problems };
}

export async function* followSearches(
  project: Workspace,
  first: Round,
  request: Request,
  signal: AbortSignal | undefined,
): AsyncGenerator<Round> {
  let { grid, result } = first;
  let stamps = "";
  const hasNews = (): boolean =>
    !!grid.searching &&
    (newlyEnded(grid.searching, result.flock).length > 0 || stampsOf(project, grid.searching) !== stamps);
  while (!signal?.aborted && result.problems.length === 0) {
    if (!grid.searching || !hasNews()) {
      const looks = watch(project, requestFor(request, grid), result, {
        watched: ({ wanted }) => wanted,
        isAwaited,
        signal,
      });
      for await (result of looks) {
        yield { grid, result };
        if (hasNews()) break;
      }
      if (!hasNews()) return;
      continue;
    }
    const ended = newlyEnded(grid.searching, result.flock);
    const [submitted, problems] = [[...result.submitted], [...result.problems]];
    const take = (more: { submitted: string[]; problems: string[] }): void => {
      submitted.push(...more.submitted);
      problems.push(...more.problems);
    };
    for (const { definition } of grid.searching.asked)
      take(
        await topUp(project.store, { grid: grid.searching.grid, name: definition.name }, { project, say: () => {} }),
      );
    const watched = grid.searching;
    // A job holds the lock from writing new trials until it has submitted them. In between, they read as interrupted.
    const searching = await withLock(project, { say: () => {}, makesRoom: true }, async () => {
      stamps = stampsOf(project, watched);
      return reread(project, watched);
    });
    if (!searching)
      request.say("Another command has changed the search, so its new trials are not shown. Run this one again.");
    grid = searching ? withRecords(project, grid, searching) : { ...grid, searching: undefined };
    if (searching && hasNewAnswer(searching)) {
      const follows = await submitWhatFollows(project, grid, searching.grid, request);
      take(follows);
      [grid, stamps] = [follows.grid, ""];
    }
    const unseen = grid.wanted.flatMap(({ xp }) => (result.flock.bySig.has(xp.sig) ? [] : xp.sig));
    const changed = [...ended, ...unseen, ...submitted.slice(result.submitted.length)];
    const flock = await lookAgain(project, requestFor(request, grid), result.flock, { changed });
    result = { ...result, flock, submitted, problems };
    yield { grid, result };
  }
}
