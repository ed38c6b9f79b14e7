import { runSoon } from "../history/files/file-work.js";
import { type Histories, HistoryFollower, type Reading } from "../history/source.js";
import type { Store } from "../store/store.js";
import type { JobContext } from "./rank.js";

/** `isOver` says that the program has just completed. Await one call before the next. */
export type ReadHistory = (how?: { isOver: boolean }) => Promise<Reading>;

async function hookIn(file: string): Promise<Histories["historyHook"]> {
  const [{ readSettings }, { historyHookOf }] = await Promise.all([
    import("../project/load.js"),
    import("../project/history-hook.js"),
  ]);
  return historyHookOf(await readSettings(file), file);
}

/** Follows the job's history as a command would. Only for a `readHistory` does that take the project file. */
export async function followOwnHistory(store: Store, { xp, spec }: JobContext): Promise<ReadHistory> {
  const historyHook = spec.historyHookIn === undefined ? undefined : await hookIn(spec.historyHookIn);
  const follower = new HistoryFollower({ store, historyHook }, xp);
  return async (how) => runSoon(follower.read(how));
}
