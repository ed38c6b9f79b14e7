// Tells which XPs of a grid run from the order of a search.
import { parentsFirst } from "../../base/graph.js";
import type { Wanted } from "../../reconcile/pass.js";

/** By signature, the name of the search: for its trials, its winners, and the steps below any of those. */
export function searchesBehind(wanted: readonly Wanted[]): Map<string, string> {
  const places = new Map(wanted.map(({ xp }) => [xp.sig, xp.place]));
  const searches = new Map<string, string>();
  for (const sig of parentsFirst([...places.keys()], (child) => places.get(child)?.parents).order) {
    const { search, winnerOf, parents = [] } = places.get(sig) ?? {};
    const name = search ?? winnerOf ?? parents.map((parent) => searches.get(parent)).find(Boolean);
    if (name) searches.set(sig, name);
  }
  return searches;
}
