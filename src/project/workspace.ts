import { dirname, resolve } from "node:path";
import { isStringList } from "../base/collections.js";
import { DoraError, UsageError } from "../base/errors.js";
import { callUser, shownPath } from "../base/user-code.js";
import type { ConfigSource } from "../config/source.js";
import { isPlainObject, toPlain, toPlainObject, toValue } from "../config/value.js";
import { Schedulers } from "../schedulers/registry.js";
import { type Resources, withResources } from "../schedulers/resources.js";
import type { Spec } from "../store/attempts.js";
import { SharedRepository } from "../store/shared.js";
import { Store } from "../store/store.js";
import { type Change, type Delta, type Exclusion, exclusion } from "../xp/delta.js";
import type { Experiment } from "../xp/experiment.js";
import { type Names, nameAll, namePart } from "../xp/names.js";
import { pythonDoraScheme } from "../xp/python-dora.js";
import { defaultScheme, type Scheme, type SchemeName } from "../xp/signature.js";
import { findScript, isFile } from "./find.js";
import type { Settings } from "./settings.js";

export interface LoadOptions {
  /** Another file to run as `main`. The default is DORA_MAIN_MODULE. */
  mainModule?: string | undefined;
  /** Wins over DORA_SCHEDULER and the project's setting. */
  scheduler?: string | undefined;
}

/** A project's settings, with all that its config adds to them, and that config ready for use. */
export interface OpenedProject {
  /** The file that errors about the settings point at. */
  file: string;
  folder: string;
  settings: Settings;
  source: ConfigSource;
  /** For a project that is started in a way of its own, and not through `main` or `command`. */
  program?(xp: Experiment): Spec["program"];
}

/** A loaded project: its settings, its config and its store. */
export class Workspace {
  readonly folder: string;
  readonly store: Store;
  readonly shared: SharedRepository | undefined;
  readonly schedulers: Schedulers;
  readonly resources: Resources;
  readonly isExcluded: Exclusion;
  readonly schemeName: SchemeName;
  private readonly mainModule: string | undefined;

  readonly file: string;
  readonly settings: Settings;
  readonly source: ConfigSource;
  readonly scheme: Scheme;

  constructor(
    private readonly opened: OpenedProject,
    options: LoadOptions,
  ) {
    const { file, settings } = opened;
    this.file = file;
    this.settings = settings;
    this.source = opened.source;
    this.scheme = settings.signature === "python-dora" ? pythonDoraScheme : defaultScheme;
    this.folder = opened.folder;
    this.store = new Store(resolve(this.folder, settings.dir ?? "outputs"));
    this.shared = settings.shared ? new SharedRepository(resolve(this.folder, settings.shared)) : undefined;
    this.schedulers = new Schedulers(this.store, settings.local ?? {}, {
      option: options.scheduler,
      project: settings.scheduler,
    });
    this.resources = callUser(file, () => withResources({}, settings.slurm ?? {}));
    this.isExcluded = exclusion(settings.exclude ?? []);
    this.schemeName = settings.signature ?? "default";
    this.mainModule = opened.program ? undefined : options.mainModule;
  }

  get gridsFolder(): string {
    return resolve(this.folder, this.settings.grids ?? "grids");
  }

  experiment(argv: readonly string[]): Experiment {
    const resolved = this.source.resolve(argv);
    const { sig, delta, deltaText } = this.scheme.identify(resolved, this.isExcluded);
    return { sig, delta, deltaText, argv, resolved };
  }

  async expandSweeps(argv: readonly string[]): Promise<string[][]> {
    const { expandSweeps } = await import("../config/sweep.js");
    return expandSweeps(argv, this.source.optionsOf?.bind(this.source));
  }

  /** Tells a config that is costly to ask what is about to be resolved. */
  prefetch(argvs: readonly (readonly string[])[]): void {
    this.source.prefetch?.(argvs);
  }

  /** Objects, raw arguments and lists of both, as arguments. They are added to `argv`. */
  toArgv(params: unknown, argv: string[] = []): string[] {
    if (typeof params === "string") argv.push(params);
    else if (Array.isArray(params)) for (const item of params) this.toArgv(item, argv);
    else if (isPlainObject(params)) {
      for (const key in params) {
        const custom = this.settings.toArgs?.(key, params[key]);
        if (custom !== undefined && !isStringList(custom)) {
          throw new DoraError("The project's toArgs must return a list of strings, or undefined.");
        }
        argv.push(...(custom ?? this.source.toArgs(key, toValue(params[key], `The value of ${key}`))));
      }
    } else if (params !== undefined && params !== null) {
      throw new UsageError(`Parameters are objects, strings or lists of them, not ${String(params)}.`);
    }
    return argv;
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
    if (this.opened.program) return this.opened.program(xp);
    const main = this.mainFile();
    if (this.settings.seed && (xp.resolved.config.get("seed") ?? null) === null) {
      throw new DoraError('The project has a seeding function, and the config has no "seed". Add one to the defaults.');
    }
    if (main) return { main, seeding: this.settings.seed && this.file };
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
