import { ArgumentError, DoraError, messageOf } from "../../base/errors.js";
import { didYouMean, shortList } from "../../base/text.js";
import { type Dict, sameValue } from "../value.js";
import type { GroupArgument } from "./argument.js";
import { type Choice, type ConfigFile, type Entry, SELF, splitPath } from "./config-file.js";
import { NeedsPythonError } from "./errors.js";
import { MAX_PARTS } from "./limits.js";
import { filePath, groupPath, isHydraGroup, overrideKey, type Position, packageOf } from "./packages.js";
import { type TreeFiles, withoutExtension } from "./tree-files.js";

/** One file's values, and the keys that they go under. */
export interface Part {
  file: ConfigFile;
  package: readonly string[];
}

export interface Selection {
  /** In the order of merging. */
  parts: readonly Part[];
  /** The option of every group. */
  chosen: ReadonlyMap<string, Choice>;
  /** The options that the arguments changed, each in one spelling. */
  changed: Dict;
}

export interface SelectOptions {
  /** Resolves the interpolations in an entry, which refer to the options of other groups. */
  interpolate(text: string, chosen: ReadonlyMap<string, Choice>): string;
  /** Leave out a group whose option is ???, instead of refusing it. */
  skipsUnset?: boolean;
}

type Origin = Entry["origin"];

function problemAt(origin: Origin, problem: string, Kind = DoraError): DoraError {
  if ("place" in origin) return new Kind(`${origin.place()}: ${problem}`);
  const error = new ArgumentError(origin.argument, problem);
  return Kind === DoraError ? error : new Kind(error.message);
}

const isTemplate = ({ group, choice }: Entry): boolean => `${group}/${choice}`.includes("${");

function oneSpelling(choice: Choice): Choice {
  const names = [choice ?? []].flat().map(withoutExtension);
  return names.length > 1 ? names : (names[0] ?? null);
}

/** Walks the defaults lists from last entry to first, since an `override` acts on the entries before it. */
class Walk {
  readonly chosen = new Map<string, Choice>();
  readonly changed = new Map<string, Choice>();
  private readonly fromArguments = new Map<string, GroupArgument>();
  private readonly deletions = new Map<string, GroupArgument>();
  private readonly added: Entry[] = [];
  private readonly fromFiles = new Map<string, Entry>();
  private readonly unused = new Map<object, () => DoraError>();
  private readonly seenKeys = new Set<string>();
  private readonly leafKeys = new Set<string>();
  private readonly open: ConfigFile[] = [];
  private fileCount = 0;

  constructor(
    private readonly tree: TreeFiles,
    groupArguments: readonly GroupArgument[],
    private readonly options: SelectOptions,
  ) {
    for (const argument of groupArguments) {
      const { prefix, key, choice, text } = argument;
      const origin = { argument: text };
      if (prefix === "+") {
        const [group = "", target] = key.split("@");
        this.added.push({
          group,
          choice,
          package: target,
          isGroup: true,
          isOptional: false,
          isOverride: false,
          origin,
        });
        continue;
      }
      (prefix === "~" ? this.deletions : this.fromArguments).set(key, argument);
      const wanted = prefix === "~" && choice !== null ? `${key}: ${choice}` : key;
      this.unused.set(argument, () => this.notListed(origin, wanted, prefix ? "" : ` To add it, write +${text}`));
    }
  }

  run(): Part[] {
    const { primary, primaryName: choice } = this.tree;
    const origin = { place: () => primary.yaml.name };
    const entry = {
      group: "",
      choice,
      package: undefined,
      isGroup: false,
      isOptional: false,
      isOverride: false,
      origin,
    };
    const top = { group: "", package: "", hasNoKeywords: this.tree.hasNoKeywords };
    const position = { ...top, package: packageOf(entry, top, primary.header) };
    const parts = this.expand(primary, position, false, this.added);
    for (const problem of this.unused.values()) throw problem();
    return parts;
  }

  private notListed(origin: Origin, key: string, fix: string): DoraError {
    const placed = [...this.seenKeys].filter((seen) => seen !== key && seen.split("@")[0] === key.split("@")[0]);
    const hint = placed.length ? ` It has ${shortList(placed)}.` : didYouMean(key, this.seenKeys);
    return problemAt(origin, `the defaults list has no entry "${key}".${hint}${fix}`);
  }

  private expand(file: ConfigFile, position: Position, isInterpolated: boolean, added: readonly Entry[] = []): Part[] {
    const own: ConfigFile["defaults"] = file.defaults.includes(SELF) ? file.defaults : [...file.defaults, SELF];
    this.noteOverrides(file, position, isInterpolated);
    this.open.push(file);
    const self = { file, package: position.package === "" ? [] : position.package.split(".") };
    const slots = [...own, ...added].reverse().map((entry) => {
      if (entry === SELF) return [self];
      return entry.isOverride ? [] : this.visit(entry, position, isInterpolated);
    });
    const parts = slots.map((slot) => (typeof slot === "function" ? slot() : slot));
    this.open.pop();
    return parts.reverse().flat();
  }

  private noteOverrides(file: ConfigFile, position: Position, isInterpolated: boolean): void {
    let last: Entry | undefined;
    for (const entry of file.defaults) {
      if (entry === SELF) continue;
      const key = overrideKey(entry, position);
      if (!entry.isOverride) {
        if (last && !isHydraGroup(key))
          throw problemAt(last.origin, "an override must come after the list's other entries.");
        continue;
      }
      last = entry;
      if (isHydraGroup(key) || this.fromFiles.has(key)) continue;
      if (isInterpolated)
        throw problemAt(entry.origin, "a file that is chosen by an interpolation cannot override a group.");
      this.fromFiles.set(key, entry);
      if (!this.fromArguments.has(key)) this.unused.set(entry, () => this.notListed(entry.origin, key, ""));
    }
  }

