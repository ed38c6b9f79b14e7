import { numericJson } from "./json.js";
import { addingIfNew, applyOverrides, formatOverride, type Override, parseOverride } from "./override.js";
import type { ConfigSource, Resolved } from "./source.js";
import { type Dict, isDict, isList, leaves, numberText, type Value, valueAt } from "./value.js";

/** The text after `--key=`: strings as they are, lists and dicts as JSON. */
export function flagText(value: Value): string {
  if (isDict(value) || isList(value)) return numericJson(value);
  return value === null || typeof value === "boolean" || typeof value === "string" ? String(value) : numberText(value);
}

export function asFlags({ config, defaults }: Resolved): string[] {
  return Array.from(leaves(config)).flatMap(([path, value]) =>
    // Few parsers take "null" for a number, and an absent flag says the same.
    value === null && valueAt(defaults, path) === null ? [] : `--${path.join(".")}=${flagText(value)}`,
  );
}

export function asOverrides({ config, defaults }: Resolved): string[] {
  return Array.from(leaves(config), ([path, value]) =>
    formatOverride((valueAt(defaults, path) === undefined ? "+" : "") + path.join("."), value),
  );
}

/** A config given as an object of defaults, and changed by overrides. */
export function objectSource(defaults: Dict): ConfigSource {
  return {
    resolve: (argv) => ({ defaults, config: applyOverrides(defaults, argv.map(parseOverride)) }),
    toArgs: (key, value) => [formatOverride(key, value)],
    commandArgs: (resolved, style) => (style === "flags" ? asFlags(resolved) : asOverrides(resolved)),
  };
}

/** For a program that declares no config: it takes any key, and all of them count. */
export function openSource(): ConfigSource {
  const defaults: Dict = new Map();
  const overrides = (argv: readonly string[]): Override[] => argv.map(parseOverride).map(addingIfNew);
  return {
    ...objectSource(defaults),
    resolve: (argv) => ({ defaults, config: applyOverrides(defaults, overrides(argv)) }),
  };
}
