// Says why a metric that someone expects is not there, and what to do about it.
import { didYouMean, nearestTo, shortList } from "../base/text.js";
import { scoresIn } from "../history/scores.js";
import { isCounter } from "../history/series.js";
import { type Histories, readHistory } from "../history/source.js";
import { latestOf, meaningsIn, type Summary, type Values } from "../history/summary.js";
import type { Sheep } from "../reconcile/sheep.js";
import { streamNames } from "../store/streams.js";
import type { Contest } from "../xp/contest.js";

export const lacksMetrics = ({ state, folder }: Sheep, { epochs }: Summary): boolean =>
  state === "completed" && epochs === 0 && streamNames(folder.path).length === 0;

const PATTERN = String.raw`"loss=(?<loss>\\S+)"`;

function whatWasLookedFor({ store, historyHook }: Histories): string {
  const { log, files, findsInLog } = store.metricSources;
  if (historyHook) return "The project's readHistory gave no entry, or looked for a file that is not there.";
  const settings = [
    ...(files.length > 0 ? [`no file that metrics.files names (${shortList(files, 3)}) has any`] : []),
    ...(log.length > 0 ? ["no line of its log matches metrics.log"] : []),
  ];
  if (findsInLog)
    return `It pushed none, and printed none such as loss=0.9. Give a pattern, as in metrics: { log: ${PATTERN} }.`;
  if (settings.length > 0) return `It pushed none, and ${settings.join(", and ")}. Correct the setting.`;
  return (
    "It pushed none, and its folder has no TensorBoard events, metrics.csv or trainer_state.json, no CSV, TSV or " +
    "JSON-lines file with an epoch or a step, and no run of wandb or MLflow.\n" +
    'If it prints them, set metrics: { log: "auto" }. If it writes them, have it do so in its XP\'s folder ' +
    '($DORA_XP_FOLDER), or name the file there with metrics: { files: "NAME" }.'
  );
}

/** `who` is the sentence's subject. */
export const describeNoMetrics = (project: Histories, who: string): string =>
  `${who} completed with no metrics. ${whatWasLookedFor(project)}`;

/** The latest values, which also answer to a name that stands for one curve. */
export const withAliases = (summary: Summary): Values =>
  summary.aliases.size === 0
    ? summary.latest
    : { get: (name) => latestOf(summary, name), keys: () => summary.latest.keys() };

/** For a name that means several curves of some XP, as `acc` does beside `fold0.acc` and `fold1.acc`. */
export function describeSeveral(name: string, summaries: readonly Summary[]): string | undefined {
  const meanings = summaries.map((summary) => meaningsIn(summary, name)).find((all) => all.length > 1);
  return meanings && `There are several curves named ${name}: ${shortList(meanings)}. Name one of them.`;
}

/** The contests that are known to have steps or epochs to compare at. Finding that out takes a whole history. */
const comparable = new WeakSet<Contest>();

function isComparable(project: Histories, contest: Contest, { folder }: Sheep): boolean {
  if (!comparable.has(contest) && scoresIn(readHistory(project, folder), contest, { isOver: true }))
    comparable.add(contest);
  return comparable.has(contest);
}

/** Why stopEarly can stop none of a contest's XPs, if that is so. */
export function describeUnjudged(
  project: Histories,
  contest: Contest,
  members: readonly { sheep: Sheep; summary: Summary }[],
): string | undefined {
  const { metric, by } = contest;
  const logging = members.find(({ summary }) => latestOf(summary, metric) !== undefined);
  if (logging) {
    if ((!by && logging.summary.reach.step === undefined) || isComparable(project, contest, logging.sheep))
      return undefined;
    const lacking = { epoch: "no epoch", step: "no step that runs on across epochs", any: "no step or epoch" }[
      by ?? "any"
    ];
    return `stopEarly cannot compare the XPs: ${metric} is logged with ${lacking}. Log one with it, or set by: "${by === "step" ? "epoch" : "step"}".`;
  }
  if (!members.some(({ sheep, summary }) => summary.epochs > 0 || sheep.state === "completed")) return undefined;
  const summaries = members.map(({ summary }) => summary);
  const several = describeSeveral(metric, summaries);
  if (several) return `stopEarly stops nothing. ${several}`;
  const names = [...new Set(summaries.flatMap(({ latest }) => [...latest.keys()]))].filter((name) => !isCounter(name));
  const nearest = nearestTo(metric, names);
  const hint = didYouMean(metric, names) || (nearest ? ` The nearest name is "${nearest}".` : "");
  const isEarly = !members.some(({ sheep }) => sheep.state === "completed");
  return `stopEarly stops nothing${isEarly ? " yet" : ""}: no XP has logged ${metric}.${hint}`;
}
