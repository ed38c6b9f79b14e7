// Brings the scoreboards in line with the XPs' folders, before new jobs are compared with them.
import { groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { runSoon } from "../history/files/file-work.js";
import { scoresIn } from "../history/scores.js";
import { type Histories, HistoryFollower } from "../history/source.js";
import type { Contest } from "../xp/contest.js";
import { hasCompleted, isStoppedEarly, isStored, type WantedSheep } from "./sheep.js";

async function update(
  project: Histories,
  contest: Contest,
  sheeps: readonly WantedSheep[],
  renewed: ReadonlySet<string>,
): Promise<void> {
  const board = project.store.scoreboard(contest);
  const [entered, ...completed] = await Promise.all([
    board.entrants(),
    board.completed("epoch"),
    board.completed("step"),
  ]);
  // An XP may have ended before its grid had the rule, or under a release that counted every entry as an epoch.
  const isMissing = (sheep: WantedSheep): boolean =>
    hasCompleted(sheep)
      ? !entered.has(sheep.sig) || !completed.some((all) => all.has(sheep.sig))
      : sheep.state === "cancelled" && isStoppedEarly(sheep) && !entered.has(sheep.sig);
  const missing = sheeps.filter((sheep) => !renewed.has(sheep.sig) && isMissing(sheep));
  // A folder that was deleted by hand has left its scores behind.
  await board.forget([...missing, ...sheeps.filter((sheep) => !isStored(sheep))].map(({ sig }) => sig));
  await sideBySide(missing, async (sheep) => {
    const { sig, folder } = sheep;
    const isCompleted = hasCompleted(sheep);
    try {
      const { history } = await runSoon(new HistoryFollower(project, folder).read());
      const scores = scoresIn(history, contest, { isOver: isCompleted });
      if (scores) await board.enterAll(sig, scores, { isCompleted });
    } catch (error) {
      // The pass can no longer be refused, and the table reports a history that cannot be read.
      if (!(error instanceof DoraError)) throw error;
    }
  });
}

/** `renewed` are the XPs that are cleared or get a new job. */
export async function enterEarlierRivals(
  project: Histories,
  wanted: readonly WantedSheep[],
  renewed: ReadonlySet<string>,
): Promise<void> {
  for (const sheeps of groupBy(wanted, ({ xp }) => xp.place?.contest?.id).values()) {
    const contest = sheeps[0].xp.place?.contest;
    if (contest) await update(project, contest, sheeps, renewed);
  }
}
