import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isRecord, isStringList } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { metricSourcesOf } from "../store/metrics-setting.js";
import type { ProjectDefinition } from "./definition.js";

export type Settings = ProjectDefinition<object | string>;

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const PATH: Rule = ["a path", (value) => typeof value === "string" && value !== ""];
const FUNCTION: Rule = ["a function", (value) => typeof value === "function"];

const isPlainInnerPath = (path: string): boolean =>
  /[^./]/.test(path) && !/^\/|[*\0]|^dora-xp:/.test(path) && !path.split("/").includes("..");

const RULES: Record<keyof Settings, Rule> = {
  config: [
    "an object of defaults, a Standard Schema, a commander Command or a path",
    (value) => isRecord(value) || typeof value === "string" || isSchema(value),
  ],
  main: PATH,
  command: ['a list of words, such as ["python", "train.py"]', (value) => isStringList(value) && value.length > 0],
  python: [
    'a module, such as "myproj.train"',
    (value) => typeof value === "string" && /^[\p{L}\p{N}_.]+$/u.test(value),
  ],
  script: ['a Python file or module, such as "train.py"', PATH[1]],
  folderArg: ['the name of a parameter, such as "output_dir"', PATH[1]],
  interpreter: PATH,
  args: [
    '"flags", "overrides", "none" or a function',
    (value) => typeof value === "function" || ["flags", "overrides", "none"].some((name) => name === value),
  ],
  exclude: ["a list of key patterns", isStringList],
  outputs: [
    'a list of paths inside the XP\'s folder, without wildcards, such as ["model.pt"]',
    (value) => isStringList(value) && value.every(isPlainInnerPath),
  ],
  dir: PATH,
  shared: PATH,
  grids: PATH,
  gitSave: ['true, false or "snapshot"', (value) => typeof value === "boolean" || value === "snapshot"],
  remotes: [
    "an object of remotes, such as { cluster: { host, folder } }",
    (value) => isRecord(value) && Object.values(value).every(isRecord),
  ],
  signature: ['"default" or "python-dora"', (value) => value === "default" || value === "python-dora"],
  scheduler: ["the name of a scheduler", (value) => typeof value === "string"],
  slurm: ["an object of resources", isRecord],
  local: ["an object such as { jobs: 2 }", isRecord],
  resolvers: ["an object of functions", (value) => isRecord(value) && Object.values(value).every(FUNCTION[1])],
  tasks: [
    "an object of tasks, such as { evaluate: { config, main } }",
    (value) => isRecord(value) && Object.values(value).every(isRecord),
  ],
  seed: FUNCTION,
  namePart: FUNCTION,
  toArgs: FUNCTION,
  metrics: ['an object such as { files: "logs" }', isRecord],
  readHistory: FUNCTION,
};

const LOCAL_RULES: Record<string, Rule> = {
  jobs: ["a whole number from 1", (value) => Number.isSafeInteger(value) && Number(value) >= 1],
  shareGpus: ["true or false", (value) => typeof value === "boolean"],
  gpus: [
    "a list of devices, such as [0, 1]",
    (value) =>
      Array.isArray(value) &&
      value.every((item) => /^[\w/-]+$/.test(String(item))) &&
      new Set(value).size === value.length,
  ],
};

const REMOTE_RULES: Record<string, Rule> = {
  // Nothing that ssh could take for an option, or hand to a shell.
  host: [
    'a host as ssh takes it, such as "me@login.example.org"',
    (value) => typeof value === "string" && /^(?!.*[@/]-)\w[\w.@:+/[\]-]*$/.test(value),
  ],
  folder: ["a folder of its own on that host", (value) => typeof value === "string" && /[^~/.]/.test(value)],
  setup: ["a list of shell lines", isStringList],
};

function check(settings: Record<string, unknown>, rules: Record<string, Rule>, prefix = ""): void {
  for (const [key, value] of Object.entries(settings)) {
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (!rule) throw new DoraError(`There is no setting "${prefix}${key}".${suggestOrList(key, Object.keys(rules))}`);
    if (value !== undefined && !rule[1](value))
      throw new DoraError(`The setting "${prefix}${key}" must be ${rule[0]}.`);
  }
}

/** Some libraries' schemas are functions. */
export const isSchema = (config: unknown): config is StandardSchemaV1 =>
  (isRecord(config) || typeof config === "function") && "~standard" in config;

function checkTask(name: string, task: Record<string, unknown>): void {
  if (!/^\w[\w.-]*$/.test(name))
    throw new DoraError(`The task name "${name}" must be letters, digits, "_", "-" and ".".`);
  const { config, main, command, args, exclude, outputs, slurm } = RULES;
  check(task, { config, main, command, args, exclude, outputs, slurm }, `tasks.${name}.`);
  if ((task.main === undefined) === (task.command === undefined))
    throw new DoraError(`The task "${name}" needs exactly one of \`main\` and \`command\`.`);
}

function checkRemote(name: string, remote: Record<string, unknown>): void {
  if (!/^\w[\w.-]*$/.test(name))
    throw new DoraError(`The remote's name "${name}" must be letters, digits, "_", "-" and ".".`);
  check(remote, REMOTE_RULES, `remotes.${name}.`);
  if (!remote.host || !remote.folder) throw new DoraError(`The remote "${name}" needs a \`host\` and a \`folder\`.`);
}

export function checkSettings(settings: unknown): Settings {
  if (!isRecord(settings) || (settings.config ?? settings.python ?? settings.script) === undefined) {
    throw new DoraError("It must export a project with a config: export default defineProject({ config, main })");
  }
  check(settings, RULES);
  metricSourcesOf(settings.metrics);
  check(isRecord(settings.local) ? settings.local : {}, LOCAL_RULES, "local.");
  if (
    [settings.main, settings.command, settings.python, settings.script].filter((program) => program !== undefined)
      .length !== 1
  ) {
    throw new DoraError("A project needs exactly one of `main`, `command`, `script` and `python`.");
  }
  for (const [name, task] of Object.entries(settings.tasks ?? {})) checkTask(name, task);
  for (const [name, remote] of Object.entries(settings.remotes ?? {})) checkRemote(name, remote);
  if (settings.python && settings.config)
    throw new DoraError("With `python`, the decorator gives the config. Remove `config`.");
  if (settings.script && (settings.config ?? settings.args))
    throw new DoraError("With `script`, its own parser or Hydra tree gives the config. Remove `config` and `args`.");
  if (settings.folderArg && !settings.script)
    throw new DoraError("`folderArg` goes with `script`. Any other program gets its folder through xpPath().");
  if (settings.seed && !settings.main)
    throw new DoraError("`seed` runs before a `main`. Seed any other program in its own code.");
  // Each key has passed its rule.
  return settings as unknown as Settings;
}
