import { dirname, relative, resolve } from "node:path";
import { isStringList } from "../base/collections.js";
import { DoraError, UsageError } from "../base/errors.js";
import { shellLine } from "../base/text.js";
import { callUser, shownPath } from "../base/user-code.js";
import { formatOverride, parseOverride } from "../config/override.js";
import type { ConfigSource, Resolved } from "../config/source.js";
import { AS_TEXT, isPlainObject, toPlainObject, toValue } from "../config/value.js";
import { type Resources, withResources } from "../schedulers/resources.js";
import type { Program } from "../store/attempts.js";
import { type Exclusion, exclusion } from "../xp/delta.js";
import { MARK, withPaths } from "../xp/references.js";
import { findScript, isFile } from "./find.js";
import type { OpenedConfig } from "./open-config.js";
import type { Settings } from "./settings.js";

/** What a program is started with. Its references have become paths. */
export interface Call {
  argv: readonly string[];
  resolved: Resolved;
}

export interface OpenedTask extends OpenedConfig {
  /** For a program that is started in a way of its own, and not through `main` or `command`. */
  program?(call: Call): Program;
  programName?: string;
}

interface EntryPoint {
  main: string;
  exported: string | undefined;
}

interface Home {
  file: string;
  folder: string;
  /** Another file to run as `main`. */
  mainModule?: string | undefined;
}

function argumentWithPaths(word: string, folderOf: (name: string) => string): string {
  if (!word.includes(MARK)) return word;
  try {
    // In an override, a path may need quotes where the reference did not.
    const { prefix, key, value } = parseOverride(word);
    return value === undefined ? word : prefix + formatOverride(key, withPaths(value, folderOf));
  } catch {
    return withPaths(word, folderOf);
  }
}

/** One program of a project with its config: the main one, or one of `tasks`. */
export class Task {
  readonly source: ConfigSource;
  readonly settings: Settings;
  readonly isExcluded: Exclusion;
  /** Only what it asks for itself. */
  readonly resources: Resources;
  private foundEntry: EntryPoint | undefined;

  constructor(
    readonly name: string | undefined,
    private readonly opened: OpenedTask,
    private readonly home: Home,
  ) {
    this.source = opened.source;
    this.settings = opened.settings;
    this.isExcluded = exclusion(this.settings.exclude ?? []);
    this.resources = callUser(home.file, () => withResources({}, this.settings.slurm ?? {}));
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
    } else if (params && typeof params === "object" && AS_TEXT in params) {
      throw new UsageError("An XP is passed under a key, as in { model: xp }. To wait for it, use launcher.after(xp).");
    } else if (params !== undefined && params !== null) {
      throw new UsageError(`Parameters are objects, strings or lists of them, not ${String(params)}.`);
    }
    return argv;
  }

  /** Tells one program from another, wherever the project's folder is. */
  programName(): string {
    const entry = this.opened.programName ? undefined : this.entry();
    if (!entry) return this.opened.programName ?? shellLine(this.settings.command ?? []);
    return relative(this.home.folder, entry.main) + (entry.exported ? `#${entry.exported}` : "");
  }

  /** The file and export to run, if this is a `main`. */
  entry(): EntryPoint | undefined {
    this.foundEntry ??= this.findEntry();
    return this.foundEntry;
  }

  private findEntry(): EntryPoint | undefined {
    const { folder, file: projectFile, mainModule } = this.home;
    const given = mainModule ?? this.settings.main;
    if (given === undefined) return undefined;
    const [, name = given, exported] = /^(.+)#([\p{L}\p{N}_$]+)$/u.exec(given) ?? [];
    const path = resolve(folder, name);
    const beside = resolve(folder, dirname(this.settings.main ?? "."), name);
    const main = [path, ...(mainModule ? [beside] : [])].map((at) => (isFile(at) ? at : findScript(at))).find(Boolean);
    if (main) return { main, exported };
    const setting = this.name ? `tasks.${this.name}.main` : "main";
    const source = mainModule ? "-M and DORA_MAIN_MODULE" : `\`${setting}\` in ${shownPath(projectFile)}`;
    throw new DoraError(`The main module ${shownPath(path)} does not exist. Check ${source}.`);
  }

  /** `argv` is without the word that names the task. */
  program(argv: readonly string[], resolved: Resolved, folderOf: (name: string) => string): Program {
    const call = (): Call => ({
      argv: argv.map((word) => argumentWithPaths(word, folderOf)),
      resolved: { ...resolved, config: withPaths(resolved.config, folderOf) },
    });
    if (this.opened.program) return this.opened.program(call());
    const { file } = this.home;
    const { seed, args = "flags" } = this.settings;
    const command = withPaths(this.settings.command ?? [], folderOf);
    const entry = this.entry();
    if (seed && (resolved.config.get("seed") ?? null) === null) {
      throw new DoraError('The project has a seeding function, and the config has no "seed". Add one to the defaults.');
    }
    if (entry) return { ...entry, seeding: seed && file };
    if (args === "none") return { command };
    const located = call();
    if (typeof args !== "function")
      return { command: [...command, ...this.source.commandArgs(located.resolved, args, located.argv)] };
    const words = callUser(file, () => args(toPlainObject(located.resolved.config)));
    if (!isStringList(words)) throw new DoraError("The project's args function must return a list of strings.");
    return { command: [...command, ...words] };
  }
}
