// Once a search has a new answer, a watcher submits what the grid asks for next.
import { DoraError } from "../../base/errors.js";
import { storesAlike } from "../../base/files.js";
import type { Workspace } from "../../project/workspace.js";
import type { Request } from "../../reconcile/pass.js";
import { runPass } from "../../reconcile/reconcile.js";
import { todaysRecord } from "../../search/trials.js";
import type { SearchDefinition } from "../../store/orders.js";
import type { SearchName } from "../../store/searches.js";
import type { OpenGrid } from "../open-grid.js";
import { searchesBehind } from "./followers.js";
import type { Opener } from "./opener.js";
import { orderAfter, storedSearch } from "./orders.js";
import { withRecords } from "./pass.js";
import type { Searching } from "./rows.js";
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
 * The grid as its explorer asks for it now. Some configs are read from the working tree at each question, so the order's
 * project answers. A grid that was run after an edit may not suit that project, and then has the command's own.
 */
async function exploreAgain(project: Workspace, before: OpenGrid, ordered: Workspace): Promise<OpenGrid | undefined> {
  ordered.resources = project.resources;
  const asOrdered = await before.exploreAgain(ordered).catch((error: unknown) => {
    if (!(error instanceof DoraError) || ordered === project) throw error;
  });
  const grid = asOrdered && isRepeatable(before, asOrdered) ? asOrdered : await before.exploreAgain(project);
  if (!isRepeatable(before, grid)) return undefined;
  if (!grid.searching) return grid;
  // The XPs that follow from no search stay as this command defined them.
  const behind = searchesBehind(grid.wanted);
  const earlier = new Map(before.wanted.map((item) => [item.xp.sig, item]));
  const own = grid.searching.own.map((item) => (!behind.has(item.xp.sig) && earlier.get(item.xp.sig)) || item);
  return withRecords(project, grid, { ...grid.searching, own, projects: before.searching?.projects });
}

/** The searches that the answer has brought or changed, such as one on the winner. Another command's change stands. */
function searchesToOrder({ store }: Workspace, before: OpenGrid, { grid, asked }: Searching): SearchDefinition[] {
  return asked.flatMap(({ definition }) => {
    const { name } = definition;
    const stored = storedSearch(store, { grid, name })?.order.definition;
    const earlier = before.searching?.asked.find((other) => other.definition.name === name)?.definition;
    return !stored || (storesAlike(stored, earlier) && !storesAlike(stored, definition)) ? definition : [];
  });
}

/**
 * Calls the explorer that the command began with, and submits what it asks for beyond `before`, from the order of the
 * search. It cancels nothing. `grid` is absent if an outage or a problem has kept that from being done.
 */
export async function submitWhatFollows(
  project: Workspace,
  before: OpenGrid,
  search: SearchName,
  { opener, say }: { opener: Opener; say: Request["say"] },
): Promise<Added & { grid?: OpenGrid }> {
  const grid = await exploreAgain(project, before, before.searching?.projects?.get(search.name) ?? project);
  if (!grid) {
    const why = `The explorer of grid ${search.grid} asks for other XPs each time that it is called.`;
    return { submitted: [], problems: [`${why} To submit what follows its search, run this command again.`] };
  }
  const known = new Map(before.wanted.map(({ xp }) => [xp.sig, xp.place?.contest]));
  // A winner may be a trial that was stopped early, and is now wanted in full.
  const wanted = grid.wanted.filter(({ xp }) => !known.has(xp.sig) || (known.get(xp.sig) && !xp.place?.contest));
  const searches = project.store.searches(search.grid);
  const added = await addFromOrder({ opener, say, project }, search, async (pass, open, { order }) => {
    if (searches.isCancelled(search.name)) return NOTHING_ADDED;
    const definitions = grid.searching ? searchesToOrder(project, before, grid.searching) : [];
    const next = definitions.map((definition) => orderAfter(order, open, definition));
    // Once such a search has an order, it is topped up like any other.
    const onAccepted = async (): Promise<void> => {
      for (const its of next) {
        await searches.writeOrder(its);
        await searches.write({ ...todaysRecord(open.project, search.grid, its.definition), origin: order.origin });
      }
    };
    const names = grid.searching?.asked.map(({ definition }) => definition.name);
    const orders = { order: open, orderOf: ordersIn(grid, opener), onAccepted };
    const request = { grid: search.grid, wanted, searches: names, isPartial: true, addsToList: true, rules: {}, say };
    return runPass(project, { ...request, ...orders }, pass);
  });
  return added.outage ? added : { ...added, grid };
}
