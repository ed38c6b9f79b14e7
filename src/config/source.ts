// The interface of every kind of config: it turns arguments into values.
import type { Dict, Value } from "./value.js";

/** How a `command` receives its config. */
export type ArgsStyle = "flags" | "overrides" | "none";

/** All that a job needs to resolve a config again. Values are JSON text. */
export interface Recipe {
  /** The config with its interpolations. */
  written: string;
  /** What the resolvers that a job lacks gave, by their name and arguments. */
  results: Record<string, string>;
  /** The variables that it read at submission. */
  variables: Record<string, string | undefined>;
  /** The program composes the config itself, so a value that cannot be resolved is no error. */
  isLazy?: boolean;
}

/** What a list of arguments means. */
export interface Resolved {
  config: Dict;
  /** The config with nothing but the group choices applied. The delta is measured against it. */
  defaults: Dict;
  /** The options chosen for config groups, where they are not the default ones. */
  choices?: Dict;
  /** Dotted keys whose values come from the environment, and so may differ from one day to the next. */
  volatile?: ReadonlySet<string>;
  /** Those of them that an interpolation gives, and that the job therefore resolves again. */
  ambient?: readonly string[];
  /** Absent if the program does that itself. `fixed` are the values that must stay as they are. */
  recipe?: ((fixed: readonly (readonly [path: readonly string[], value: Value])[]) => Recipe) | undefined;
  /** An earlier reading of the same arguments, from which the signature must still come. */
  signed?: Resolved;
  /** Dotted keys whose values were built from a secret variable. They may lead into lists. */
  secrets?: readonly string[];
  /** The delta that Python Dora would hash, before exclusion, for a source that knows it better than a comparison. */
  pythonDelta?: () => readonly (readonly [key: string, value: Value])[];
}

export interface Parameter {
  key: string;
  /** Its default. */
  value: Value | undefined;
  description?: string | undefined;
  required?: boolean;
}

/** One kind of config: an object of defaults, a commander Command, ... */
export interface ConfigSource {
  /** Throws an ArgumentError that names the argument at fault. */
  resolve(argv: readonly string[]): Resolved;
  /** For a source that pays for each question: these lists are about to be resolved. It never throws for a bad one. */
  prefetch?(argvs: readonly (readonly string[])[]): void;
  /** Set if a bare word, with no dash and no =, may be one of its arguments. */
  readonly mayTakePositionals?: boolean;
  /** The keys that would hold a secret if its variable were set. */
  secretKeys?(argv: readonly string[]): readonly string[];
  /** The options of a config group, or undefined for any other key. */
  optionsOf?(group: string): readonly string[] | undefined;
  /** For `dora run --help`, where there is more to say than the defaults. */
  parameters?(): Parameter[];
  /** The arguments that set `key` to `value`. */
  toArgs(key: string, value: Value): string[];
  /** The arguments that hand the config to a command. */
  commandArgs(resolved: Resolved, style: Exclude<ArgsStyle, "none">, argv: readonly string[]): string[];
}
