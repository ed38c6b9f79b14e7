import { basename, resolve } from "node:path";
import { isRecord, isStringList } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { camelCase, suggestOrList } from "../base/text.js";
import { HydraSource } from "../config/hydra/source.js";
import { SETTINGS_BLOCKS, type Setting, YamlTree } from "../config/hydra/yaml-tree.js";
import type { ConfigSource } from "../config/source.js";
import { toPlain } from "../config/value.js";
import { type NativeOptions, type ResourceChanges, type Resources, withResources } from "../schedulers/resources.js";
import { exclusion } from "../xp/delta.js";
import { xpPath } from "../xp/references.js";
import { checkSettings, type Settings } from "./settings.js";

const DORA_KEYS = [
  "dir",
  "exclude",
  "gitSave",
  "shared",
  "grids",
  "gridPackage",
  "signature",
  "scheduler",
  "local",
  "metrics",
  "remotes",
];

// Python Dora's keys for its own file names and its way to start jobs. They have no counterpart here.
const IGNORED_DORA_KEYS = [
  "history",
  "xps",
  "shep",
  "rendezvous_file",
  "use_rendezvous",
  "_grids",
  "_codes",
  "local_code",
  "post_git_save_commands",
].map(camelCase);
const IGNORED_SLURM_KEYS = ["containerChdir", "forceChdir", "python"];

const TEXT_RESOURCES = ["partition", "constraint", "exclude", "qos", "account", "comment"];
const SHORT_SRUN_OPTIONS: Record<string, string> = {
  c: "cpus-per-task",
  D: "chdir",
  K: "kill-on-bad-exit",
  l: "label",
  m: "distribution",
  u: "unbuffered",
  v: "verbose",
  W: "wait",
};

function located<T>({ place }: Setting, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof DoraError ? new DoraError(`${place()}: ${error.message}`) : error;
  }
}

export type Blocks = Pick<YamlTree, "block">;

function doraSettings(tree: Blocks, project: Settings): Settings {
  const given: Record<string, unknown> = { ...project };
  const nameOf = (key: string): string => (camelCase(key) === "gridPackage" ? "grids" : camelCase(key));
  const isWanted = (key: string): boolean =>
    given[nameOf(key)] === undefined && !IGNORED_DORA_KEYS.includes(camelCase(key));
  const added = tree.block("dora", isWanted).flatMap((setting) =>
    located(setting, () => {
      const { key, value } = setting;
      if (!DORA_KEYS.includes(camelCase(key)))
        throw new DoraError(`There is no setting "dora.${key}".${suggestOrList(key, DORA_KEYS)}`);
      if (value === null) return [];
      let plain: unknown = camelCase(key) === "gridPackage" ? String(value).replaceAll(".", "/") : toPlain(value);
      if (key === "local" && isRecord(plain))
        plain = Object.fromEntries(Object.entries(plain).map(([name, item]) => [camelCase(name), item]));
      checkSettings({ config: {}, main: "main", [nameOf(key)]: plain });
      return [[nameOf(key), plain] as const];
    }),
  );
  return { ...project, ...Object.fromEntries(added) };
}

/** Words such as ["--cpu-bind", "none", "--overlap"], by long name. */
function srunOptions(words: unknown): NativeOptions {
  if (!isStringList(words)) throw new DoraError("srun_args must be a list of strings.");
  const options: NativeOptions = {};
  let last: string | undefined;
  for (const word of words) {
    const [, long, short = "", value] = /^(?:--([\w-]+)|-([a-z]))[= ]?(.+)?$/is.exec(word) ?? [];
    const name = long ?? SHORT_SRUN_OPTIONS[short];
    if (name) options[name] = value ?? true;
    else if (last && options[last] === true && !short) options[last] = word;
    else throw new DoraError(`Write "${word}" in srun_args as a long option: --name=value.`);
    last = name;
  }
  return options;
}

function asResource(key: string, plain: unknown): Record<string, unknown> {
  const name = camelCase(key);
  const text = [plain].flat().join(",");
  if (name === "srunArgs") return text ? { srun: srunOptions(plain) } : {};
  if (name === "nodelist") return text ? { sbatch: { nodelist: text } } : {};
  return { [key]: TEXT_RESOURCES.includes(name) && (typeof plain !== "object" || Array.isArray(plain)) ? text : plain };
}

/** Changes of resources under Python Dora's names, where None takes a value back. */
export function pythonResources(changes: Record<string, unknown>): ResourceChanges {
  const result: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(changes)) {
    if (IGNORED_SLURM_KEYS.includes(camelCase(key))) continue;
    const change = asResource(key, value);
    if (camelCase(key) === "srunArgs") change.srun ??= null;
    if (key === "nodelist") change.sbatch ??= { nodelist: false };
    for (const [name, item] of Object.entries(change))
      result[name] = isRecord(item) && isRecord(result[name]) ? { ...result[name], ...item } : item;
  }
  return result;
}

function resources(tree: Blocks, project: Resources): Resources {
  const given = Object.entries(project).flatMap(([key, value]) =>
    value === undefined || isRecord(value) ? [] : camelCase(key),
  );
  const isWanted = (key: string): boolean => ![...given, ...IGNORED_SLURM_KEYS].includes(camelCase(key));
  const fromYaml = tree
    .block("slurm", isWanted)
    .reduce(
      (all: Resources, setting) =>
        located(setting, () => withResources(all, asResource(setting.key, toPlain(setting.value)))),
      {},
    );
  return withResources(fromYaml, project);
}

/** Adds `dora` and `slurm` blocks that come from elsewhere, such as a Python decorator, to the project's settings. */
export function withBlocks(blocks: Blocks, project: Settings): Settings {
  return { ...doraSettings(blocks, project), slurm: resources(blocks, project.slurm ?? {}) };
}

/** Hydra names a job after its script. */
function jobNameOf({ main, command = [] }: Settings): string {
  const script = main ?? command.find((word) => /^[^-].*\.[a-z]+$/.test(word)) ?? command[0] ?? "app";
  return basename(script).replace(/\.[^.]*$/, "");
}

/** Adds the `dora:` and `slurm:` blocks of a tree to the project's own settings. */
export function withTreeSettings(tree: Blocks, project: Settings): Settings {
  const settings = withBlocks(tree, project);
  return { ...settings, exclude: [...(settings.exclude ?? []), ...SETTINGS_BLOCKS.map((block) => `${block}.*`)] };
}

/** Opens a tree of YAML files. */
export function openYamlProject(
  file: string,
  project: Settings,
  folder: string,
): { source: ConfigSource; settings: Settings } {
  const tree = new YamlTree(resolve(folder, file), folder, { resolvers: project.resolvers });
  const settings = withTreeSettings(tree, project);
  return {
    source: new HydraSource(tree, {
      isPythonDora: settings.signature === "python-dora",
      isExcluded: exclusion(settings.exclude ?? []),
      delivery: settings.command && settings.args === "overrides" ? "overrides" : "values",
      facts: { name: jobNameOf(settings), configName: tree.files.primaryName, folder: xpPath() },
    }),
    settings,
  };
}
