import objectHash from "object-hash";
import { sha1 } from "../base/hash.js";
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
  /** The `deltaText` of a delta. */
  text(delta: Delta): string;
  /** Reads a stored `deltaText` back. */
  parse(deltaText: string): Delta;
}

// Users' folders are named after these lines. Nothing here may ever change.
function line({ kind, path, value }: Change): string {
  if (kind === "task") return `task:${value}`;
  const key = JSON.stringify(path);
  if (kind === "deleted") return `~${key}`;
  return `${kind === "choice" ? "@" : ""}${key}=${canonicalText(value)}`;
}

/** What object-hash puts before a text, by the text's length. */
const heads = new Map<number, string>();

/** The value of `objectHash(text)`. Asking the library about each XP would be a tenth of a large grid's pass. */
function digest(text: string): string {
  let head = heads.get(text.length);
  if (head === undefined) {
    let serialised = "";
    // It only ever calls `write`.
    const stream = { write: (piece: string) => (serialised += piece) } as unknown as NodeJS.WritableStream;
    objectHash.writeToStream(text, stream);
    head = serialised.slice(0, serialised.length - text.length);
    heads.set(text.length, head);
  }
  return sha1(head + text);
}

const taskChange = (name: string): Change => ({ kind: "task", path: ["task"], value: name });

function parseLine(text: string): Change {
  if (text.startsWith("task:")) return taskChange(text.slice("task:".length));
  const [, mark, path = "[]", value = "null"] = /^([~@]?)(\[(?:"(?:[^"\\]|\\.)*",?)*\])(?:=(.*))?$/s.exec(text) ?? [];
  return {
    kind: mark === "~" ? "deleted" : mark === "@" ? "choice" : "value",
    path: JSON.parse(path),
    value: parseValue(value),
  };
}

const textOf = (delta: Delta): string => delta.map(line).sort().join("\n");

function identityOf(delta: Delta): Identity {
  const deltaText = textOf(delta);
  return { delta, deltaText, sig: digest(deltaText).slice(0, 12) };
}

export const defaultScheme: Scheme = {
  identify: (resolved, isExcluded) => identityOf(deltaOf(resolved, isExcluded)),
  text: textOf,
  parse(deltaText) {
    const changes = deltaText.split("\n").filter(Boolean).map(parseLine);
    return changes.sort((a, b) => Number(b.kind === "task") - Number(a.kind === "task"));
  },
};

/** Python Dora has no tasks, so they are signed the default way in every project. */
export const identifyStep = (task: string, resolved: Resolved, isExcluded: Exclusion): Identity =>
  identityOf([taskChange(task), ...deltaOf(resolved, isExcluded)]);

/** Lets a scheme read the deltas of tasks too. */
export const withTasks = ({ identify, text, parse }: Scheme): Scheme => ({
  identify,
  text: (delta) => (delta.some(({ kind }) => kind === "task") ? textOf(delta) : text(delta)),
  parse: (deltaText) => (/^task:/m.test(deltaText) ? defaultScheme.parse(deltaText) : parse(deltaText)),
});
