// Once a search has a new answer, a watcher submits what the grid asks for next.
import type { Workspace } from "../../project/workspace.js";
import type { Request } from "../../reconcile/pass.js";
import { runPass } from "../../reconcile/reconcile.js";
import type { OpenGrid } from "../open-grid.js";
import { searchesBehind } from "./followers.js";
import type { Opener } from "./opener.js";
import { sampleOf, storedSearch } from "./orders.js";
import { type Added, addFromOrder, NOTHING_ADDED } from "./top-up.js";

/** For a watcher's passes: trials, winners and their steps come from the order that their search has by then. */
export function ordersIn({ name: grid, wanted }: OpenGrid, opener: Opener): Request["orderOf"] {
  let behind: Map<string, string> | undefined;
  return ({ xp }) => {
    behind ??= searchesBehind(wanted);
    const name = behind.get(xp.sig);
    const stored = grid !== undefined && name !== undefined ? storedSearch(opener.store, { grid, name }) : undefined;
    return stored && opener.open(stored.order);
  };
}

/** An explorer that keeps state between its calls, such as a random generator, asks for other XPs each time. */
function isRepeatable(before: OpenGrid, again: OpenGrid): boolean {
  const behind = searchesBehind(before.wanted);
  const asked = new Set(again.wanted.map(({ xp }) => xp.sig));
  return before.wanted.every(({ xp }) => behind.has(xp.sig) || asked.has(xp.sig));
}

/**
 * Calls the explorer that the command began with, and submits what it asks for beyond `before`, from the order of the
 * search `name`. It cancels nothing. `grid` is absent if nothing was accepted.
 */
export async function submitWhatFollows(
  project: Workspace,
  before: OpenGrid,
  search: { grid: string; name: string },
  { opener, say }: { opener: Opener; say: Request["say"] },
): Promise<Added & { grid?: OpenGrid }> {
  const grid = await before.exploreAgain();
  if (!isRepeatable(before, grid)) {
    const why = `The explorer of grid ${search.grid} asks for other XPs each time that it is called.`;
    return { submitted: [], problems: [`${why} To submit what follows its search, run this command again.`] };
  }
  const known = new Map(before.wanted.map(({ xp }) => [xp.sig, xp.place?.contest]));
  // A winner may be a trial that was stopped early, and is now wanted in full.
  const wanted = grid.wanted.filter(({ xp }) => !known.has(xp.sig) || (known.get(xp.sig) && !xp.place?.contest));
  const searches = project.store.searches(search.grid);
  const records = grid.searching?.records ?? [];
  const added = await addFromOrder({ opener, say, project }, search, async (pass, open, { order }) => {
    if (searches.isCancelled(search.name)) return NOTHING_ADDED;
    // What follows may be another search, which takes over the order. From then on it is topped up like any other.
    const unordered = records.filter(({ definition: { name } }) => !storedSearch(project.store, { ...search, name }));
    const next = unordered.map((record) => ({ record, sample: sampleOf(open, record.definition) }));
    const onAccepted = async (): Promise<void> => {
      for (const { record, sample } of next) {
        await searches.writeOrder({ ...order, definition: record.definition, sample });
        await searches.write(record);
      }
    };
    const names = records.map(({ definition }) => definition.name);
    const orders = { order: open, orderOf: ordersIn(grid, opener), onAccepted };
    const request = { grid: search.grid, wanted, searches: names, isPartial: true, addsToList: true, rules: {}, say };
    return runPass(project, { ...request, ...orders }, pass);
  });
  return added.outage ? added : { ...added, grid };
}
