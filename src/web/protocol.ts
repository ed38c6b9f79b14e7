// What the page is given, by the server or inside an exported file. The files beside this one run in both places.
import type { Curve } from "../history/curve.js";
import type { Status } from "../library/status.js";
import type { AttemptInfo } from "../results/attempts.js";

export type { Status };
export type State = AttemptInfo["state"];

export interface Column {
  /** A field or an expression. */
  name: string;
  /** A "setting" is a config key, a tag or the task. */
  kind: "setting" | "result";
  /** One for each XP. */
  values: unknown[];
}

export interface XpRow {
  sig: string;
  name: string;
  state: State;
  reason: string | null;
  /** Whether it passes the filter. */
  matches: boolean;
}

/** The view that a page starts with. */
export interface Defaults {
  columns: string[];
  /** The columns that could be axes: settings that vary, and metrics. */
  offered: string[];
  /** The metrics that have a curve. */
  metrics: string[];
  color?: string | undefined;
  logAxes?: readonly string[] | undefined;
}

export interface SearchPlot {
  title: string;
  summary: string;
  metric: string;
  /** In the order of their suggestion. `best` is the best value up to there. */
  trials: { sig: string; value: number | null; best: number | null; isBad: boolean }[];
  /** The keys of the space with their shares of 1, the largest first. */
  importance: [key: string, share: number][];
}

export interface Heading extends Defaults {
  searches: SearchPlot[];
  title: string;
  problems: string[];
}

export interface SheetRequest {
  filter: string;
  /** Wanted beside the default ones. */
  columns: readonly string[];
}

export interface Sheet extends Heading {
  xps: XpRow[];
  values: Column[];
  /** A filter that cannot be used leaves every XP in. */
  filterError?: string | undefined;
}

export interface Curves {
  unit: "step" | "epoch";
  /** Where the values are drawn: at the steps or epochs that the XPs logged, or at the positions of their entries. */
  steps: number[];
  /** Long curves are thinned: `steps` has one in this many of the logged steps. */
  stride: number;
  /** The number of steps before thinning. */
  length: number;
  bySig: Record<string, (number | null)[]>;
}

export interface ConfigLine {
  key: string;
  text: string;
  /** Set if the key is in the XP's delta. */
  change?: "value" | "choice" | "deleted" | "task" | undefined;
}

export interface Detail {
  sig: string;
  name: string;
  state: State;
  reason: string | null;
  folder: string;
  task: string | undefined;
  parents: string[];
  tags: [string, unknown][];
  config: ConfigLine[];
  metrics: [string, unknown][];
  attempts: AttemptInfo[];
  log: { text: string; note?: string | undefined };
  /** `source` is set for an image that the page can show. */
  artifacts: { name: string; type: string; source?: string | undefined }[];
}

/** One XP of an exported file. */
export interface FrozenXp {
  fields: [string, unknown][];
  /** Each curve with all its points or only some, and the number of entries in its history. */
  curves: [metric: string, curve: Curve, entryCount: number][];
}

/** Its parts are JSON text, so that the page parses only those that it shows. */
export interface Frozen {
  heading: Heading;
  exportedAt: string;
  /** If not, the XPs hold only the ends and the extremes of their curves. */
  hasWholeCurves: boolean;
  xps: string;
  curves: [metric: string, curves: string][];
  details: [sig: string, detail: string][];
}
