import { ArgumentError } from "../../base/errors.js";
import { scalarOf } from "../literal.js";
import { asFlags } from "../object-source.js";
import { formatOverride, type Override } from "../override.js";
import { pythonDifferences } from "../python-compare.js";
import { pythonStr } from "../python-text.js";
import type { ConfigSource, Resolved } from "../source.js";
import { type Dict, isDict, isList, type Value, valueAt } from "../value.js";
import { type Argument, type GroupArgument, isGroup, readArgument } from "./argument.js";
import type { Composition } from "./composition.js";
import { NeedsPythonError, UnsetVariable, ValueProblem } from "./errors.js";
import { Evaluator, isBranch, isSettled, type MayWait, type Resolvers } from "./evaluator.js";
import { type JobFacts, withJobFacts } from "./job-facts.js";
import { withOverride } from "./merge.js";
import { recipeOf } from "./recipe.js";
import { assumingSecrets } from "./resolvers.js";
import { SETTINGS_BLOCKS, type YamlTree } from "./yaml-tree.js";

export interface SourceOptions {
  isPythonDora: boolean;
  isExcluded(key: string): boolean;
  /** Who resolves the config in the job: the runner, for plain values or for overrides, or else Hydra in Python. */
  delivery: "values" | "overrides" | "python";
  /** Without them, `${hydra:job.name}` and its like need the real Hydra. */
  facts?: JobFacts | undefined;
  /** No release has signed this project's XPs by a stricter reading. */
  isNew?: boolean;
}

/** A scheduler or the runner sets these, so they are rightly unset at submission. */
const JOB_VARIABLE =
  /^((SLURM|PBS|OAR|SGE|LSB|MOAB)_\w+|JOB_(ID|NAME)|NSLOTS|TMPDIR|CUDA_VISIBLE_DEVICES|DORA_(SIG|XP_FOLDER))$/;

const groupsOf = (all: readonly Argument[]): GroupArgument[] => all.flatMap(({ group }) => group ?? []);
const valuesOf = (all: readonly Argument[]): Override[] => all.flatMap(({ value }) => value ?? []);

/** `after`, with the excluded keys as they are in `before`. */
function withoutExcluded(before: Dict, after: Dict, isExcluded: (key: string) => boolean, prefix = ""): Dict {
  let result = after;
  for (const [key, old] of before) {
    const value = after.get(key);
    if (value === old || value === undefined) continue;
    const inside = isDict(old) && isDict(value) ? withoutExcluded(old, value, isExcluded, `${prefix}${key}.`) : value;
    const kept = isExcluded(prefix + key) ? old : inside;
    if (kept !== value) result = new Map(result).set(key, kept);
  }
  return result;
}

export class HydraSource implements ConfigSource {
  private readonly known = new Map<string, Argument>();

  constructor(
    private readonly tree: YamlTree,
    private readonly options: SourceOptions,
  ) {}

  resolve(argv: readonly string[]): Resolved {
    const all = this.effective(argv);
    const [groups, overrides] = [groupsOf(all), valuesOf(all)];
    const composition = this.tree.compose(groups);
    const written = this.withOverrides(composition, overrides);
    const { isNew } = this.options;
    const read = (resolvers: Resolvers, mayWait?: MayWait): Resolved => {
      const evaluator = new Evaluator(written, resolvers);
      const config = evaluator.resolveAll(mayWait);
      const base = this.inOneOrder(groups) ?? composition;
      return {
        config,
        defaults: this.defaultsFor(
          base.config,
          written,
          evaluator,
          mayWait ? this.resolversInJob(base, all) : base.resolvers,
        ),
        choices: base.choices,
        ...(evaluator.volatile.size > 0 && this.ambientParts(evaluator.volatile, written, resolvers)),
        ...(evaluator.hasReadSecret && { secrets: evaluator.secretKeys() }),
        pythonDelta: () => this.pythonDelta(all, config, written, composition, mayWait !== undefined),
      };
    };
    try {
      // Arguments that this reading accepts must keep the signature that it gives them.
      if (!isNew) return read(composition.resolvers);
    } catch (error) {
      if (!(error instanceof ValueProblem)) throw error;
    }
    try {
      return read(this.resolversInJob(composition, all), this.mayWait(overrides));
    } catch (error) {
      throw composition.blame(error, overrides);
    }
  }

  private resolversInJob({ resolvers, hydra }: Composition, all: readonly Argument[]): Resolvers {
    const { facts } = this.options;
    return facts
      ? withJobFacts(
          resolvers,
          facts,
          hydra,
          all.map(({ text }) => text),
        )
      : resolvers;
  }

  /** A value may stay open for the job if the program never reads it, or if the job has what it lacks. */
  private mayWait(overrides: readonly Override[]): MayWait {
    const { delivery, isExcluded } = this.options;
    return (problem, path) => {
      const key = path.join(".");
      const isSigned = overrides.some((override) => `${key}.`.startsWith(`${override.key}.`)) && !isExcluded(key);
      if (isSigned) return false;
      if (problem instanceof UnsetVariable) return delivery !== "values" || JOB_VARIABLE.test(problem.variable);
      return delivery !== "values" && problem.kind === "absent";
    };
  }

