// Stores what a grid wants, for other grids and for its own jobs to read.
import { isDeepStrictEqual } from "node:util";
import { DamagedFileError } from "../base/files.js";
import { isOutOfRoom } from "../base/room.js";
import type { GridList, Store } from "../store/store.js";
import { ofKind, type Plan } from "./actions.js";
import type { Request, Wanted } from "./pass.js";
import { type Flock, isWanted, type Sheep, withNeeds } from "./sheep.js";

/** Adds XPs that the list does not have. */
function withMore(list: GridList, more: readonly Wanted[]): GridList {
  const contests = new Map(Object.entries(list.contests ?? {}).map(([id, sigs]) => [id, [...sigs]]));
  for (const { xp } of more) {
    const id = xp.place?.contest?.id;
    if (id !== undefined && !contests.get(id)?.push(xp.sig)) contests.set(id, [xp.sig]);
  }
  const sigs = [...list.sigs, ...more.map(({ xp }) => xp.sig)];
  return { ...list, sigs, ...(contests.size > 0 && { contests: Object.fromEntries(contests) }) };
}

const isSame = (a: GridList, b: GridList): boolean =>
  a.sigs.length === b.sigs.length &&
  a.sigs.every((sig, at) => sig === b.sigs[at]) &&
  (["dropped", "awaited", "contests", "searches"] as const).every((key) => isDeepStrictEqual(a[key], b[key]));

/** Gives a function that stores the grid's list, with the dropped XPs that a later pass must still know of. */
export function listKeeper(
  store: Store,
  request: Request,
  flock: Flock,
  decided: Plan,
): (dropped: readonly Sheep[]) => Promise<void> {
  const { grid, searches } = request;
  if (grid !== undefined && request.addsToList) return () => addToList(store, grid, request.wanted, searches);
  if (grid === undefined || request.isPartial) return async () => {};
  const waiting = flock.wanted.filter(({ parents, state }) => parents.length > 0 && state !== "completed");
  const needed = withNeeds([...waiting, ...ofKind(decided.actions, "submit").map(({ sheep }) => sheep)]);
  const awaited = [...needed].flatMap((sheep) => (isWanted(sheep) ? [] : sheep.sig));
  const rest = { ...(awaited.length > 0 && { awaited }), ...(searches?.length && { searches: [...searches] }) };
  const wanted = withMore({ sigs: [], dropped: [], ...rest }, flock.wanted);
  const { own, isOwnDamaged } = flock.evidence.grids;
  let stored = isOwnDamaged ? undefined : own;
  return async (sheeps) => {
    const list = { ...wanted, dropped: sheeps.map(({ sig }) => sig) };
    if (stored && isSame(list, stored)) return;
    stored = list;
    await store.writeGrid(grid, list).catch((error: unknown) => {
      if (!request.rules.cancel || !isOutOfRoom(error)) throw error;
    });
  };
}

async function addToList(
  store: Store,
  grid: string,
  wanted: readonly Wanted[],
  searches: readonly string[] = [],
): Promise<void> {
  const list = store.readGrid(grid);
  if (!list || list instanceof DamagedFileError) return;
  const listed = new Set(list.sigs);
  const more = wanted.filter(({ xp }) => !listed.has(xp.sig));
  const names = [...new Set([...(list.searches ?? []), ...searches])];
  const longer = { ...withMore(list, more), ...(names.length > 0 && { searches: names }) };
  if (!isSame(list, longer)) await store.writeGrid(grid, longer);
}
