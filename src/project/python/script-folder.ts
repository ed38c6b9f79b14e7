// How a plain script comes to write into its XP's folder.
import { DoraError, UsageError } from "../../base/errors.js";
import { suggestOrList } from "../../base/text.js";
import { numericJson } from "../../config/json.js";
import type { ConfigSource } from "../../config/source.js";
import { type Dict, type Value, valueAt } from "../../config/value.js";
import { xpPath } from "../../xp/references.js";
import { fold } from "./argparse-source.js";

/** The likeliest first. A last resort may as well name a file, which its default then shows. */
const USUAL_NAMES = [
  /^(out|outputs?|save|run|work|exp|experiment|defaultroot)(dir|folder|root|directory)$/,
  /^(results?|checkpoints?|ckpts?|logs?|logging|tb|tensorboard)(dir|folder|root|directory)$/,
  /^(out|outputs?|save)(path)?$/,
];

/** The parameters that seem to say where a script writes. */
export function folderCandidates(defaults: Dict): string[] {
  const mayBeFolder = (value: Value): boolean =>
    value === null || (typeof value === "string" && !/\w\.[a-z]\w*$/i.test(value));
  return USUAL_NAMES.flatMap((name) =>
    [...defaults].flatMap(([key, value]) => (name.test(fold(key)) && mayBeFolder(value) ? key : [])),
  );
}

/** The parameter that `folderArg` names, which may be spelled as its flag. */
export function folderKey(folderArg: string, keys: readonly string[]): string {
  const key = keys.includes(folderArg) ? folderArg : keys.find((other) => fold(other) === fold(folderArg));
  if (key) return key;
  throw new DoraError(
    `\`folderArg\` is "${folderArg}", and the script has no such parameter.${suggestOrList(folderArg, keys)}`,
  );
}

/** Gives the parameter `key` the XP's folder, whatever the arguments are. */
export function withFolder(source: ConfigSource, key: string): ConfigSource {
  const path = key.split(".");
  const given = (argv: readonly string[], folder: Value = xpPath()): string[] => [
    ...source.toArgs(key, folder),
    ...argv,
  ];
  return {
    resolve(argv) {
      const resolved = source.resolve(given(argv));
      if (valueAt(resolved.config, path) === xpPath() || resolved.config.get(key) === xpPath()) return resolved;
      throw new UsageError(
        `${key} receives the XP's folder, since \`folderArg\` names it. Leave it out of the arguments.`,
      );
    },
    commandArgs: (resolved, style, argv) =>
      source.commandArgs(resolved, style, given(argv, resolved.config.get(key) ?? valueAt(resolved.config, path))),
    toArgs: (name, value) => source.toArgs(name, value),
    prefetch: (argvs) => source.prefetch?.(argvs.map((argv) => given(argv))),
    secretKeys: (argv) => source.secretKeys?.(argv) ?? [],
    optionsOf: (group) => source.optionsOf?.(group),
    mayTakePositionals: source.mayTakePositionals === true,
    ...(source.parameters && { parameters: () => source.parameters?.().filter((other) => other.key !== key) ?? [] }),
  };
}

/** Gives a function to call with each config that is about to run. It warns once if they all write to one place. */
export function sharedFolderWarner(defaults: Dict): (config: Dict) => void {
  let keys = folderCandidates(defaults);
  const placeIn = (config: Dict): string => numericJson(keys.map((key) => config.get(key) ?? null));
  const owners = new Map<string, string>([[placeIn(defaults), ""]]);
  return (config) => {
    if (keys.length === 0) return;
    const [place, owner] = [placeIn(config), numericJson(config)];
    if (owner === (owners.get(place) ?? owner)) return void owners.set(place, owner);
    console.error(
      `dora: ${keys[0]} is the same for every XP, so they overwrite each other's files. ` +
        `To give each its own folder, add folderArg: "${keys[0]}" to the project file.`,
    );
    keys = [];
  };
}
