// Chooses between the built-in composer and the real Hydra, for a decorated main and for a plain script.
import { join } from "node:path";
import { DoraError } from "../../base/errors.js";
import { shownPath } from "../../base/user-code.js";
import { NeedsPythonError } from "../../config/hydra/errors.js";
import { HydraSource } from "../../config/hydra/source.js";
import { YamlTree } from "../../config/hydra/yaml-tree.js";
import type { ConfigSource } from "../../config/source.js";
import { type Dict, isDict } from "../../config/value.js";
import { exclusion } from "../../xp/delta.js";
import { xpPath } from "../../xp/references.js";
import type { OpenedConfig } from "../open-config.js";
import type { Settings } from "../settings.js";
import { type Blocks, withTreeSettings } from "../yaml-project.js";
import { RealHydraSource, reasonIn, withRealHydra } from "./hydra-source.js";
import type { HydraDescription, MainInspector } from "./protocol.js";

export function blocksIn(config: Dict, file: string): Blocks {
  return {
    block(name, isWanted) {
      const block = config.get(name);
      const entries = isDict(block) ? [...block].filter(([key]) => isWanted(key)) : [];
      return entries.map(([key, value]) => ({ key, value, place: () => shownPath(file) }));
    },
  };
}

const primaryFile = ({ configFolder, configName }: HydraDescription): string =>
  join(configFolder ?? "", `${(configName ?? "").replace(/\.yaml$/, "")}.yaml`);

/** Why the composer cannot read this project at all. */
function obstacleIn({ structured, configFolder, configName }: HydraDescription): string | undefined {
  if (structured) return "the project has structured configs.";
  if (configFolder === null || configName === null) return "the project names no config file.";
  return configName.includes("/") ? `the config ${configName} is inside a group.` : undefined;
}

/** The config of `knowing`, which sees the variables that the program sets, under the signature of `blind`, which does not. */
function signedBy(blind: ConfigSource, knowing: ConfigSource): ConfigSource["resolve"] {
  return (argv) => {
    const resolved = knowing.resolve(argv);
    try {
      return resolved.volatile ? { ...resolved, signed: blind.resolve(argv) } : resolved;
    } catch (error) {
      if (error instanceof DoraError) return resolved;
      throw error;
    }
  };
}

function composerOf(description: HydraDescription, own: Settings, folder: string): OpenedConfig {
  const { hasNoKeywords, variables = {} } = description;
  const treeWith = (set?: Record<string, string>): YamlTree =>
    new YamlTree(primaryFile(description), folder, { resolvers: own.resolvers, hasNoKeywords, variables: set });
  const tree = treeWith();
  const settings = withTreeSettings(tree, own);
  const sourceOf = (files: YamlTree): HydraSource =>
    new HydraSource(files, {
      isPythonDora: settings.signature === "python-dora",
      isExcluded: exclusion(settings.exclude ?? []),
      delivery: "python",
    });
  const source = sourceOf(tree);
  if (Object.keys(variables).length === 0) return { source, settings };
  const resolve = signedBy(source, sourceOf(treeWith(variables)));
  return { settings, source: Object.assign(sourceOf(tree), { resolve }) };
}

export function openHydraMain(
  description: HydraDescription,
  inspector: MainInspector,
  settings: Settings,
  folder: string,
): OpenedConfig {
  const real = new RealHydraSource(inspector);
  const byRealHydra = (why: string): OpenedConfig => ({
    settings: withTreeSettings(blocksIn(real.resolve([]).config, primaryFile(description)), settings),
    source: real.announce(why),
  });
  const obstacle = obstacleIn(description);
  if (obstacle) return byRealHydra(obstacle);
  try {
    const opened = composerOf(description, settings, folder);
    return { settings: opened.settings, source: withRealHydra(opened.source, real) };
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    // A plugin can supply files that the composer does not see.
    try {
      return byRealHydra(reasonIn(error));
    } catch (second) {
      throw error instanceof NeedsPythonError ? second : error;
    }
  }
}

/** A plain script's `dora` and `slurm` keys, if it has any, are its own and no settings. */
export function openHydraScript(
  description: HydraDescription,
  inspector: MainInspector,
  settings: Settings,
  folder: string,
): ConfigSource {
  const real = new RealHydraSource(inspector);
  const obstacle = obstacleIn(description);
  if (obstacle) return real.announce(obstacle);
  const { hasNoKeywords, variables, jobName, configName } = description;
  try {
    const composer = new HydraSource(new YamlTree(primaryFile(description), folder, { hasNoKeywords, variables }), {
      isPythonDora: settings.signature === "python-dora",
      isExcluded: exclusion(settings.exclude ?? []),
      delivery: "python",
      facts: { name: jobName, configName: configName ?? "", folder: xpPath() },
      isNew: true,
    });
    return withRealHydra(composer, real, true);
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return real.announce(reasonIn(error));
  }
}
