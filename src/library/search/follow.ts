// Watches a grid whose rows grow. Where no job has submitted the next trial, or what follows a search, it does.
import { storesAlike } from "../../base/files.js";
import { sleep } from "../../base/processes.js";
import type { Workspace } from "../../project/workspace.js";
import { type Request, withLock } from "../../reconcile/pass.js";
import { type Flock, isActive, type Sheep } from "../../reconcile/sheep.js";
import { mayComeBack } from "../../reconcile/verdict.js";
import { lookAgain, tellOutage, watch } from "../../reconcile/watch.js";
import { trialsIn } from "../../search/trials.js";
import type { OpenGrid } from "../open-grid.js";
import { isInFlight } from "./endings.js";
import { Opener } from "./opener.js";
import { storedSearch } from "./orders.js";
import { type Round, requestFor, withRecords } from "./pass.js";
import { newlyAnswered, type Searching } from "./rows.js";
import { type Added, topUp } from "./top-up.js";
import { ordersIn, submitWhatFollows } from "./what-follows.js";

const PAUSE_WHEN_DOWN_MS = 5000;

/** The trials that have ended since their records were written. */
function newlyEnded({ records }: Searching, { bySig, evidence }: Flock): string[] {
  return records
    .flatMap((record) => (record.isHalted ? [] : trialsIn(record)))
    .flatMap(({ sig, ending }) => {
      const sheep = bySig.get(sig);
      if (!sheep || isInFlight(sheep)) return [];
      return !ending || (ending === "in doubt" && !mayComeBack(sheep.latest, evidence.at)) ? sig : [];
    });
}

const isAwaited = (sheep: Sheep): boolean => isActive(sheep) || mayComeBack(sheep.latest, Date.now());

const stampsOf = ({ store }: Workspace, { grid, asked }: Searching): string =>
  asked.map(({ definition }) => store.searches(grid).stamp(definition.name)).join();

/** The records as they are now. Nothing, if another command has changed or dropped one of the searches. */
function reread({ store }: Workspace, searching: Searching): Searching | undefined {
  const records = searching.asked.flatMap(({ definition }) => {
    const stored = storedSearch(store, { grid: searching.grid, name: definition.name });
    return stored && storesAlike(stored.order.definition, definition) ? stored.record : [];
  });
  return records.length === searching.asked.length ? { ...searching, records } : undefined;
}

/** The request for a watcher's own passes over a grid with searches. */
export function watchersRequest(request: Request, grid: OpenGrid, opener: Opener): Request {
  return { ...requestFor(request, grid), orderOf: ordersIn(grid, opener) };
}

export const watchersOpener = (project: Workspace): Opener => new Opener(project.store, { project, isFresh: false });

/** Adds the next trials, and then what follows a search that has ended. `stamps` are those of the records that were seen to. */
async function addWhatIsDue(
  project: Workspace,
  before: OpenGrid & { searching: Searching },
  { opener, say }: { opener: Opener; say: Request["say"] },
): Promise<{ grid: OpenGrid; added: Added[]; stamps: string }> {
  const watched = before.searching;
  // Taken first, since a job may record a trial after the top-up below, and then fail to submit it.
  const stamps = stampsOf(project, watched);
  const added: Added[] = [];
  for (const { definition } of watched.asked)
    added.push(await topUp({ grid: watched.grid, name: definition.name }, { opener, say: () => {} }));
  // A job holds the lock from writing new trials until it has submitted them. In between, they read as interrupted.
  const searching = await withLock(project, { say: () => {}, makesRoom: true }, async () => reread(project, watched));
  if (!searching) {
    say("Another command has changed the search, so its new trials are not shown. Run this one again.");
    return { grid: { ...before, searching: undefined }, added, stamps };
  }
  const projects = new Map<string, Workspace>();
  for (const { definition, isHalted } of searching.records) {
    const { order } = storedSearch(project.store, { grid: watched.grid, name: definition.name }) ?? {};
    // The top-up has reported an order that cannot be opened.
    const open = order && !isHalted && (await opener.open(order).catch(() => undefined));
    if (open) projects.set(definition.name, open.project);
  }
  const grid = withRecords(project, before, { ...searching, projects });
  const [name] = newlyAnswered(searching);
  if (name === undefined) return { grid, added, stamps };
  const follows = await submitWhatFollows(project, grid, { grid: watched.grid, name }, { opener, say });
  return { grid: follows.grid ?? grid, added: [...added, follows], stamps: "" };
}

export async function* followSearches(
  project: Workspace,
  first: Round,
  request: Request,
  signal: AbortSignal | undefined,
): AsyncGenerator<Round> {
  const opener = watchersOpener(project);
  let { grid, result } = first;
  let stamps = "";
  let outage: string | undefined;
  const hasNews = (): boolean =>
    !!grid.searching &&
    (!!outage || newlyEnded(grid.searching, result.flock).length > 0 || stampsOf(project, grid.searching) !== stamps);
  while (!signal?.aborted && result.problems.length === 0) {
    const { searching } = grid;
    if (!searching || !hasNews()) {
      const options = { watched: ({ wanted }: Flock) => wanted, isAwaited, signal };
      for await (result of watch(project, watchersRequest(request, grid, opener), result, options)) {
        yield { grid, result };
        if (hasNews()) break;
      }
      if (!hasNews()) return;
      continue;
    }
    if (outage) await sleep(PAUSE_WHEN_DOWN_MS);
    const ended = newlyEnded(searching, result.flock);
    const due = await addWhatIsDue(project, { ...grid, searching }, { opener, say: request.say });
    ({ grid, stamps } = due);
    const submitted = due.added.flatMap((added) => added.submitted);
    const problems = due.added.flatMap((added) => added.problems);
    const latestOutage = due.added.find((added) => added.outage)?.outage;
    tellOutage(request, outage, latestOutage);
    outage = latestOutage;
    const unseen = grid.wanted.flatMap(({ xp }) => (result.flock.bySig.has(xp.sig) ? [] : xp.sig));
    const jobless = result.flock.wanted.flatMap(({ sig, state }) => (state === "new" ? sig : []));
    const changed = [...ended, ...unseen, ...jobless, ...submitted];
    const flock = await lookAgain(project, requestFor(request, grid), result.flock, { changed });
    result = { ...result, flock, submitted: [...result.submitted, ...submitted], problems };
    yield { grid, result };
  }
}