  /** An entry with an interpolation waits for the rest of its list, and so gives a function. */
  private visit(listed: Entry, parent: Position, isInterpolated: boolean): Part[] | (() => Part[]) {
    const key = listed.isGroup ? overrideKey(listed, parent) : undefined;
    const entry = key === undefined ? listed : this.overridden(listed, key);
    if (!isTemplate(entry)) return this.include(entry, parent, key, isInterpolated);
    return () => this.include(this.interpolated(entry), parent, key, true);
  }

  private overridden(listed: Entry, key: string): Entry {
    this.seenKeys.add(key);
    const [byFile, byArgument, deletion] = [
      this.fromFiles.get(key),
      this.fromArguments.get(key),
      this.deletions.get(key),
    ];
    let entry = byFile ? { ...listed, choice: byFile.choice, origin: byFile.origin } : listed;
    const usual = "argument" in listed.origin ? null : entry.choice;
    if (byArgument) entry = { ...entry, choice: byArgument.choice, origin: { argument: byArgument.text } };
    for (const used of [byFile, byArgument]) if (used) this.unused.delete(used);
    if (deletion && (deletion.choice === null || deletion.choice === entry.choice)) {
      this.unused.delete(deletion);
      entry = { ...entry, choice: null };
    }
    const choice = oneSpelling(entry.choice);
    if (!sameValue(choice, oneSpelling(usual))) this.changed.set(key, choice);
    return entry;
  }

  private interpolated(entry: Entry): Entry {
    const { group, choice, isGroup } = entry;
    try {
      if (!isGroup)
        return { ...entry, ...splitPath(this.options.interpolate(filePath(group, String(choice)), this.chosen)) };
      if (typeof choice !== "string" || group.includes("${")) throw new Error("only a single option can be one.");
      return { ...entry, choice: this.options.interpolate(choice, this.chosen) };
    } catch (error) {
      const known = this.chosen.size ? ` It can refer to the groups ${shortList([...this.chosen.keys()])}.` : "";
      throw problemAt(entry.origin, `bad interpolation in a defaults list: ${messageOf(error)}${known}`);
    }
  }

  private include(entry: Entry, parent: Position, key: string | undefined, isInterpolated: boolean): Part[] {
    const { choice, origin } = entry;
    if (typeof choice === "object" && choice !== null) {
      const members = choice.map((name) => ({ ...entry, ...splitPath(`${entry.group}/${name}`), isGroup: false }));
      const parts = members.reverse().map((member) => this.include(member, parent, undefined, isInterpolated));
      return parts.reverse().flat();
    }
    const group = groupPath(entry, parent);
    if (key !== undefined) {
      if (this.chosen.has(key) && this.chosen.get(key) !== choice && this.chosen.get(key) !== null)
        throw this.twice(origin, key);
      this.chosen.set(key, choice);
    }
    if (choice === null || (choice === "???" && this.options.skipsUnset)) return [];
    if (choice === "???") {
      const choices = shortList(this.tree.options(group), 20);
      throw problemAt(
        origin,
        `the group "${group}" is ???, and needs an option. Pass ${key ?? group}=OPTION, from: ${choices}.`,
      );
    }
    const file = this.tree.file(filePath(group, choice));
    if (!file) {
      if (isHydraGroup(group) || (entry.isOptional && !this.tree.pythonPath)) return [];
      throw this.notFound(origin, filePath(group, choice));
    }
    if (this.open.includes(file)) {
      const cycle = [...this.open.slice(this.open.indexOf(file)), file].map(({ yaml }) => yaml.name);
      throw problemAt(origin, `the defaults lists form a cycle: ${cycle.join(" -> ")}.`);
    }
    if (++this.fileCount > MAX_PARTS) throw problemAt(origin, `the defaults lists bring in over ${MAX_PARTS} files.`);
    if (key !== undefined && file.defaults.every((item) => item !== SELF && item.isOverride)) {
      if (this.leafKeys.has(key)) throw this.twice(origin, key);
      this.leafKeys.add(key);
    }
    return this.expand(file, { ...parent, group, package: packageOf(entry, parent, file.header) }, isInterpolated);
  }

  private twice(origin: Origin, key: string): DoraError {
    const again = this.added.find((entry) => overrideKey(entry, { group: "", package: "" }) === key);
    const fix = again
      ? "Drop the + to choose another option."
      : `To choose another option, write "override ${key}: OPTION".`;
    return problemAt(again?.origin ?? origin, `the group "${key}" is in the defaults list twice. ${fix}`);
  }

  private notFound(origin: Origin, path: string): DoraError {
    const { tree } = this;
    const { group, choice } = splitPath(path);
    const options = tree.options(group);
    const hint = didYouMean(choice, options);
    const choices = options.length > 0 ? ` The choices are: ${shortList(options, 20)}.` : "";
    const problem = `there is no option "${choice}": ${tree.shown(`${withoutExtension(path)}.yaml`)} does not exist.${hint}${choices}`;
    if ("argument" in origin && !tree.pythonPath) return problemAt(origin, problem);
    const elsewhere = tree.pythonPath
      ? `The search path ${tree.pythonPath}`
      : "A config that is registered in Python code";
    return problemAt(origin, `${problem} ${elsewhere} needs a project with \`python\`.`, NeedsPythonError);
  }
}

/** The files that make up the config, for these choices of groups. */
export function selectFiles(
  tree: TreeFiles,
  groupArguments: readonly GroupArgument[],
  options: SelectOptions,
): Selection {
  const walk = new Walk(tree, groupArguments, options);
  return { parts: walk.run(), chosen: walk.chosen, changed: walk.changed };
}
