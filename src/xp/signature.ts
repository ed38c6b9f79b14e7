import objectHash from "object-hash";
import { parseValue } from "../config/json.js";
import type { Resolved } from "../config/source.js";
import { canonicalText } from "../config/value.js";
import { type Change, type Delta, deltaOf, type Exclusion } from "./delta.js";

export type SchemeName = "default" | "python-dora";

export interface Identity {
  sig: string;
  delta: Delta;
  /** The text that was hashed. It is stored, so that a collision is noticed. */
  deltaText: string;
}

export interface Scheme {
  identify(resolved: Resolved, isExcluded: Exclusion): Identity;
  /** Reads a stored `deltaText` back. */
  parse(deltaText: string): Delta;
}

// Users' folders are named after these lines. Nothing here may ever change.
function line({ kind, path, value }: Change): string {
  const key = JSON.stringify(path);
  if (kind === "deleted") return `~${key}`;
  return `${kind === "choice" ? "@" : ""}${key}=${canonicalText(value)}`;
}

function parseLine(text: string): Change {
  const [, mark, path = "[]", value = "null"] = /^([~@]?)(\[(?:"(?:[^"\\]|\\.)*",?)*\])(?:=(.*))?$/s.exec(text) ?? [];
  return {
    kind: mark === "~" ? "deleted" : mark === "@" ? "choice" : "value",
    path: JSON.parse(path),
    value: parseValue(value),
  };
}

export const defaultScheme: Scheme = {
  identify(resolved, isExcluded) {
    const delta = deltaOf(resolved, isExcluded);
    const deltaText = delta.map(line).sort().join("\n");
    return { delta, deltaText, sig: objectHash(deltaText, { algorithm: "sha1", encoding: "hex" }).slice(0, 12) };
  },
  parse: (deltaText) => deltaText.split("\n").filter(Boolean).map(parseLine),
};
