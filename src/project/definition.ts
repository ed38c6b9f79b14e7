// The type of a project file, for `defineProject`.
import type { Command } from "commander";
import type { ArgsStyle } from "../config/source.js";
import type { Float } from "../config/value.js";
import type { Metrics } from "../history/entry.js";
import type { LocalSettings } from "../schedulers/local/machine.js";
import type { Resources } from "../schedulers/resources.js";
import type { MetricsSetting } from "../store/metrics-setting.js";
import type { SchemeName } from "../xp/signature.js";

/** The config of a project whose keys TypeScript cannot see. */
export type UntypedConfig = Record<string, unknown>;

/** Defaults as a program receives them. A default of null or [] says nothing about what may replace it. */
type Received<T> = T extends Float
  ? number
  : T extends readonly never[]
    ? unknown[]
    : T extends object
      ? { -readonly [K in keyof T]: [T[K]] extends [null] ? unknown : Received<T[K]> }
      : T extends boolean
        ? boolean
        : T;

/** What `config` resolves to. A Command with typed options, as from @commander-js/extra-typings, keeps their types. */
export type ConfigFrom<Source> = unknown extends Source
  ? UntypedConfig
  : Source extends string
    ? UntypedConfig
    : Source extends { "~standard": { types?: { output: infer Output } | undefined } }
      ? Output
      : Source extends { parseOptions: unknown; opts(): infer Options }
        ? unknown extends Options
          ? UntypedConfig
          : Options
        : Received<Source>;

/** A program with its config. */
export interface TaskDefinition<Source = object | string | Command> {
  /** An object of defaults, a Standard Schema, a commander Command, or the path of a YAML file. */
  config?: Source;
  /** A TypeScript or JavaScript file whose default export takes the XP. "file.ts#name" picks another export. */
  main?: string;
  /** Instead of `main`: any program. */
  command?: readonly string[];
  /** How `command` gets the config. The default is "flags". */
  args?: ArgsStyle | ((cfg: NoInfer<ConfigFrom<Source>>) => readonly string[]);
  /** Patterns of dotted keys that are left out of the signature. */
  exclude?: readonly string[];
  /** Files or folders that it must leave in its XP's folder, such as "model.pt". */
  outputs?: readonly string[];
  /** Default resources, for every scheduler. */
  slurm?: Resources;
}

/** A machine that `dora --remote` runs commands on. */
export interface RemoteSettings {
  /** As `ssh` takes it: a host, user@host, or an alias from ~/.ssh/config. */
  host: string;
  /** Where the repository's files go. A relative path starts at the home folder there. */
  folder: string;
  /** Shell lines that run before each command, to find Node and the project's environment. */
  setup?: readonly string[];
}

export interface ProjectDefinition<Source = object | string | Command, Tasks = Record<string, object | string>>
  extends TaskDefinition<Source> {
  /** Further programs, for the steps of pipelines. */
  tasks?: { [Name in keyof Tasks]: TaskDefinition<Tasks[Name]> };
  /** Instead of `config` and `main`: the module whose `main` is decorated for Python Dora, such as "myproj.train". */
  python?: string;
  /** Instead of `config` and `main`: a Python file or module with an ArgumentParser or a `@hydra.main` of its own. */
  script?: string;
  /** The parameter of `script` that receives the XP's folder, such as "output_dir". */
  folderArg?: string;
  /** The Python to run. DORA_PYTHON wins over it. The default is that of the active environment. */
  interpreter?: string;
  dir?: string;
  /** A folder where a team's signatures and arguments are kept, so that `-f` finds everyone's. */
  shared?: string;
  grids?: string;
  /** Jobs run from a clone of the commit, or with "snapshot" from a copy of the working tree as it was submitted. */
  gitSave?: boolean | "snapshot";
  remotes?: Record<string, RemoteSettings>;
  signature?: SchemeName;
  scheduler?: string;
  local?: LocalSettings;
  /** Functions for a YAML config's interpolations, as in `${name:a,b}`. */
  resolvers?: Record<string, (...args: never[]) => unknown>;
  /** Called before `main` with the config's `seed`. */
  seed?(seed: NoInfer<ConfigFrom<Source>> extends { seed: infer Seed } ? Seed : never): unknown;
  /** Words one key of an XP's name. Return "" to hide it, or undefined for the usual wording. */
  namePart?(key: string, value: unknown): string | undefined;
  /** Turns one key of a launcher's object into arguments. Return undefined for the usual ones. */
  toArgs?(key: string, value: unknown): readonly string[] | undefined;
  /** Where an XP's metrics are, if its program pushes none. By default, the usual files in its folder are read. */
  metrics?: MetricsSetting;
  /** Reads an XP's metrics from the program's own files, with one object for each epoch. */
  readHistory?(xp: { sig: string; folder: string }): readonly Metrics[];
}

/** Gives the project its types. A plain object works too. */
export function defineProject<Source extends object | string, Tasks = Record<never, never>>(
  definition: ProjectDefinition<Source, Tasks>,
): ProjectDefinition<Source, Tasks> {
  return definition;
}
