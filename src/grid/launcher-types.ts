import type { ResourceChanges } from "../schedulers/resources.js";
import type { GoalOptions, StopEarlyOptions } from "../xp/contest.js";
import type { Tags } from "../xp/experiment.js";
import type { XpHandle } from "./herd.js";
import type { Overrides, Params } from "./params.js";

/** A function gets the steps that come just before this one. */
type StepParams<Config> = Params<Config> | ((before: XpHandle[]) => Params<Config>);

/** A step, or a group of them. Resources and tags on a group hold for all that is in it. */
export type PipelineOf<Config, Tasks> = { slurm?: ResourceChanges; tags?: Tags } & (
  | { chain: readonly PipelineOf<Config, Tasks>[] }
  | { parallel: readonly PipelineOf<Config, Tasks>[] }
  | { task?: undefined; params?: StepParams<Config> }
  | { [Name in keyof Tasks]: { task: Name; params?: StepParams<Tasks[Name]> } }[keyof Tasks]
);

type Bounds = readonly [low: number, high: number];
type NumberRange = { uniform: Bounds; step?: number } | { log: Bounds } | { int: Bounds; log?: boolean; step?: number };
type RangeOf<Value> = { choice: readonly Value[] } | (number extends Value ? NumberRange : never);

export type SearchOptions<Config> = GoalOptions & {
  space: { [Key in keyof Overrides<Config>]?: RangeOf<Exclude<Overrides<Config>[Key], undefined>> };
  trials: number;
  /** Trials in flight at a time. The default is 4. */
  parallel?: number;
  seed?: number;
  sampler?: "auto" | "random" | "sobol";
  /** Needed only for a grid's second search. */
  name?: string;
};

type AnyConfig = Record<string, unknown>;
type AnyTasks = Record<string, AnyConfig>;

/** `Tasks` gives the config of each task. */
export interface LauncherOf<Config, Tasks = AnyTasks> {
  /** Asks for one XP, with these parameters on top of the bound ones. */
  (...params: Params<Config>[]): XpHandle;
  /** A new launcher with more parameters. */
  bind(...params: Params<Config>[]): LauncherOf<Config, Tasks>;
  /** As `bind`, but changes this launcher. */
  bind_(...params: Params<Config>[]): LauncherOf<Config, Tasks>;
  /** A new launcher with other resources. */
  slurm(resources: ResourceChanges): LauncherOf<Config, Tasks>;
  /** As `slurm`, but changes this launcher. */
  slurm_(resources: ResourceChanges): LauncherOf<Config, Tasks>;
  /** A new launcher that labels its XPs. Tags change no signature. */
  tag(tags: Tags): LauncherOf<Config, Tasks>;
  /** As `tag`, but changes this launcher. */
  tag_(tags: Tags): LauncherOf<Config, Tasks>;
  /** A new launcher for one of the project's `tasks`. It has no bound parameters, and takes the task's resources. */
  task<Name extends keyof Tasks & string>(name: Name): LauncherOf<Tasks[Name], Tasks>;
  /** A new launcher whose XPs start once these have succeeded. It changes no signature. */
  after(...steps: (XpHandle | readonly XpHandle[])[]): LauncherOf<Config, Tasks>;
  /** Asks for steps nested in chains and parallel branches, and returns the last ones. */
  plan(pipeline: PipelineOf<Config, Tasks>): XpHandle[];
  /** A new launcher with the arguments of a stored XP bound. */
  fromSig(sig: string): LauncherOf<Config, Tasks>;
  /** A new launcher whose XPs compete. Those that fall behind are stopped. */
  stopEarly(options: StopEarlyOptions): LauncherOf<Config, Tasks>;
  /** Asks for trials, each chosen by the results of those before it. */
  search(options: SearchOptions<Config>): {
    /** Launchers bound to the `n` best trials, which run in full. There are none until the search has first ended. */
    best(n?: number): LauncherOf<Config, Tasks>[];
  };
  /** Submits the XPs that `body` asks for as an array of their own. They must have equal resources. */
  jobArray<T>(body: () => T): T;
}

export type AnyLauncher = LauncherOf<AnyConfig>;
