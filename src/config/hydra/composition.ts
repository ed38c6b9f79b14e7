import { ArgumentError, DoraError } from "../../base/errors.js";
import type { Override } from "../override.js";
import { pythonStr } from "../python-text.js";
import { type Dict, isDict, MAX_DEPTH, valueAt } from "../value.js";
import type { GroupArgument } from "./argument.js";
import { Budget, sizeOf } from "./budget.js";
import type { Choice } from "./config-file.js";
import { type Part, selectFiles } from "./defaults-list.js";
import { NeedsPythonError, ValueProblem } from "./errors.js";
import { Evaluator, type Resolvers } from "./evaluator.js";
import { merged, nested } from "./merge.js";
import { parseTemplate } from "./template.js";
import type { TreeFiles } from "./tree-files.js";

type Path = readonly string[];
export type ResolversFor = (chosen: ReadonlyMap<string, Choice>) => Resolvers;

const startsWith = (path: Path, prefix: Path): boolean => prefix.every((key, at) => key === path[at]);

function placeIn({ file, package: prefix }: Part, path: Path): string | undefined {
  const rest = path.slice(prefix.length);
  return startsWith(path, prefix) && valueAt(file.body, rest) !== undefined ? file.yaml.placeOf(rest) : undefined;
}

/** The files of a tree, merged for one set of group choices. No interpolation is resolved yet. */
export class Composition {
  readonly config: Dict;
  /** The options that are not the usual ones. */
  readonly choices: Dict;
  readonly resolvers: Resolvers;
  /** The `hydra` block, which is no part of the config. */
  readonly hydra: Dict;
  private readonly parts: readonly Part[];
  private readonly budget = new Budget();
  private lenient: Dict | undefined;

  constructor(
    tree: TreeFiles,
    groupArguments: readonly GroupArgument[],
    resolversFor: ResolversFor,
    skipsUnset = false,
  ) {
    const interpolate = (text: string, chosen: ReadonlyMap<string, Choice>): string =>
      pythonStr(new Evaluator(new Map(chosen), resolversFor(chosen)).evaluate(parseTemplate(text), []).value);
    const { parts, chosen, changed } = selectFiles(tree, groupArguments, { interpolate, skipsUnset });
    this.parts = parts;
    this.choices = changed;
    this.resolvers = resolversFor(chosen);
    const whole = parts.reduce((config: Dict, part) => this.withPart(config, part), new Map());
    this.config = new Map([...whole].filter(([key]) => key !== "hydra"));
    const block = whole.get("hydra");
    this.hydra = isDict(block) ? block : new Map();
  }

  /** The config with every interpolation resolved that can be. */
  get resolved(): Dict {
    this.lenient ??= new Evaluator(this.config, this.resolvers).resolveLeniently(this.config);
    return this.lenient;
  }

  /** "file:line" of the last file that sets `path`. */
  placeOf(path: Path): string {
    const places = this.parts.map((part) => placeIn(part, path));
    return places.findLast(Boolean) ?? (path.length ? this.placeOf(path.slice(0, -1)) : "The config");
  }

  /** Names the argument, or else the file and line, that a faulty value came from. */
  blame(error: unknown, overrides: readonly Override[] = []): unknown {
    if (!(error instanceof ValueProblem)) return error;
    const path = error.path ?? [];
    const culprit = overrides.findLast(
      (override) =>
        startsWith(path, override.path) &&
        valueAt(override.value ?? null, path.slice(override.path.length)) !== undefined,
    );
    const problem = culprit
      ? new ArgumentError(culprit.text, error.message)
      : new DoraError(`${this.placeOf(path)}: ${error.message}`);
    return error.kind === "python" ? new NeedsPythonError(problem.message) : problem;
  }

  private withPart(config: Dict, part: Part): Dict {
    if (part.package.length > MAX_DEPTH)
      throw new DoraError(`${part.file.yaml.name}:1: its package nests over ${MAX_DEPTH} deep.`);
    const excess = this.budget.spend(sizeOf(part.file.body));
    if (excess) throw new DoraError(`${part.file.yaml.name}:1: with this file, the config holds ${excess}.`);
    const addition = nested(part.package, part.file.body);
    if (!isDict(addition))
      throw new DoraError(`${part.file.yaml.name}:1: the top of a config is a dict, and this file holds a list.`);
    try {
      return merged(config, [], config, addition, this.resolvers);
    } catch (error) {
      if (!(error instanceof ValueProblem)) throw error;
      throw new DoraError(`${placeIn(part, error.path ?? []) ?? part.file.yaml.name}: ${error.message}`);
    }
  }
}
