import { formatLiteral } from "../config/literal.js";
import { isList, sameValue, type Value } from "../config/value.js";
import type { Change, Delta } from "./delta.js";
import { MARK } from "./references.js";

const QUOTED_REFERENCE = /(["']?)dora-xp:([^"',\]]*)\1/g;

/** model.encoder.depth becomes mod.enc.depth. */
export function shortKey(path: readonly string[]): string {
  if (path.length === 1) return String(path[0]);
  return path.map((part, index) => (index < path.length - 1 ? part.slice(0, 3) : part)).join(".");
}

/** A change whose scheme has its own way to write a value in a name. */
export interface SpelledChange extends Change {
  spell?: (value: Value) => string;
}

export function namePart({ kind, path, value, spell = formatLiteral }: SpelledChange): string {
  if (kind === "task") return String(value);
  const key = shortKey(path);
  if (kind === "deleted") return `~${key}`;
  if (value === true) return key;
  const text = kind === "choice" && typeof value === "string" ? value : spell(value);
  if (!text.includes(MARK)) return `${key}=${text}`;
  // A fan-in would otherwise be named by a thousand signatures.
  return `${key}=${isList(value) && value.length > 3 ? `[${value.length} XPs]` : text.replace(QUOTED_REFERENCE, "@$2")}`;
}

export interface Names {
  /** What all the XPs have in common. */
  base: string;
  names: string[];
}

/** As `Names`, where a name is made only if it is asked for. */
export interface Naming {
  base: string;
  nameOf(position: number): string;
}

/** Names XPs by what tells them apart. `part` words one change, or hides it by giving nothing. */
export function nameAll(deltas: readonly Delta[], part: (change: Change) => string | undefined): Naming {
  const [first = []] = deltas;
  const matches = (a: Change, b: Change): boolean =>
    a.kind === b.kind &&
    a.path.length === b.path.length &&
    a.path.every((key, at) => key === b.path[at]) &&
    sameValue(a.value, b.value);
  const common = first.filter((change) => deltas.every((delta) => delta.some((other) => matches(change, other))));
  const join = (changes: Delta, leftOut: Delta): string => {
    let name = "";
    for (const change of changes) {
      const text = leftOut.some((other) => matches(change, other)) ? "" : part(change);
      if (text) name = name ? `${name} ${text}` : text;
    }
    return name;
  };
  return { base: join(common, []), nameOf: (at) => join(deltas[at] ?? [], common) };
}
