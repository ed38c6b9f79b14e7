import { groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { scoresIn } from "../store/contests.js";
import { followHistory } from "../store/follow-history.js";
import type { Store } from "../store/store.js";
import type { WantedSheep } from "./sheep.js";

/** XPs that completed before their grid had a rule for stopping early are rivals too. */
export async function enterEarlierRivals(store: Store, wanted: readonly WantedSheep[]): Promise<void> {
  const completed = wanted.filter(({ xp, state }) => xp.place?.contest && state === "completed");
  for (const same of groupBy(completed, ({ xp }) => xp.place?.contest?.id).values()) {
    const contest = same[0].xp.place?.contest;
    if (!contest) continue;
    const board = store.scoreboard(contest);
    const entered = await board.completed();
    await sideBySide(
      same.filter(({ sig }) => !entered.has(sig)),
      async ({ sig, folder }) =>
        board.enterCompleted(sig, scoresIn(await followHistory(folder, store.metricSources).read(), contest)),
    );
  }
}
