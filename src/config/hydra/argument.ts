import { ArgumentError } from "../../base/errors.js";
import { type Override, parseOverride } from "../override.js";
import { isDict } from "../value.js";
import { type Choice, isChoice } from "./config-file.js";
import type { TreeFiles } from "./tree-files.js";

/** An argument that chooses, adds or removes an option of a config group. */
export interface GroupArgument {
  text: string;
  prefix: "" | "+" | "~";
  /** `group` or `group@package`. */
  key: string;
  choice: Choice;
}

export interface Argument {
  text: string;
  /** What stands before the "=". Of several arguments with the same one, the last counts. */
  literalKey: string;
  /** Neither is set for an argument that only concerns Hydra itself. */
  group?: GroupArgument;
  value?: Override;
  /** Python Dora hashes the argument's text, and not its effect. */
  isHashedAsText: boolean;
}

const HYDRA_GROUP = /^hydra(?:\/(?:env|help|hydra_help|hydra_logging|job_logging|launcher|output|sweeper))?$/;

export const isGroup = (tree: TreeFiles, name: string): boolean => HYDRA_GROUP.test(name) || tree.hasGroup(name);

export function readArgument(text: string, tree: TreeFiles): Argument {
  const override = parseOverride(text);
  const { prefix, key, value } = override;
  const [name = ""] = key.split("@");
  const namesGroup = isGroup(tree, name);
  const common = { text, literalKey: prefix + key, isHashedAsText: namesGroup && text.startsWith(`${name}=`) };
  if (/^hydra(?:$|[./@])/.test(key)) return common;
  if (!namesGroup || isDict(value)) {
    if (name !== key)
      throw new ArgumentError(text, `there is no config group "${name}", and only a group takes an @package.`);
    return { ...common, value: override };
  }
  if (prefix === "++")
    throw new ArgumentError(text, `"${name}" is a config group. Choose with ${key}=, or add with +${key}=.`);
  const choice = value ?? null;
  if (!isChoice(choice) || (prefix === "~" ? Array.isArray(choice) : choice === null)) {
    const fix = choice === null ? `To leave it out, write ~${key}` : `Quote a number, as in '${key}="1"'.`;
    throw new ArgumentError(text, `"${name}" is a config group, and takes the name of an option. ${fix}`);
  }
  return { ...common, group: { text, prefix, key, choice } };
}
