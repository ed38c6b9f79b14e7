// One entry of a history, as text. python/dora/_history_file.py follows the same rules, since checkpoints rewind by count.
import { isRecord } from "../base/collections.js";
import { parsePlain, QUOTED } from "../config/json.js";

/** One entry of a history, mostly the metrics of one epoch. They may nest, as in `{ train: { loss: 0.3 } }`. */
export type Metrics = Record<string, unknown>;

/** The entry `{"$rewind": N}` keeps the first N entries and drops the rest. */
export const REWIND = "$rewind";

/** Beyond this, one entry would hold up every table that shows its XP. */
export const MAX_ENTRY_BYTES = 4 * 2 ** 20;

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - backslashes - 1] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

/** Where the object that opens at `start` ends, if it does so by `limit`, and how deep it nests. */
export function measureObject(text: string, start: number, limit: number): { end: number; depth: number } | undefined {
  if (text[start] !== "{") return undefined;
  for (let at = start, open = 0, depth = 0; at < limit; at++) {
    const char = text[at];
    if (char === '"') at = closingQuote(text, at);
    else if (char === "{" || char === "[") depth = Math.max(depth, ++open);
    else if ((char === "}" || char === "]") && --open === 0) return { end: at + 1, depth };
  }
  return undefined;
}

const NON_FINITE = new RegExp(`${QUOTED}|([-+]?)(nan|inf(?:inity)?)`, "gi");

/** C, Python's `print`, Go and R each have their own spelling of NaN and the infinities. */
const respelt = (text: string): string =>
  text.replace(NON_FINITE, (token, sign: string, word: string | undefined) => {
    if (!word) return token;
    return word.toLowerCase() === "nan" ? "NaN" : sign === "-" ? "-Infinity" : "Infinity";
  });

function parseObject(text: string): Metrics | undefined {
  try {
    const entry = parsePlain(text);
    return isRecord(entry) ? entry : undefined;
  } catch {
    return undefined;
  }
}

export function parseEntry(bytes: Buffer, start: number, end: number): Metrics | undefined {
  const text = bytes.toString("utf8", start, end);
  return parseObject(text) ?? parseObject(respelt(text));
}

/** How many entries a rewind keeps, unless that is not a number. */
export function keptBy(rewind: Metrics): number | undefined {
  const length = rewind[REWIND];
  const isCount = typeof length === "bigint" || (typeof length === "number" && !Number.isNaN(length));
  return isCount ? Math.max(0, Math.floor(Number(length))) : undefined;
}

/** Visits each value of an entry, by its dotted name. */
export function eachValue(entry: Metrics, visit: (name: string, value: unknown) => void, prefix = ""): void {
  for (const key in entry) {
    const value = entry[key];
    if (isRecord(value)) eachValue(value, visit, `${prefix}${key}.`);
    else visit(prefix + key, value);
  }
}

export function flatten(entry: Metrics): Map<string, unknown> {
  const flat = new Map<string, unknown>();
  eachValue(entry, (name, value) => flat.set(name, value));
  return flat;
}

function finiteOrNaN(value: unknown): number {
  const number = typeof value === "number" || typeof value === "bigint" ? Number(value) : Number.NaN;
  return Number.isFinite(number) ? number : Number.NaN;
}

/** `stepIn` and `epochIn` give NaN for an entry that does not say. */
export const stepIn = (entry: Metrics): number => finiteOrNaN(entry.global_step ?? entry.step);
export const epochIn = (entry: Metrics): number => finiteOrNaN(entry.epoch);
