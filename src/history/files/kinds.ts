// Which files hold metrics, and in which format, by their names and the `files` setting.
import { posix } from "node:path";
import { MLFLOW_METRIC, MlflowMetricReader } from "../formats/mlflow.js";
import { type Expectation, TableReader } from "../formats/table.js";
import { EventFileReader } from "../formats/tensorboard.js";
import { TrainerStateReader } from "../formats/trainer-state.js";
import { WandbReader } from "../formats/wandb.js";
import type { SeriesReader } from "../series.js";

export type Format = "events" | "trainer" | "table" | "lines" | "wandb" | "mlflow";

export interface FileKind {
  /** Files of two formats never stand side by side. A program that logs to both has logged the same metrics twice. */
  format: Format;
  /** The others are looked for only where the usual ones give nothing. */
  isUsual: boolean;
  expectation?: Expectation;
  newReader(path: string): SeriesReader;
}

export const TRAINER_STATE = "trainer_state.json";
export const CHECKPOINT = /(^|\/)checkpoint-\d+$/;

const TRAINER: FileKind = { format: "trainer", isUsual: true, newReader: () => new TrainerStateReader() };

const text = (format: Format, expectation: Expectation): FileKind => ({
  format,
  isUsual: expectation === "sure",
  expectation,
  newReader: () => new TableReader(expectation),
});

/** The first pattern that matches a path decides. Nothing means that the file is known to hold no metrics. */
const KINDS: readonly (readonly [RegExp, FileKind | undefined])[] = [
  [
    /\.tfevents\.[^/]*(?<!\.profile-empty)$/,
    { format: "events", isUsual: true, newReader: () => new EventFileReader() },
  ],
  [/(^|\/)metrics\.csv$/, text("table", "sure")],
  [/(^|\/)trainer_state\.json$/, TRAINER],
  [/\.wandb$/, { format: "wandb", isUsual: false, newReader: () => new WandbReader() }],
  [MLFLOW_METRIC, { format: "mlflow", isUsual: false, newReader: (path) => new MlflowMetricReader(path) }],
  [/(^|\/)(\.[^/]*|wandb\/.*)$/, undefined],
  [/(config|args|hparams|params|options|vocab|merges|tokenizer|tokens|requirements|labels|classes)\.\w+$/i, undefined],
  [/\.(csv|tsv)$/i, text("table", "table")],
  [/\.(jsonl|ndjson)$|(log|metric|histor|progress|result|stat|score|scalar)[^/]*\.json$/i, text("lines", "table")],
  [/\.(json|txt|log|dat)$/i, text("lines", "text")],
];

const kindByName = (path: string): FileKind | undefined => KINDS.find(([pattern]) => pattern.test(path))?.[1];

const PASSED_OVER =
  /(^|\/)(\.[^/]*|tmp-checkpoint-\d+|__pycache__|node_modules|site-packages|wandb\/[^/]+\/[^/]+|[0-9a-f]{32}\/(params|tags|inputs|outputs|artifacts))$/;

export const entersFolder = (path: string): boolean => !PASSED_OVER.test(path);
export const isWandbFolder = (path: string): boolean => posix.basename(path) === "wandb";
export const isInMlflowRun = (path: string): boolean => /[0-9a-f]{32}(\/|$)/.test(path);

/** One place to look in. */
export interface Choice {
  /** The file or folder that the search starts from. */
  readonly start: string;
  /** How many levels of folders below it can hold a match. */
  readonly depth: number;
  kindOf(path: string): FileKind | undefined;
}

const USUAL_DEPTH = 6;
const TEXT_EXTENSION = /\.(csv|tsv|jsonl|ndjson|json|txt|log|dat)$/i;

/** A file that the setting names is read whatever its name, and needs no progress column. */
function namedKind(path: string): FileKind {
  const kind = kindByName(path);
  if (kind && kind.expectation === undefined) return { ...kind, isUsual: true };
  if (!path.endsWith(".json")) return text(/\.[ct]sv$/i.test(path) ? "table" : "lines", "sure");
  return { ...TRAINER, newReader: () => new TrainerStateReader((series) => new TableReader("sure", series)) };
}

function choiceOf(glob: string): Choice {
  const picomatch: typeof import("picomatch") = require("picomatch");
  const { base, isGlob } = picomatch.scan(glob, { unescape: true });
  const matches = picomatch([glob, `${glob}/**`], { dot: true });
  const extension = TEXT_EXTENSION.exec(glob)?.[0];
  // In a folder that the setting names, files are told by their names as usual, so that it takes no table of predictions.
  const isNamed = (path: string): boolean => path === glob || (extension !== undefined && path.endsWith(extension));
  const isFileGlob = isGlob && extension !== undefined && !glob.includes("**");
  return {
    start: base,
    depth: isFileGlob ? glob.split("/").length - base.split("/").filter(Boolean).length - 1 : USUAL_DEPTH,
    kindOf: (path) => (path === glob || matches(path) ? (isNamed(path) ? namedKind : kindByName)(path) : undefined),
  };
}

export const choicesOf = (globs: readonly string[]): Choice[] =>
  globs.length > 0 ? globs.map(choiceOf) : [{ start: "", depth: USUAL_DEPTH, kindOf: kindByName }];

/** The folder whose name tells a file's metrics from those of another, with a slash in front. */
export function folderOf(path: string, format: Format): string {
  const [, run] = format === "mlflow" ? (MLFLOW_METRIC.exec(path) ?? []) : [];
  const folder = run ? `/${run}` : posix.dirname(`/${path}`);
  if (format === "trainer") return folder.replace(CHECKPOINT, "") || "/";
  // A table with a name of its own, such as valid.csv, counts as valid/metrics.csv.
  const isNamed = (format === "table" || format === "lines") && posix.basename(path) !== "metrics.csv";
  return isNamed ? `/${path.replace(TEXT_EXTENSION, "")}` : folder;
}

let collator: Intl.Collator | undefined;

/** Puts version_9 before version_10. */
export function inNaturalOrder(a: string, b: string): number {
  collator ??= new Intl.Collator("en", { numeric: true });
  return collator.compare(a, b);
}
