import { DoraError } from "../../base/errors.js";
import { type Dict, isDict, isList, type Value } from "../value.js";
import { YamlFile } from "./yaml-file.js";

/** What a group is set to: one option, several, or none. */
export type Choice = string | readonly string[] | null;

/** One item of a defaults list, other than `_self_`. */
export interface Entry {
  /** As written: relative, or absolute with a leading slash. It is empty for a file beside the one that lists it. */
  group: string;
  choice: Choice;
  /** False for a plain path such as `db/mysql`, which nothing can override. */
  isGroup: boolean;
  package: string | undefined;
  isOptional: boolean;
  isOverride: boolean;
  /** "file:line", or the argument that added the entry. */
  origin: { place(): string } | { argument: string };
}

export const SELF = "_self_";

export function splitPath(path: string): { group: string; choice: string } {
  const slash = path.lastIndexOf("/");
  return { group: slash === 0 ? "/" : path.slice(0, Math.max(slash, 0)), choice: path.slice(slash + 1) };
}

export function isChoice(value: Value | undefined): value is Choice {
  return (
    value === null || typeof value === "string" || (isList(value) && value.every((item) => typeof item === "string"))
  );
}

function entryOf(item: Value, place: () => string): Entry {
  const fail = (problem: string): never => {
    throw new DoraError(`${place()}: ${problem}`);
  };
  const common = { origin: { place }, isOptional: false, isOverride: false };
  if (typeof item === "string") {
    const [path = "", target] = item.split(/@(.*)/s);
    if (path === SELF) fail("_self_ takes no package.");
    return { ...common, ...splitPath(path), isGroup: false, package: target };
  }
  const [pair] = isDict(item) && item.size === 1 ? item : [];
  if (!pair) return fail('an item of a defaults list is a path, or one "group: option".');
  const [key, choice] = pair;
  const keywords = key.split(" ").filter(Boolean);
  const [group = "", target] = (keywords.pop() ?? "").split(/@(.*)/s);
  const unknown = keywords.find((word) => word !== "optional" && word !== "override");
  if (unknown) fail(`"${unknown}" is no keyword of a defaults list. The keywords are optional and override.`);
  if (!isChoice(choice))
    return fail(`the option for "${group}" must be a name, a list of names or null. Quote a number.`);
  const [isOptional, isOverride] = [keywords.includes("optional"), keywords.includes("override")];
  return { ...common, group, choice, isGroup: true, package: target, isOptional, isOverride };
}

/** A file of the tree: its header, its defaults list and its own values. */
export class ConfigFile {
  readonly yaml: YamlFile;
  /** What its `# @package` line says. */
  readonly header: string | undefined;
  readonly defaults: readonly (Entry | typeof SELF)[] = [];
  readonly body: Dict | readonly Value[];

  constructor(path: string, name: string) {
    this.yaml = new YamlFile(path, name);
    this.header = this.readHeader();
    const content = this.yaml.content ?? new Map<string, Value>();
    if (!isDict(content) && !isList(content)) throw new DoraError(`${name}:1: a config file holds "key: value" lines.`);
    this.body = content;
    if (!isDict(content) || !content.has("defaults")) return;
    this.body = new Map([...content].filter(([key]) => key !== "defaults"));
    const items = content.get("defaults");
    const place = (...path: string[]): string => this.yaml.placeOf(["defaults", ...path]);
    if (!isList(items)) throw new DoraError(`${place()}: "defaults" must be a list.`);
    if (items.indexOf(SELF) !== items.lastIndexOf(SELF)) throw new DoraError(`${place()}: _self_ is listed twice.`);
    this.defaults = items.map((item, index) => (item === SELF ? SELF : entryOf(item, () => place(String(index)))));
  }

  /** As in Hydra, the header ends at the first line of any other kind, even a comment. */
  private readHeader(): string | undefined {
    let header: string | undefined;
    for (const [index, line] of this.yaml.text.split("\n").entries()) {
      if (line.trim() === "") continue;
      const words = /^\s*#\s*@(.*)/.exec(line)?.[1]?.trim().split(/\s+/);
      if (!words) break;
      if (words[0] !== "package") continue;
      if (words.length !== 2)
        throw new DoraError(`${this.yaml.name}:${index + 1}: write the header as "# @package NAME".`);
      header = words[1];
    }
    return header;
  }
}
