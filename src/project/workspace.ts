import { resolve } from "node:path";
import { DoraError, UsageError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { callUser, shownPath } from "../base/user-code.js";
import { type Variables, withVariables } from "../base/variables.js";
import { KnownSecrets, MASK, withSecrets } from "../config/secrets.js";
import { type Dict, toPlain } from "../config/value.js";
import type { Histories } from "../history/source.js";
import { Schedulers } from "../schedulers/registry.js";
import { type ResourceChanges, type Resources, withResources } from "../schedulers/resources.js";
import type { Program } from "../store/attempts.js";
import { metricSourcesOf } from "../store/metrics-setting.js";
import type { ProjectOrigin } from "../store/orders.js";
import { SharedRepository } from "../store/shared.js";
import { Store } from "../store/store.js";
import type { Change, Delta } from "../xp/delta.js";
import type { Experiment } from "../xp/experiment.js";
import { withoutSecrets } from "../xp/masking.js";
import { type Names, type Naming, nameAll, namePart } from "../xp/names.js";
import { pythonDoraScheme } from "../xp/python-dora.js";
import { referencesIn, withPaths } from "../xp/references.js";
import { defaultScheme, identifyStep, type Scheme, type SchemeName, withTasks } from "../xp/signature.js";
import { historyHookOf } from "./history-hook.js";
import type { Conversation } from "./python/conversation.js";
import type { PythonMain } from "./python/protocol.js";
import type { Settings } from "./settings.js";
import { type OpenedTask, Task } from "./task.js";

export interface LoadOptions {
  /** Another file to run as `main`. The default is DORA_MAIN_MODULE. */
  mainModule?: string | undefined;
  /** Wins over DORA_SCHEDULER and the project's setting. */
  scheduler?: string | undefined;
  /** For a project that is loaded for an order: the store at hand, and the variables that its functions must see. */
  ordered?: { store: Store; variables: Variables | undefined } | undefined;
}

/** A project's settings, with all that its config adds to them, and that config ready for use. */
export interface OpenedProject extends OpenedTask {
  /** The file that errors about the settings point at. */
  file: string;
  folder: string;
  tasks?: ReadonlyMap<string, OpenedTask>;
  /** For a decorated main: where it is, and the interpreter that has imported it. */
  python?: { main: PythonMain; converse(): Conversation };
  /** For a Python project: the interpreter that its jobs run. */
  interpreter?: (() => string) | undefined;
  /** The variables that the program sets as it is imported. */
  variables?: Record<string, string> | undefined;
}

/** The first argument of an XP that belongs to a task, and not to the main program. */
export const TASK_WORD = "task:";

/** A loaded project: its settings, its programs and its store. */
export class Workspace {
  readonly file: string;
  readonly folder: string;
  readonly settings: Settings;
  readonly main: Task;
  readonly tasks = new Map<string, Task>();
  readonly secrets: KnownSecrets;
  readonly store: Store;
  readonly shared: SharedRepository | undefined;
  readonly schedulers: Schedulers;
  resources: Resources;
  readonly schemeName: SchemeName;
  readonly scheme: Scheme;
  /** The main that -M names, in the place of the project's own. */
  readonly otherMain: string | undefined;
  readonly historyHook: Histories["historyHook"];
  readonly python: OpenedProject["python"];
  readonly interpreter: OpenedProject["interpreter"];
  private readonly variables: Record<string, string> | undefined;
  private readonly orderedVariables: Variables | undefined;

  constructor(opened: OpenedProject, options: LoadOptions) {
    const { file, folder, settings } = opened;
    this.file = file;
    this.folder = folder;
    this.settings = settings;
    this.python = opened.python;
    this.interpreter = opened.interpreter;
    this.variables = opened.variables;
    this.orderedVariables = options.ordered?.variables;
    this.secrets = new KnownSecrets(opened.variables);
    this.otherMain = options.mainModule;
    this.main = new Task(undefined, opened, {
      file,
      folder,
      mainModule: opened.program ? undefined : options.mainModule,
    });
    for (const [name, task] of opened.tasks ?? []) this.tasks.set(name, new Task(name, task, { file, folder }));
    this.store =
      options.ordered?.store ??
      new Store(resolve(folder, settings.dir ?? "outputs"), metricSourcesOf(settings.metrics));
    this.historyHook = historyHookOf(settings, file);
    this.shared = settings.shared ? new SharedRepository(resolve(folder, settings.shared)) : undefined;
    this.schedulers = new Schedulers(this.store, settings.local ?? {}, {
      option: options.scheduler,
      project: settings.scheduler,
    });
    this.resources = this.main.resources;
    this.schemeName = settings.signature ?? "default";
    this.scheme = withTasks(this.schemeName === "python-dora" ? pythonDoraScheme : defaultScheme);
  }

  get gridsFolder(): string {
    return resolve(this.folder, this.settings.grids ?? "grids");
  }

  /** Whether each grid has a folder of links to its XPs. Never among the grid files themselves. */
  get hasGridLinks(): boolean {
    return this.schemeName === "python-dora" && this.store.gridLinks.folder !== this.gridsFolder;
  }

  /** With no name, the main program. */
  task(name: string | undefined): Task {
    const task = name === undefined ? this.main : this.tasks.get(name);
    if (task) return task;
    const hint = this.tasks.size > 0 ? suggestOrList(String(name), this.tasks.keys()) : "";
    throw new UsageError(`There is no task "${name}" under \`tasks\` in ${shownPath(this.file)}.${hint}`);
  }

  taskOf(argv: readonly string[]): Task {
    const first = argv[0];
    const isStep = this.tasks.size > 0 && first?.startsWith(TASK_WORD) && !first.includes("=");
    return isStep ? this.task(first?.slice(TASK_WORD.length)) : this.main;
  }

  private split(argv: readonly string[]): [task: Task, rest: readonly string[]] {
    const task = this.taskOf(argv);
    return [task, task === this.main ? argv : argv.slice(1)];
  }

  /** Changes the project's defaults for the rest of this command. */
  changeResources(changes: ResourceChanges): void {
    this.resources = withResources(this.resources, changes);
  }

  /** The default resources of a task, over the project's. */
  resourcesOf(task: Task): Resources {
    return task === this.main ? this.resources : withResources(this.resources, task.resources);
  }

  /** Runs work that calls the project's own code. Errors quote values, and so may quote a secret. */
  private discreetly<T>(work: () => T): T {
    return withVariables(this.orderedVariables, () => {
      try {
        return work();
      } catch (error) {
        if (error instanceof DoraError) error.message = new KnownSecrets(this.variables).scrub(error.message);
        throw error;
      }
    });
  }

  experiment(argv: readonly string[]): Experiment {
    const xp = this.discreetly(() => this.identify(withSecrets(argv, this.variables)));
    const { config, secrets = [] } = xp.resolved;
    const keys = secrets.concat(this.secrets.keysIn(config));
    return keys.length > 0 ? withoutSecrets(xp, [...new Set(keys)], this.scheme) : xp;
  }

  private identify(argv: readonly string[]): Experiment {
    const [{ name: task, source, isExcluded }, rest] = this.split(argv);
    const resolved = source.resolve(rest);
    const { signed = resolved } = resolved;
    const { sig, delta, deltaText } =
      task === undefined ? this.scheme.identify(signed, isExcluded) : identifyStep(task, signed, isExcluded);
    // Only the main program takes Python Dora's shorter signatures.
    const references = referencesIn(rest, resolved.config, this.schemeName === "python-dora" ? [8, 12] : [12]);
    // A list that was built by `push` keeps spare room, and a grid holds 100,000 of each.
    const words = this.secrets.concealAll(argv).slice();
    return { sig, delta: delta.slice(), deltaText, argv: words, resolved, task, references, place: undefined };
  }

  async expandSweeps(argv: readonly string[]): Promise<string[][]> {
    const { expandSweeps } = await import("../config/sweep.js");
    const [{ source }, rest] = this.split(argv);
    const head = argv.slice(0, argv.length - rest.length);
    return expandSweeps(rest, source.optionsOf?.bind(source)).map((words) => [...head, ...words]);
  }

  /** Tells a config that is costly to ask what is about to be resolved. */
  prefetch(argvs: readonly (readonly string[])[]): void {
    const own = argvs.filter((argv) => !argv[0]?.startsWith(TASK_WORD));
    if (own.length > 0) this.main.source.prefetch?.(own);
  }

  /** Objects, raw arguments and lists of both, as arguments. A leading "task:NAME" picks the config that reads them. */
  toArgv(params: readonly unknown[]): string[] {
    const [first] = params.flat();
    return this.taskOf(typeof first === "string" ? [first] : []).toArgv(params);
  }

  private readonly namePart = (change: Change): string => {
    const custom = change.kind === "task" ? undefined : this.settings.namePart;
    const value = (): unknown => (change.kind === "deleted" ? undefined : toPlain(change.value));
    return (custom && callUser(this.file, () => custom(change.path.join("."), value()))) ?? namePart(change);
  };

  naming(deltas: readonly Delta[]): Naming {
    return nameAll(deltas, this.namePart);
  }

  names(deltas: readonly Delta[]): Names {
    const { base, nameOf } = this.naming(deltas);
    return { base, names: deltas.map((_, at) => nameOf(at)) };
  }

  name(delta: Delta): string {
    return this.naming([delta]).base;
  }

  private folderFor(sig: string, store = this.store): (name: string) => string {
    return (name) => store.xp(name === "self" ? sig : name).path;
  }

  /** An XP's config as its program receives it, with paths in the place of references. */
  received(sig: string, config: Dict, dir = this.store.dir): Dict {
    return withPaths(config, this.folderFor(sig, dir === this.store.dir ? this.store : new Store(dir)));
  }

  programName(xp: Experiment): string {
    return this.secrets.conceal(this.task(xp.task).programName());
  }

  /** What the job runs, secrets and all. */
  program(xp: Experiment): Program {
    const [task, rest] = this.split(xp.argv);
    const resolved = xp.trueConfig ? { ...xp.resolved, config: xp.trueConfig } : xp.resolved;
    return this.discreetly(() => task.program(withSecrets(rest, this.variables), resolved, this.folderFor(xp.sig)));
  }

  /** The XP's `program` as others may see it. It is the same object if there is nothing to hide. */
  shownProgram(xp: Experiment, program: Program): Program {
    if (!("command" in program)) return program;
    const command = this.secrets.concealAll(xp.trueConfig ? this.maskedCommand(xp) : program.command);
    return command.join("\0") === program.command.join("\0") ? program : { ...program, command };
  }

  private maskedCommand(xp: Experiment): readonly string[] {
    const [task, rest] = this.split(xp.argv);
    try {
      const program = this.discreetly(() => task.program(rest, xp.resolved, this.folderFor(xp.sig)));
      if ("command" in program) return program.command;
    } catch (error) {
      // The project's `args` function may refuse a mask where it expects a value.
      if (!(error instanceof DoraError)) throw error;
    }
    return [...(task.settings.command ?? []), MASK];
  }
}

export function originOf({ file, folder, otherMain, python }: Workspace): ProjectOrigin {
  return {
    file,
    folder,
    mainModule: otherMain,
    python: python && { module: python.main.module, package: python.main.package },
  };
}
