// An order is all that a command leaves for jobs and watchers to go on with a search.
import { isRecord } from "../base/collections.js";
import type { Contest, Goal } from "../xp/contest.js";
import type { Tags } from "../xp/experiment.js";
import type { Clone } from "./attempts.js";
import type { XpRecord } from "./xp-folder.js";

/** A search as its grid asked for it. */
export interface SearchDefinition {
  name: string;
  /** The arguments that every trial starts with. */
  argv: readonly string[];
  /** The space and each of its points are JSON text, since JSON.parse would lose floats. */
  space: string;
  goal: Goal;
  trials: number;
  parallel: number;
  seed: number;
  sampler: "auto" | "random" | "sobol";
  resources: Record<string, unknown>;
  after: readonly string[];
  tags?: Tags | undefined;
  contest?: Contest | undefined;
}

/** Where a project is, so that a job can load it. */
export interface ProjectOrigin {
  file: string;
  folder: string;
  mainModule?: string | undefined;
  python?: { module: string; package: string } | undefined;
}

/** Where jobs run from. */
export interface Code {
  /** The project's folder, or its counterpart in a clone. */
  folder: string;
  /** The project's folder in the user's own tree. */
  projectFolder: string;
  commit?: string | undefined;
  /** Names the files, if they are not just those of the commit. */
  snapshot?: string | undefined;
  clone?: Clone | undefined;
}

/** The settings that depend on the command or its shell. The project file in the order's code has the others. */
export interface OrderedSettings {
  scheduler: string;
  local?: { jobs?: number; gpus?: readonly (number | string)[]; shareGpus?: boolean } | undefined;
  shared?: string | undefined;
  interpreter?: string | undefined;
}

/** An XP of a search's space. There is one for each set of defaults in it, as the options of a config group have. */
export interface Sample {
  sig: string;
  record: XpRecord;
  program: string | undefined;
}

export interface Order {
  definition: SearchDefinition;
  /** The `dir` that it was left in. A copy of that folder must not run the original's code. */
  dir: string | undefined;
  origin: ProjectOrigin;
  code: Code;
  settings: OrderedSettings;
  /** The id of the command's shell. The releases that stored no orders stored no shells. */
  shell?: string | undefined;
  /** A project that gives one of these another config or program is not the one that was ordered. */
  samples: readonly Sample[];
}

export const isOrder = ({ definition, origin, code, settings, samples }: Record<string, unknown>): boolean =>
  [definition, origin, code, settings].every(isRecord) && Array.isArray(samples);
