import type { LauncherOf } from "../grid/launcher.js";
import type { XpOf } from "../job/xp.js";
import type { ConfigFrom, UntypedConfig } from "../project/definition.js";
import type { State } from "../reconcile/sheep.js";
import type { Metrics } from "../store/history.js";
import type { Column } from "../table/columns.js";

/**
 * Name your project here, and `Launcher`, `Xp` and `getXp()` know its config with no type argument:
 * `declare module "dora-xp" { interface Register { project: typeof project } }`
 */
// biome-ignore lint/suspicious/noEmptyInterface: projects extend it
export interface Register {}

export type Registered = Register extends { project: infer P } ? P : UntypedConfig;

/** The config of a project, given `typeof project`. The type of a config stands for itself. */
export type ConfigOf<P = Registered> = P extends { config?: infer Source }
  ? keyof P & ("main" | "command") extends never
    ? P
    : ConfigFrom<Source>
  : P;

export type Launcher<P = Registered> = LauncherOf<ConfigOf<P>>;
export type Xp<P = Registered> = XpOf<ConfigOf<P>>;

/** An XP with its latest job. */
export interface Sheep<P = Registered> {
  readonly xp: Xp<P>;
  readonly state: State;
  readonly reason: string | null;
  readonly jobId: string | null;
  /** The path of rank 0's log. */
  readonly log: string | null;
}

/** What a grid file may export as `table`. */
export interface GridTable<P = Registered> {
  /** The default is a column for every metric found. */
  columns?: readonly Column[];
  /** Turns a history into the values that the columns show. The default is the latest value of each metric. */
  processHistory?(history: Metrics[]): object;
  /** As `processHistory`, with the XP at hand. It wins if both are given. */
  processSheep?(sheep: Sheep<P>, history: Metrics[]): object;
}
