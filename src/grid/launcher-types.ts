import type { ResourceChanges } from "../schedulers/resources.js";
import type { Tags } from "../xp/experiment.js";
import type { XpHandle } from "./herd.js";
import type { Params } from "./params.js";

/** A function gets the steps that come just before this one. */
type StepParams<Config> = Params<Config> | ((before: XpHandle[]) => Params<Config>);

/** A step, or a group of them. Resources and tags on a group hold for all that is in it. */
export type PipelineOf<Config, Tasks> = { slurm?: ResourceChanges; tags?: Tags } & (
  | { chain: readonly PipelineOf<Config, Tasks>[] }
  | { parallel: readonly PipelineOf<Config, Tasks>[] }
  | { task?: undefined; params?: StepParams<Config> }
  | { [Name in keyof Tasks]: { task: Name; params?: StepParams<Tasks[Name]> } }[keyof Tasks]
);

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
  /** Submits the XPs that `body` asks for as an array of their own. They must have equal resources. */
  jobArray<T>(body: () => T): T;
}

export type AnyLauncher = LauncherOf<AnyConfig>;
