// A config names a folder by its XP, as "dora-xp:SIG" or "dora-xp:self", so signatures do not depend on where `dir` is.
import { posix } from "node:path";
import { DoraError } from "../base/errors.js";
import { type Dict, isDict, isList, type Value, withTexts } from "../config/value.js";

export const MARK = "dora-xp:";
const REFERENCE = /dora-xp:([0-9a-f]{12}|[0-9a-f]{8}|self)(?![0-9a-z])/g;
const ANY_NAME = /dora-xp:([0-9a-z]+)/g;

/** A config value that a program receives as this path inside its own XP folder. */
export function xpPath(path = ""): string {
  if (typeof path !== "string" || /^(\/|\.\.(\/|$))/.test(posix.normalize(path)))
    throw new DoraError(`xpPath() takes a path inside the XP folder, such as "model.pt", and got ${String(path)}.`);
  return `${MARK}self${path && `/${path}`}`;
}

function gather(value: Value, names: Set<string>): Set<string> {
  if (typeof value === "string") {
    if (value.includes(MARK))
      for (const [, name = ""] of value.matchAll(ANY_NAME)) if (name !== "self") names.add(name);
  } else if (isDict(value) || isList(value)) for (const item of value.values()) gather(item, names);
  return names;
}

export const NO_SIGS: readonly string[] = [];

/** The XPs that arguments refer to, less those that a later argument replaced. */
export function referencesIn(argv: readonly string[], config: Dict, digits: readonly number[]): readonly string[] {
  if (!argv.some((word) => word.includes(MARK))) return NO_SIGS;
  const sigs = [...gather(config, new Set())].sort();
  // Taken as plain text, it would let the step start at once, and without the path.
  const bad = sigs.find((sig) => !digits.includes(sig.length) || /[^0-9a-f]/.test(sig));
  if (bad)
    throw new DoraError(
      `${MARK}${bad} names no XP. Give all ${digits.join(" or ")} digits of the signature, and a "/" before any text that follows.`,
    );
  return sigs;
}

/** Replaces each reference with the path that `folderOf` gives for a signature or "self". */
export function withPaths<T extends Value>(value: T, folderOf: (name: string) => string): T {
  return withTexts(value, (text) => text.replace(REFERENCE, (_, name: string) => folderOf(name)));
}
