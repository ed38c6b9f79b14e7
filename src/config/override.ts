import { ArgumentError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { formatLiteral, LiteralError } from "./literal.js";
import { parseSingleValue } from "./term.js";
import { childOf, type Dict, isDict, isList, leaves, MAX_DEPTH, sameValue, type Value, valueAt } from "./value.js";

/** One argument such as `lr=0.1`, `+new=1`, `++either=2` or `~unwanted`. */
export interface Override {
  text: string;
  prefix: "" | "+" | "++" | "~";
  key: string;
  path: readonly string[];
  /** Absent only for `~key`. */
  value: Value | undefined;
}

const SHAPE = /^(\+\+|\+|~|)([^\s=+~-][^\s=]*)[ \t]*(?:=(.*))?$/s;

// A grid repeats the same few arguments thousands of times.
const parsed = new Map<string, Override>();

export function parseOverride(text: string): Override {
  let override = parsed.get(text);
  if (!override) {
    override = readOverride(text);
    if (parsed.size < 2000) parsed.set(text, override);
  }
  return override;
}

function readOverride(text: string): Override {
  const [, mark, key, literal] = SHAPE.exec(text) ?? [];
  const prefix = mark === "+" || mark === "++" || mark === "~" ? mark : "";
  const path = key?.split(".") ?? [];
  if (key === undefined || path.includes("") || (literal === undefined && prefix !== "~")) {
    const hint = text.startsWith("-") ? `, with no dashes: ${text.replace(/^-+/, "")}` : "";
    throw new ArgumentError(text, `this project takes overrides in the form key=value${hint}.`);
  }
  if (path.length > MAX_DEPTH) throw new ArgumentError(text, `the key nests over ${MAX_DEPTH} deep.`);
  try {
    const value = literal === undefined ? undefined : parseSingleValue(literal);
    return { text, prefix, key, path, value };
  } catch (error) {
    throw error instanceof LiteralError ? new ArgumentError(text, error.message) : error;
  }
}

/** Reads `key=value` as `++key=value`, for a config whose defaults do not list every key. */
export const addingIfNew = (override: Override): Override =>
  override.prefix === "" ? { ...override, prefix: "++" } : override;

export function formatOverride(key: string, value: Value): string {
  return `${key}=${formatLiteral(value)}`;
}

/** A copy of `root` with `value` at `path`, or without that key if `value` is undefined. */
export function withValue(root: Dict, path: readonly string[], value: Value | undefined): Dict;
export function withValue(root: Value | undefined, path: readonly string[], value: Value | undefined): Value;
export function withValue(root: Value | undefined, path: readonly string[], value: Value | undefined): Value {
  const key = path[0] ?? "";
  const child = path.length > 1 ? withValue(childOf(root, key), path.slice(1), value) : value;
  if (isList(root)) return child === undefined ? root.toSpliced(Number(key), 1) : root.with(Number(key), child);
  const copy = new Map<string, Value>();
  // `new Map(root)` would make a pair for each key, in each XP of a grid.
  if (isDict(root)) root.forEach((item, name) => void copy.set(name, item));
  if (child === undefined) copy.delete(key);
  else copy.set(key, child);
  return copy;
}

export function unknownKey(config: Dict, override: Override, path: readonly string[]): ArgumentError {
  const key = path.join(".");
  const known = new Set<string>();
  for (const [leaf] of leaves(config)) leaf.forEach((_, end) => void known.add(leaf.slice(0, end + 1).join(".")));
  const add = override.prefix === "" ? ` To add a new key, write +${override.text}` : "";
  return new ArgumentError(override.text, `the config has no key "${key}".${suggestOrList(key, known)}${add}`);
}

/** Dicts merge key by key. Anything else replaces what was there. */
function merged(old: Value | undefined, value: Value, path: readonly string[], onNew: (path: string[]) => void): Value {
  if (!isDict(old) || !isDict(value)) return value;
  const result = new Map(old);
  for (const [key, item] of value) {
    if (!old.has(key)) onNew([...path, key]);
    result.set(key, merged(old.get(key), item, [...path, key], onNew));
  }
  return result;
}

export function checkIndices(config: Dict, { path, text }: Override): void {
  path.reduce<Value | undefined>((parent, key, depth) => {
    const child = childOf(parent, key);
    if (isList(parent) && child === undefined) {
      throw new ArgumentError(
        text,
        `"${path.slice(0, depth).join(".")}" is a list of ${parent.length}, with no item ${key}.`,
      );
    }
    return child;
  }, config);
}

/** Applies overrides in order. `+key` refuses a key of the defaults, but may repeat, so that the last one wins. */
export function applyOverrides(defaults: Dict, overrides: readonly Override[]): Dict {
  let config = defaults;
  for (const override of overrides) {
    const { path, prefix, text, key, value } = override;
    const old = valueAt(config, path);
    if (old === undefined) {
      checkIndices(config, override);
      const deletedAlready = prefix === "~" && valueAt(defaults, path) !== undefined;
      if (deletedAlready) continue;
      if (prefix === "" || prefix === "~") throw unknownKey(config, override, path);
    }
    if (prefix === "~" || value === undefined) {
      if (value !== undefined && old !== undefined && !sameValue(value, old)) {
        throw new ArgumentError(text, `"${key}" is ${formatLiteral(old)}. Write ~${key} to delete it whatever it is.`);
      }
      config = withValue(config, path, undefined);
      continue;
    }
    if (prefix === "+" && old !== undefined && !isDict(value) && (valueAt(defaults, path) ?? null) !== null) {
      throw new ArgumentError(text, `"${key}" exists already. Drop the +, or write ++${key} to set it either way.`);
    }
    const current = config;
    const refuseNew = (newPath: string[]): void => {
      if (prefix === "") throw unknownKey(current, override, newPath);
    };
    config = withValue(config, path, merged(old, value, path, refuseNew));
  }
  return config;
}
