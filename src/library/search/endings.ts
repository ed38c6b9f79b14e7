// How the trials of a search have ended, by their sheeps and their metrics.
import type { Workspace } from "../../project/workspace.js";
import type { Rules } from "../../reconcile/pass.js";
import { type Flock, hasCompleted, isDue, isStoppedEarly, mayRun, type Sheep, sheepOf } from "../../reconcile/sheep.js";
import { mayComeBack } from "../../reconcile/verdict.js";
import { trialsIn } from "../../search/trials.js";
import type { SearchRecord, Trial } from "../../store/searches.js";
import { readXps, scoresOf } from "./scores.js";

export const isInFlight = (sheep: Sheep): boolean => isDue(sheep) || (mayRun(sheep) && sheep.state !== "cancelled");

const ranItsCourse = (sheep: Sheep): boolean => hasCompleted(sheep) || isStoppedEarly(sheep);

function isAboutToRun(sheep: Sheep, { clear, replaceDone, retry }: Rules): boolean {
  return Boolean(clear || (sheep.state === "completed" ? replaceDone : retry && !isStoppedEarly(sheep)));
}

function endingOf(sheep: Sheep, score: number | undefined, rules: Rules, now: number): Trial["ending"] {
  if (isAboutToRun(sheep, rules)) return undefined;
  // The job that is asking may be this trial's own. The scheduler explains a kill only once that job has ended.
  const { report, status } = sheep.latest ?? {};
  if (report?.state === "killed" && mayRun(sheep) && status?.state !== "pending") return "in doubt";
  if (isInFlight(sheep)) return undefined;
  if (mayComeBack(sheep.latest, now)) return "in doubt";
  if (score !== undefined) return "scored";
  if (sheep.state === "blocked" && sheep.isTripped) return "blocked";
  return ranItsCourse(sheep) || sheep.state === "failed" ? "bad" : "given up";
}

interface EndingOptions {
  /** The rules of the pass that follows, which may send trials again. */
  rules?: Rules | undefined;
  /** Read only the metrics of trials that have no score yet. */
  keepsScores?: boolean;
}

/** `flock` has the record's trials. */
export async function withEndings(
  project: Workspace,
  record: SearchRecord,
  flock: Flock,
  { rules = {}, keepsScores = false }: EndingOptions,
): Promise<SearchRecord> {
  const ran = trialsIn(record).filter(({ sig }) => ranItsCourse(sheepOf(flock, sig)));
  // The metrics may have been among the outputs that were purged.
  const isKept = ({ sig, score }: Trial): boolean =>
    score !== undefined && (keepsScores || sheepOf(flock, sig).latest?.purged !== undefined);
  const unread = ran.flatMap((trial) => (isKept(trial) ? [] : trial.sig));
  const scores = new Map([
    ...ran.map(({ sig, score }) => [sig, score] as const),
    ...(unread.length > 0 ? await scoresOf(await readXps(project, unread), record.definition.goal) : []),
  ]);
  const trials = record.trials.map((trial): Trial => {
    if (trial.isOut) return trial;
    const [sheep, score] = [sheepOf(flock, trial.sig), scores.get(trial.sig)];
    const ending = endingOf(sheep, score, rules, flock.evidence.at);
    return { ...trial, ending, score, hasFailed: (ending === "bad" && !ranItsCourse(sheep)) || undefined };
  });
  return { ...record, trials };
}
