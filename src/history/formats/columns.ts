// What the columns of a table, or the keys of a record, stand for. Their names tell.
import { remembered } from "../../config/remembered.js";

const PREFIX = "(?:(?:time|train|trainer|training|current)[/._ ])?";
const named = (names: string): RegExp => new RegExp(`^${PREFIX}(?:${names})$`, "i");

/** If a file has several of these, the first is its step. */
const STEPS = [
  "global[_ ]?steps?",
  "_?step",
  "(?:total[_ ]?|num_)?time_?steps?|total_?env_?interacts|env_steps?",
  "iter|iters|iterations?|itr|it|(?:num_)?updates?",
  "batch_idx",
  "episodes?|round|generation",
  "steps|batch",
].map(named);
const EPOCH = named("epoch|epoch_(?:num|idx|id)|ep");
const SPLIT = /^(split|phase|mode|stage|set|subset)$/i;
const TIME = /^(_?timestamp|wall_?time|datetime|date|time)$/i;

/** The names of the columns that are no metric, or not only one. */
export interface Roles {
  step: string | undefined;
  epoch: string | undefined;
  /** Says of each row whether it is about training, validation or the like. */
  split: string | undefined;
  time: string | undefined;
}

const known = new Map<string, Roles>();

export function rolesOf(names: readonly string[]): Roles {
  return remembered(known, names.join("\n"), () => {
    const matching = (pattern: RegExp): string | undefined => names.find((name) => pattern.test(name));
    const epoch = matching(EPOCH);
    // Beside an epoch, `batch` or `steps` may well be a size, and a round may hold several epochs.
    const step = (epoch ? STEPS.slice(0, -2) : STEPS).map(matching).find(Boolean);
    return { step, epoch, split: matching(SPLIT), time: matching(TIME) };
  });
}

export const hasProgress = ({ step, epoch }: Roles): boolean => (step ?? epoch) !== undefined;

const PREDICTED = /^(y_?(pred|hat|true|prob)|preds?|predictions?|predicted(_\w+)?|logits?(_?\d+)?|probs?(_?\d+)?)$/i;
const OF_ONE_SAMPLE =
  /^((sample|image|img|example|patient|row)(_?(id|idx|index|name|path))?|id|file_?(name|path)?|path|(true_|pred_)?label|target|gt|outputs?|ground_?truth|text)$/i;

/** "surely" for a column of predictions. "maybe" for one that names a sample, which a run's own label may share. */
export function describesSamples(names: readonly string[]): "surely" | "maybe" | undefined {
  if (names.some((name) => PREDICTED.test(name))) return "surely";
  return names.some((name) => OF_ONE_SAMPLE.test(name)) ? "maybe" : undefined;
}

/** Seconds since 1970, from a number of them or from a date. NaN for a duration. */
export function wallTimeIn(value: unknown): number {
  if (typeof value === "string") return /^\d{4}-\d\d-\d\d/.test(value) ? Date.parse(value) / 1000 : Number.NaN;
  return typeof value === "number" && value > 1e9 && value < 1e10 ? value : Number.NaN;
}
