import { DamagedFileError } from "../base/files.js";
import type { GridList, Store } from "../store/store.js";

/** What the grids listed at their last passes. */
export interface GridLists {
  readonly own: GridList;
  readonly isOwnDamaged: boolean;
  /** For each XP, the other grids that list it. */
  readonly listedBy: ReadonlyMap<string, readonly string[]>;
  /** The steps that other grids wait for. */
  readonly awaited: ReadonlySet<string>;
  /** Other grids whose list is damaged, and which so may want any XP. */
  readonly damaged: readonly string[];
}

export const NO_LISTS: GridLists = {
  own: { sigs: [], dropped: [] },
  isOwnDamaged: false,
  listedBy: new Map(),
  awaited: new Set(),
  damaged: [],
};

export function readOwnList(store: Store, grid: string | undefined): GridLists {
  const own = grid === undefined ? undefined : store.readGrid(grid);
  if (own instanceof DamagedFileError) return { ...NO_LISTS, isOwnDamaged: true };
  return own ? { ...NO_LISTS, own } : NO_LISTS;
}

/** Only a pass that may cancel or delete needs these. */
export function withOtherLists(lists: GridLists, store: Store, grid: string | undefined): GridLists {
  const listedBy = new Map<string, string[]>();
  const awaited = new Set<string>();
  const damaged: string[] = [];
  for (const name of store.gridNames().filter((other) => other !== grid)) {
    const list = store.readGrid(name);
    if (list instanceof DamagedFileError) damaged.push(name);
    else {
      for (const sig of list?.sigs ?? []) listedBy.set(sig, [...(listedBy.get(sig) ?? []), name]);
      for (const sig of list?.awaited ?? []) awaited.add(sig);
    }
  }
  return { ...lists, listedBy, awaited, damaged };
}

/** Whether another grid lists the XP or waits for it, or may. */
export const isWantedElsewhere = ({ listedBy, awaited, damaged }: GridLists, sig: string): boolean =>
  listedBy.has(sig) || awaited.has(sig) || damaged.length > 0;
