import { after, type Soon } from "../base/soon.js";
import type { Summaries } from "../history/summaries.js";
import { NO_SUMMARY, type Summary } from "../history/summary.js";
import { isStored, type Sheep } from "../reconcile/sheep.js";

/** Whether the XP's first job is still in the queue, so that no program has written any files. */
const isUnstarted = ({ state, latest }: Sheep): boolean =>
  (state === "pending" || state === "unknown") &&
  latest?.files.number === 1 &&
  !latest.report &&
  !latest.attempt.job.foreignName;

/** What is known of the job spares looking for files that cannot be there. */
export function summaryOfSheep(summaries: Summaries, sheep: Sheep): Soon<Summary> {
  const { state, evidence, folder } = sheep;
  if (!isStored(sheep) || (evidence.isJustMade && state === "pending")) return NO_SUMMARY;
  const how = { mayGrow: state === "running" || state === "unknown", isUnstarted: isUnstarted(sheep) };
  return after(summaries.of(folder, how), (summary) => summary ?? NO_SUMMARY);
}
