// Which files hold metrics, by their names and the `files` setting.
import { posix } from "node:path";

export type FileKind = "events" | "csv" | "trainer";

export const TRAINER_STATE = "trainer_state.json";

function usualKind(path: string): FileKind | undefined {
  const name = posix.basename(path);
  if (name.includes(".tfevents.") && !name.endsWith(".profile-empty")) return "events";
  return name === "metrics.csv" ? "csv" : name === TRAINER_STATE ? "trainer" : undefined;
}

/** One place to look in. */
export interface Choice {
  /** The file or folder that the search starts from. */
  readonly start: string;
  /** How many levels of folders below it can hold a match. */
  readonly depth: number;
  kindOf(path: string): FileKind | undefined;
}

const USUAL_DEPTH = 6;

function choiceOf(glob: string): Choice {
  const picomatch: typeof import("picomatch") = require("picomatch");
  const { base, isGlob } = picomatch.scan(glob, { unescape: true });
  const matches = picomatch([glob, `${glob}/**`], { dot: true });
  // A file of another name counts only if the glob asks for its format, so that "logs" takes no table of predictions.
  const [extension, kind] = glob.endsWith(".csv") ? ([".csv", "csv"] as const) : ([".json", "trainer"] as const);
  const namedKind = (path: string): FileKind | undefined =>
    glob.endsWith(extension) && path.endsWith(extension) ? kind : undefined;
  const isFileGlob = isGlob && glob.endsWith(extension) && !glob.includes("**");
  return {
    start: base,
    depth: isFileGlob ? glob.split("/").length - base.split("/").filter(Boolean).length - 1 : USUAL_DEPTH,
    kindOf: (path) => (path === glob || matches(path) ? (usualKind(path) ?? namedKind(path)) : undefined),
  };
}

export const choicesOf = (globs: readonly string[]): Choice[] =>
  globs.length > 0 ? globs.map(choiceOf) : [{ start: "", depth: USUAL_DEPTH, kindOf: usualKind }];

let collator: Intl.Collator | undefined;

/** Puts version_9 before version_10. */
export function inNaturalOrder(a: string, b: string): number {
  collator ??= new Intl.Collator("en", { numeric: true });
  return collator.compare(a, b);
}
