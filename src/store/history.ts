import fs from "node:fs";
import { dirname } from "node:path";
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { createFile, readBytes } from "../base/files.js";
import { numericJson, parsePlain } from "../config/json.js";
import { MAX_DEPTH } from "../config/value.js";
import { readOlderHistory } from "./python-dora.js";

/** The metrics of one epoch. They may nest, as in `{ train: { loss: 0.3 } }`. */
export type Metrics = Record<string, unknown>;

/** The line `{"$rewind": N}` keeps the first N entries and drops the rest. */
const REWIND = "$rewind";
const NEWLINE = 10;

/** Beyond this, one line would hold up every table that shows its XP. */
const MAX_LINE = 4 * 2 ** 20;
/** A line up to this long cannot nest deeply enough to overflow the stack. */
export const SHORT_LINE = 2000;
export const LIMITS = `over ${MAX_LINE / 2 ** 20} MiB or ${MAX_DEPTH} levels deep`;

const nestsOver = (value: unknown, depth: number): boolean =>
  typeof value === "object" &&
  value !== null &&
  (depth === 0 || Object.values(value).some((item) => nestsOver(item, depth - 1)));

/** Entries that stand for a line beyond the limits. They are empty, and keep the count of epochs right. */
const standIns = new WeakSet<Metrics>();

function standIn(): Metrics {
  const entry = {};
  standIns.add(entry);
  return entry;
}

export const isStandIn = (entry: Metrics): boolean => standIns.has(entry);

/** `end` is where the newline is, if the line has one. */
export function parseLine(bytes: Buffer, start: number, end: number): Metrics | undefined {
  if (end - start > MAX_LINE) return bytes[end] === NEWLINE ? standIn() : undefined;
  try {
    // Trimming drops a byte-order mark too.
    const entry = parsePlain(bytes.toString("utf8", start, end).trim());
    if (!isRecord(entry)) return undefined;
    return end - start > SHORT_LINE && nestsOver(entry, MAX_DEPTH) ? standIn() : entry;
  } catch {
    return undefined;
  }
}

export function rewindOf(entry: Metrics): number | undefined {
  const length = entry[REWIND];
  return typeof length === "number" ? Math.max(0, Math.floor(length)) : undefined;
}

/** Lines that are no JSON object, such as one torn by a kill, are passed over. */
export function* entriesOf(bytes: Buffer): Generator<Metrics> {
  for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
    end = bytes.indexOf(NEWLINE, start);
    if (end < 0) end = bytes.length;
    const entry = end > start ? parseLine(bytes, start, end) : undefined;
    if (entry) yield entry;
  }
}

export function readHistory(path: string, length?: number): Metrics[] {
  const bytes = readBytes(path, 0, length);
  if (bytes === undefined) return readOlderHistory(path);
  const history: Metrics[] = [];
  for (const entry of entriesOf(bytes)) {
    const keep = rewindOf(entry);
    if (keep === undefined) history.push(entry);
    else history.length = Math.min(keep, history.length);
  }
  return history;
}

/** Refuses, as it is written, a line that would not be read back. */
export function checkLineSize(line: string): void {
  if (Buffer.byteLength(line) > MAX_LINE)
    throw new DoraError(`One epoch's metrics are over ${MAX_LINE / 2 ** 20} MiB. Save large data as a file instead.`);
}

const linesOf = (entries: readonly Metrics[]): string => entries.map((entry) => `${numericJson(entry)}\n`).join("");

/** Makes the file ready for appending: it exists, and a torn last line cannot swallow the next one. */
export function openHistory(path: string): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  const older = fs.existsSync(path) ? [] : readOlderHistory(path);
  if (older.length > 0) createFile(path, linesOf(older));
  const last = readBytes(path, -1)?.[0];
  fs.appendFileSync(path, last === undefined || last === NEWLINE ? "" : "\n");
}

export function appendHistory(path: string, entries: readonly Metrics[], keep?: number): void {
  const lines = keep === undefined ? entries : [{ [REWIND]: keep }, ...entries];
  fs.appendFileSync(path, linesOf(lines));
}
