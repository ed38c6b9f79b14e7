import { globToRegExp } from "../base/text.js";
import type { Resolved } from "../config/source.js";
import { type Dict, isDict, sameValue, type Value } from "../config/value.js";

/** One way in which an XP differs from the defaults. */
export interface Change {
  kind: "value" | "choice" | "deleted" | "task";
  path: readonly string[];
  value: Value;
}

export type Delta = readonly Change[];

/** Whether a dotted key is left out of the signature. */
export type Exclusion = (key: string) => boolean;

export function exclusion(patterns: readonly string[]): Exclusion {
  const compiled = patterns.map(globToRegExp);
  return (key) => compiled.some((pattern) => pattern.test(key));
}

const EMPTY: Dict = new Map();

/** New branches are listed leaf by leaf, so that a signature survives their later addition to the defaults. */
function collect(before: Dict, after: Dict, prefix: readonly string[], isExcluded: Exclusion, changes: Change[]): void {
  let kept = 0;
  after.forEach((value, key) => {
    const old = before.get(key);
    if (old !== undefined) kept++;
    if (old === value) return;
    const path = prefix.length > 0 ? prefix.concat(key) : [key];
    if (isExcluded(path.join("."))) return;
    if (isDict(value) && (value.size > 0 || isDict(old))) {
      collect(isDict(old) ? old : EMPTY, value, path, isExcluded, changes);
    } else if (old === undefined || !sameValue(old, value)) changes.push({ kind: "value", path, value });
  });
  if (kept === before.size) return;
  for (const key of before.keys()) {
    if (after.has(key)) continue;
    const path = prefix.concat(key);
    if (!isExcluded(path.join("."))) changes.push({ kind: "deleted", path, value: null });
  }
}

export function differences(before: Dict, after: Dict, isExcluded: Exclusion): Change[] {
  const changes: Change[] = [];
  collect(before, after, [], isExcluded, changes);
  return changes;
}

export function deltaOf({ config, defaults, choices }: Resolved, isExcluded: Exclusion): Delta {
  const changes = differences(defaults, config, isExcluded);
  if (!choices) return changes;
  const chosen = Array.from(choices, ([group, value]): Change => ({ kind: "choice", path: [group], value }));
  return [...chosen.filter(({ path }) => !isExcluded(path.join("."))), ...changes];
}
