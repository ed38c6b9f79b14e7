import { dirname, resolve } from "node:path";
import { isStringList } from "../base/collections.js";
import { DoraError, UsageError } from "../base/errors.js";
import { camelCase } from "../base/text.js";
import { callUser, importUserModule, shownPath, userCodeError } from "../base/user-code.js";
import { objectSource } from "../config/object-source.js";
import type { ConfigSource } from "../config/source.js";
import { type Dict, isPlainObject, toPlain, toPlainObject, toValue } from "../config/value.js";
import { Schedulers } from "../schedulers/registry.js";
import { type Resources, withResources } from "../schedulers/resources.js";
import type { Spec } from "../store/attempts.js";
import { Store } from "../store/store.js";
import { type Change, type Delta, type Exclusion, exclusion } from "../xp/delta.js";
import type { Experiment } from "../xp/experiment.js";
import { type Names, nameAll, namePart } from "../xp/names.js";
import { defaultScheme, type Scheme, type SchemeName } from "../xp/signature.js";
import { findProjectFile, findScript, isFile } from "./find.js";
import { checkSettings, type Settings } from "./settings.js";

export interface LoadOptions {
  /** Another file to run as `main`. The default is DORA_MAIN_MODULE. */
  mainModule?: string | undefined;
  /** Wins over DORA_SCHEDULER and the project's setting. */
  scheduler?: string | undefined;
}

/** A loaded project: its settings, its config and its store. */
export class Workspace {
  readonly folder: string;
  readonly store: Store;
  readonly schedulers: Schedulers;
  readonly resources: Resources;
  readonly isExcluded: Exclusion;
  readonly schemeName: SchemeName;
  private readonly mainModule: string | undefined;

  constructor(
    readonly file: string,
    readonly settings: Settings,
    readonly source: ConfigSource,
    readonly scheme: Scheme,
    options: LoadOptions,
  ) {
    this.folder = dirname(file);
    this.store = new Store(resolve(this.folder, settings.dir ?? "outputs"));
    this.schedulers = new Schedulers(this.store, settings.local ?? {}, {
      option: options.scheduler,
      project: settings.scheduler,
    });
    this.resources = callUser(file, () => withResources({}, settings.slurm ?? {}));
    this.isExcluded = exclusion(settings.exclude ?? []);
    this.schemeName = settings.signature ?? "default";
    this.mainModule = options.mainModule ?? (process.env.DORA_MAIN_MODULE || undefined);
  }

  get gridsFolder(): string {
    return resolve(this.folder, this.settings.grids ?? "grids");
  }

  experiment(argv: readonly string[]): Experiment {
    const resolved = this.source.resolve(argv);
    const { sig, delta, deltaText } = this.scheme.identify(resolved, this.isExcluded);
    return { sig, delta, deltaText, argv, resolved };
  }

  /** Objects, raw arguments and lists of both, as arguments. */
  toArgv(params: unknown): string[] {
    if (typeof params === "string") return [params];
    if (params === undefined || params === null) return [];
    if (Array.isArray(params)) return params.flatMap((item) => this.toArgv(item));
    if (!isPlainObject(params))
      throw new UsageError(`Parameters are objects, strings or lists of them, not ${String(params)}.`);
    return Object.entries(params).flatMap(([key, value]) => {
      const custom = this.settings.toArgs?.(key, value);
      if (custom === undefined) return this.source.toArgs(key, toValue(value, `The value of ${key}`));
      if (!isStringList(custom))
        throw new DoraError("The project's toArgs must return a list of strings, or undefined.");
      return custom;
    });
  }

  private readonly namePart = (change: Change): string => {
    const { namePart: custom } = this.settings;
    const value = (): unknown => (change.kind === "deleted" ? undefined : toPlain(change.value));
    return (custom && callUser(this.file, () => custom(change.path.join("."), value()))) ?? namePart(change);
  };

  names(deltas: readonly Delta[]): Names {
    return nameAll(deltas, this.namePart);
  }

  name(delta: Delta): string {
    return this.names([delta]).base;
  }

  /** The file to run as `main`, if the project runs one. */
  mainFile(): string | undefined {
    const name = this.mainModule ?? this.settings.main;
    if (name === undefined) return undefined;
    const path = resolve(this.folder, name);
    const beside = resolve(this.folder, dirname(this.settings.main ?? "."), name);
    const file = [path, ...(this.mainModule ? [beside] : [])]
      .map((at) => (isFile(at) ? at : findScript(at)))
      .find(Boolean);
    if (file) return file;
    const source = this.mainModule ? "-M and DORA_MAIN_MODULE" : `\`main\` in ${shownPath(this.file)}`;
    throw new DoraError(`The main module ${shownPath(path)} does not exist. Check ${source}.`);
  }

  program(xp: Experiment): Spec["program"] {
    const main = this.mainFile();
    if (main) return { main };
    const { command = [], args = "flags" } = this.settings;
    if (typeof args !== "function") {
      return {
        command: args === "none" ? command : [...command, ...this.source.commandArgs(xp.resolved, args, xp.argv)],
      };
    }
    const words = callUser(this.file, () => args(toPlainObject(xp.resolved.config)));
    if (!isStringList(words)) throw new DoraError("The project's args function must return a list of strings.");
    return { command: [...command, ...words] };
  }
}

async function openConfig(settings: Settings): Promise<{ source: ConfigSource; settings: Settings }> {
  const { config } = settings;
  if (typeof config === "string")
    throw new DoraError("This release reads no YAML configs. Give `config` as an object.");
  if (isPlainObject(config)) return { settings, source: objectSource(toValue(config, "config") as Dict) };
  const { CommanderSource, isCommand } = await import("../config/commander-source.js");
  if (!isCommand(config)) throw new DoraError("`config` must be a plain object, a commander Command or a path.");
  // Commander's keys are camelCase, and people exclude by the flag's name.
  const exclude = settings.exclude?.flatMap((pattern) => [
    pattern,
    camelCase(pattern.replace(/^--/, "")).replace(/[_-]\*/g, "[A-Z]*"),
  ]);
  return { settings: { ...settings, exclude: exclude ?? [] }, source: new CommanderSource(config) };
}

export async function loadWorkspace(location: string | undefined, options: LoadOptions = {}): Promise<Workspace> {
  const file = findProjectFile(location ?? (process.env.DORA_PACKAGE || undefined));
  let opened: Awaited<ReturnType<typeof openConfig>>;
  try {
    const exports = await importUserModule(file);
    opened = await openConfig(checkSettings(exports.default ?? exports));
  } catch (error) {
    throw userCodeError(error, file);
  }
  if (opened.settings.signature === "python-dora")
    throw new DoraError('This release has only the "default" signature.');
  const workspace = new Workspace(file, opened.settings, opened.source, defaultScheme, options);
  workspace.store.checkScheme(workspace.schemeName);
  return workspace;
}
