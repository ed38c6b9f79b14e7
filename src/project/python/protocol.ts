// What the Python client says. Both sides ship in one package, so this may change between releases.

import { type Dict, floatValue, integerValue, type Value } from "../../config/value.js";
import type { Clone } from "../../store/attempts.js";
import type { Conversation } from "./conversation.js";

/** A decorated main, and where it is imported from. */
export interface PythonMain {
  module: string;
  /** The package whose folder holds the grids. It is empty for a module that is in none. */
  package: string;
  folder: string;
  /** The folder that holds the top package: the project's, or its src. */
  importRoot: string;
  /** Set if `module` is a plain script's file or module. */
  script?: { folderArg: string };
  /** Set if `folder` is in saved code, from which the rest of the repository must be imported too. */
  clone?: Clone | undefined;
}

/** JSON, with a tag on whatever JSON.parse would not give back exactly. */
export type Wire = null | boolean | string | number | Wire[] | { float: string } | { int: string } | { dict: Pairs };
export type Pairs = [key: string, value: Wire][];

export function fromWire(wire: Wire): Value {
  if (typeof wire !== "object" || wire === null) return wire;
  if (Array.isArray(wire)) return wire.map(fromWire);
  if ("dict" in wire) return dictOf(wire.dict);
  return "float" in wire ? floatValue(Number(wire.float)) : integerValue(wire.int);
}

export const dictOf = (pairs: Pairs): Dict => new Map(pairs.map(([key, value]) => [key, fromWire(value)]));

export interface ParserOption {
  /** Its `dest`. */
  key: string;
  flags: string[];
  kind: "value" | "optional" | "list" | "repeated" | "switch" | "boolean" | "count";
  constant: Wire;
  /** Each use of the flag adds to a list. */
  appends: boolean;
  /** Its type is `bool`, for which only the empty text is false. */
  takesBool: boolean;
  /** It belongs to a subcommand. */
  isNested: boolean;
}

export interface Positional {
  key: string;
  isSubcommand: boolean;
}

interface CommonDescription {
  /** The file that defines the main. */
  file: string;
  /** The folder of the package that holds the grids, if there is one. */
  packageFolder?: string | null;
  /** The `dora` and `slurm` blocks, as far as Python has a say in them. */
  settings: Pairs;
  slurm: Pairs;
  /** The methods that the project's own subclass of the main defines. */
  overridden: string[];
  /** The variables that it set as it was imported. */
  variables?: Record<string, string>;
}

export interface ArgparseDescription extends CommonDescription {
  kind: "argparse";
  defaults: Pairs;
  options: ParserOption[];
  volatile: string[];
  secrets: string[];
  useUnderscore: boolean;
  /** Only a plain script tells these. */
  positionals?: Positional[];
  required?: string[];
  help?: Record<string, string>;
}

export interface HydraDescription extends CommonDescription {
  kind: "hydra";
  /** Null for a config that is in no folder. */
  configFolder: string | null;
  configName: string | null;
  /** The project has put configs in Hydra's ConfigStore. */
  structured: boolean;
  /** Its `version_base` is 1.2 or later. */
  hasNoKeywords: boolean;
  jobName: string;
}

export type Description = ArgparseDescription | HydraDescription;

export interface ArgparseAnswer {
  /** Those that are not in the description's `defaults`. */
  values: Pairs;
  /** The keys whose value is not the parser's default, by Python's own comparison. */
  changed: string[];
}

export interface HydraAnswer {
  config: { dict: Pairs };
  /** With interpolations as text. */
  written: { dict: Pairs };
  defaults: { dict: Pairs };
  choices: [group: string, option: string][];
  /** For a plain script: only those that are not the usual ones, as the composer gives them. */
  changedChoices?: Pairs;
  /** The keys that are built from a secret variable, and those that would be if it were set. */
  secrets: string[];
  secretsIfSet: string[];
  volatile: string[];
}

export type Answer = ArgparseAnswer | HydraAnswer | { error: string };
export type Argv = readonly string[];

/** The files and environment variables that a message was derived from. */
export interface Sources {
  files: string[];
  variables: string[];
}

/** Answers questions about a decorated main: its interpreter, or a cache of what that said. */
export interface MainInspector {
  readonly description: Description;
  ask(argvs: readonly Argv[]): Answer[];
  /** The interpreter itself, which is started if need be. */
  converse(): Conversation;
}

/** Asks about each list of arguments once. */
export class Answers<T extends Answer> {
  private readonly known = new Map<string, Answer>();

  constructor(private readonly inspector: MainInspector) {}

  fetch(argvs: readonly Argv[]): void {
    const byKey = new Map(argvs.map((argv) => [JSON.stringify(argv), argv]));
    const missing = [...byKey].filter(([key]) => !this.known.has(key));
    if (missing.length === 0) return;
    const answers = this.inspector.ask(missing.map(([, argv]) => argv));
    for (const [at, [key]] of missing.entries()) {
      const answer = answers[at];
      if (!answer) throw new Error(`Python gave no answer for ${key}.`);
      this.known.set(key, answer);
    }
  }

  of(argv: Argv): T | { error: string } {
    this.fetch([argv]);
    // It was just fetched, and one main gives answers of one kind.
    return this.known.get(JSON.stringify(argv)) as T | { error: string };
  }
}