  private ambientParts(volatile: ReadonlySet<string>, written: Dict, resolvers: Resolvers): Partial<Resolved> {
    const { delivery } = this.options;
    const recipe: Resolved["recipe"] = (fixed) => ({
      ...recipeOf(written, resolvers, fixed),
      isLazy: delivery === "overrides",
    });
    return { volatile, ambient: [...volatile], recipe: delivery === "python" ? undefined : recipe };
  }

  secretKeys(argv: readonly string[]): readonly string[] {
    const all = this.effective(argv);
    const composition = this.tree.compose(groupsOf(all));
    const written = this.withOverrides(composition, valuesOf(all));
    return new Evaluator(written, assumingSecrets(composition.resolvers)).secretKeys();
  }

  optionsOf(group: string): string[] | undefined {
    return this.tree.files.hasGroup(group) ? this.tree.files.options(group) : undefined;
  }

  toArgs(key: string, value: Value): string[] {
    // Python Dora hashes a group's option as it is spelled, so it is spelled as a Python grid would.
    const isOption = isList(value) || (typeof value === "string" && /^[\w./-]+$/.test(value));
    const word = isOption && isGroup(this.tree.files, key) ? `${key}=${pythonStr(value)}` : undefined;
    const isNumeric = typeof value === "string" && typeof scalarOf(value) !== "string";
    return [word && !isNumeric ? word : formatOverride(key, value)];
  }

  commandArgs(resolved: Resolved, style: "flags" | "overrides", argv: readonly string[]): string[] {
    if (style === "overrides") return this.effective(argv).map(({ text }) => text);
    const config = new Map(resolved.config);
    for (const block of SETTINGS_BLOCKS) config.delete(block);
    return asFlags({ ...resolved, config });
  }

  /** Of the arguments with one key, the last. Dicts merge, as in Hydra, except that Python Dora drops those too. */
  private effective(argv: readonly string[]): Argument[] {
    const replaced = new Set<string>();
    const kept: Argument[] = [];
    for (const text of argv.toReversed()) {
      const argument = this.known.get(text) ?? readArgument(text, this.tree.files);
      if (this.known.size < 2000) this.known.set(text, argument);
      if (replaced.has(argument.literalKey)) continue;
      if (this.options.isPythonDora || !isDict(argument.value?.value)) replaced.add(argument.literalKey);
      kept.push(argument);
    }
    return kept.reverse();
  }

  private withOverrides({ config, resolvers }: Composition, overrides: readonly Override[]): Dict {
    try {
      return overrides.reduce((current, override) => withOverride(current, override, resolvers), config);
    } catch (error) {
      const { pythonPath } = this.tree.files;
      if (!pythonPath || !(error instanceof ArgumentError)) throw error;
      throw new NeedsPythonError(
        `${error.message} (A group in the search path ${pythonPath} needs a project with \`python\`.)`,
      );
    }
  }

  /** Groups that are added merge in the order of the arguments. Against a fixed order, any effect of that shows as values. */
  private inOneOrder(groups: readonly GroupArgument[]): Composition | undefined {
    const added = groups.filter(({ prefix }) => prefix === "+");
    if (added.length < 2 || this.options.isPythonDora) return undefined;
    added.sort((a, b) => (a.key < b.key ? -1 : 1));
    return this.tree.compose([...groups.filter(({ prefix }) => prefix !== "+"), ...added]);
  }

  /**
   * A default such as `${lr}` follows the XP's lr, and so stays out of the delta. It does not follow an excluded key:
   * two XPs that differ in a key that counts must differ in their signatures.
   */
  private defaultsFor(base: Dict, written: Dict, evaluator: Evaluator, resolvers: Resolvers): Dict {
    if (isSettled(base)) return base;
    const counted = withoutExcluded(base, written, this.options.isExcluded);
    return (counted === written ? evaluator : new Evaluator(counted, resolvers)).resolveLeniently(base);
  }

  private pythonDelta(
    all: readonly Argument[],
    config: Dict,
    written: Dict,
    { resolvers }: Composition,
    inJob: boolean,
  ): [string, Value][] {
    const asText = all.filter(({ isHashedAsText }) => isHashedAsText);
    const base = this.tree.compose(groupsOf(asText));
    const dicts = valuesOf(asText);
    const baseConfig = this.withOverrides(base, dicts);
    const before =
      dicts.length || inJob
        ? new Evaluator(baseConfig, inJob ? this.resolversInJob(base, all) : base.resolvers).resolveLeniently(
            baseConfig,
          )
        : base.resolved;
    // Inside a list or a dict, an interpolation is hashed as it is written.
    const asWritten = (path: readonly string[]): Value => new Evaluator(written, resolvers).find(path).value;
    return [
      ...asText.map(({ text, literalKey }): [string, Value] => [literalKey, text.slice(literalKey.length + 1)]),
      ...pythonDifferences(before, config).map(([path, value]): [string, Value] => [
        path.join("."),
        isBranch(value) && value !== valueAt(written, path) ? asWritten(path) : value,
      ]),
    ];
  }
}
