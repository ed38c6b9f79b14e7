import { DoraError } from "../../base/errors.js";
import { remembered } from "../remembered.js";
import { isDict, type Value } from "../value.js";
import type { GroupArgument } from "./argument.js";
import { Composition, type ResolversFor } from "./composition.js";
import { Evaluator } from "./evaluator.js";
import { HERE, type ProjectResolvers, resolversFor } from "./resolvers.js";
import { TreeFiles } from "./tree-files.js";

/** The top-level keys that hold project settings. */
export const SETTINGS_BLOCKS = ["dora", "slurm"] as const;

export interface Setting {
  key: string;
  value: Value;
  /** "file:line". */
  place(): string;
}

export interface TreeOptions {
  resolvers?: ProjectResolvers | undefined;
  /** Variables that the program sets as it starts. */
  variables?: Record<string, string> | undefined;
  /** See `Position`. */
  hasNoKeywords?: boolean | undefined;
}

/** A tree of YAML files, which is composed as Hydra does it. */
export class YamlTree {
  readonly files: TreeFiles;
  private readonly resolversFor: ResolversFor;
  private readonly compositions = new Map<string, Composition>();
  private bare: Composition | undefined;

  constructor(file: string, folder: string, { resolvers = {}, variables, hasNoKeywords }: TreeOptions = {}) {
    this.files = new TreeFiles(file, folder, hasNoKeywords);
    const environment = variables ? { ...HERE, variables: { ...process.env, ...variables } } : HERE;
    this.resolversFor = (chosen) => resolversFor(resolvers, folder, chosen, environment);
  }

  compose(groups: readonly GroupArgument[]): Composition {
    const id = groups.map(({ text }) => text).join("\0");
    return remembered(this.compositions, id, () => new Composition(this.files, groups, this.resolversFor));
  }

  /** The settings in a `dora:` or `slurm:` block, as they are without arguments. Only the wanted keys are resolved. */
  block(name: string, isWanted: (key: string) => boolean): Setting[] {
    this.bare ??= new Composition(this.files, [], this.resolversFor, true);
    const { bare } = this;
    if ((bare.config.get(name) ?? null) === null) return [];
    const evaluator = new Evaluator(bare.config, bare.resolvers);
    try {
      const block = evaluator.find([name]).value;
      if (!isDict(block))
        throw new DoraError(`${bare.placeOf([name])}: "${name}" holds project settings, and must be a dict.`);
      return [...block.keys()].filter(isWanted).map((key) => ({
        key,
        value: evaluator.resolved(evaluator.find([name, key])),
        place: () => bare.placeOf([name, key]),
      }));
    } catch (error) {
      throw bare.blame(error);
    }
  }
}
