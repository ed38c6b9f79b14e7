// A grid's rows are the XPs that its file asks for, and the trials that its searches have recorded.
import { DoraError } from "../../base/errors.js";
import type { AskedSearch } from "../../grid/herd.js";
import type { Workspace } from "../../project/workspace.js";
import type { Wanted } from "../../reconcile/pass.js";
import { todaysRecord, trialsIn, wantedTrials } from "../../search/trials.js";
import type { SearchRecord } from "../../store/searches.js";
import { scorerOf } from "./scores.js";

export interface Searching {
  grid: string;
  /** What the grid's file asks for by itself. */
  own: readonly Wanted[];
  asked: readonly AskedSearch[];
  records: readonly SearchRecord[];
  /** For a watcher, by the name of their search: the projects of the orders, which no edit reaches. */
  projects?: ReadonlyMap<string, Workspace> | undefined;
}

export function openSearches(
  project: Workspace,
  grid: string,
  own: readonly Wanted[],
  asked: readonly AskedSearch[],
): Searching {
  for (const { definition } of asked) scorerOf(definition.goal);
  return { grid, own, asked, records: asked.map(({ definition }) => todaysRecord(project, grid, definition)) };
}

/** Trials stand where the search was asked for. One that the grid also asks for by itself is as the grid says. */
export function withTrials(project: Workspace, { grid, own, asked, records, projects }: Searching): Wanted[] {
  const byHand = new Map(own.map((item) => [item.xp.sig, item]));
  const rows = new Map<string, Wanted>();
  const add = (items: readonly Wanted[]): void => {
    for (const item of items) if (!rows.has(item.xp.sig)) rows.set(item.xp.sig, byHand.get(item.xp.sig) ?? item);
  };
  for (const record of records) {
    const { name } = record.definition;
    add(own.slice(0, asked.find(({ definition }) => definition.name === name)?.row));
    const trials = wantedTrials(projects?.get(name) ?? project, grid, record.definition, trialsIn(record));
    if (trialsIn(record).some(({ sig }, at) => sig !== trials[at]?.xp.sig))
      throw new DoraError("The project's defaults were edited while this command ran. Run it again.");
    for (const place of trials.flatMap(({ xp }) => byHand.get(xp.sig)?.xp.place ?? [])) place.search ??= name;
    add(trials);
  }
  add(own);
  return [...rows.values()];
}

/** The searches for which `best()` would now give the grid's file another answer than it did. */
export function newlyAnswered({ asked, records }: Searching): string[] {
  return asked.flatMap(({ definition: { name }, usedRanking }) => {
    const { ranking = [] } = records.find((record) => record.definition.name === name) ?? {};
    return usedRanking !== undefined && JSON.stringify(usedRanking) !== JSON.stringify(ranking) ? name : [];
  });
}
