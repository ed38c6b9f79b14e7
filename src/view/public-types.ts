// The public types that follow a project's config.
import type { XpOf } from "../client/xp.js";
import type { LauncherOf } from "../grid/launcher.js";
import type { Metrics } from "../history/entry.js";
import type { ConfigFrom, UntypedConfig } from "../project/definition.js";
import type { State } from "../reconcile/sheep.js";
import type { Column } from "./columns.js";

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

type TaskConfigs<P> = "tasks" extends keyof P
  ? { [Name in keyof NonNullable<P["tasks"]>]: TaskConfig<NonNullable<P["tasks"]>[Name]> }
  : Record<string, UntypedConfig>;
type TaskConfig<Task> = Task extends { config?: infer Source } ? ConfigFrom<Source> : UntypedConfig;

export type Launcher<P = Registered> = LauncherOf<
  ConfigOf<P>,
  string extends keyof P ? Record<string, UntypedConfig> : TaskConfigs<P>
>;
/** The XP of the main program or, with a name, of that task. */
export type Xp<P = Registered, Task extends keyof TaskConfigs<P> = never> = XpOf<
  [Task] extends [never] ? ConfigOf<P> : TaskConfigs<P>[Task]
>;

/** An XP with its latest job. */
export interface Sheep<P = Registered> {
  readonly xp: Xp<P>;
  readonly state: State;
  readonly reason: string | null;
  /** A step above it was replaced or cleared since it started. */
  readonly outOfDate: boolean;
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
