import fs from "node:fs";
import { dirname } from "node:path";
import { isRecord } from "../base/collections.js";
import { createFile, ifPresent, readBytes } from "../base/files.js";
import { numericJson, parsePlain } from "../config/json.js";
import { olderHistoryPath, readOlderHistory } from "./python-dora.js";

/** The metrics of one epoch. They may nest, as in `{ train: { loss: 0.3 } }`. */
export type Metrics = Record<string, unknown>;

/** The line `{"$rewind": N}` keeps the first N entries and drops the rest. */
const REWIND = "$rewind";
const NEWLINE = 10;

function parseLine(line: string): Metrics | undefined {
  try {
    const entry = parsePlain(line);
    return isRecord(entry) ? entry : undefined;
  } catch {
    return undefined;
  }
}

function rewindOf(entry: Metrics): number | undefined {
  const length = entry[REWIND];
  return typeof length === "number" ? Math.max(0, Math.floor(length)) : undefined;
}

/** Lines that are no JSON object, such as one torn by a kill, are passed over. */
function* entriesOf(text: string): Generator<Metrics> {
  for (const line of text.replace(/^\uFEFF/, "").split("\n")) {
    const entry = line ? parseLine(line) : undefined;
    if (entry) yield entry;
  }
}

export function readHistory(path: string, bytes?: number): Metrics[] {
  const text = readBytes(path, 0, bytes)?.toString();
  if (text === undefined) return readOlderHistory(path);
  const history: Metrics[] = [];
  for (const entry of entriesOf(text)) {
    const length = rewindOf(entry);
    if (length === undefined) history.push(entry);
    else history.length = Math.min(length, history.length);
  }
  return history;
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

/** What a table needs of a history, in constant space. */
export class HistorySummary {
  epochs = 0;
  last: Metrics = {};
  /** The most recent value of every metric, by dotted name, since some are not computed at every epoch. */
  readonly latest = new Map<string, unknown>();

  constructor(history: readonly Metrics[] = []) {
    for (const entry of history) this.add(entry);
  }

  add(entry: Metrics): void {
    this.epochs++;
    this.last = entry;
    flattenInto(this.latest, entry);
  }
}

export function flattenInto(flat: Map<string, unknown>, metrics: Metrics, prefix = ""): Map<string, unknown> {
  for (const key in metrics) {
    const value = metrics[key];
    if (isRecord(value)) flattenInto(flat, value, `${prefix}${key}.`);
    else flat.set(prefix + key, value);
  }
  return flat;
}

/** Follows a history file, reading only what was appended. */
export class HistoryFollower {
  private summary = new HistorySummary();
  private file = "";
  private size = 0;
  private offset = 0;

  constructor(private readonly path: string) {}

  /** Python Dora writes its file anew at each epoch. */
  private readOlder(): HistorySummary {
    const path = olderHistoryPath(this.path);
    const stat = path ? ifPresent(() => fs.statSync(path)) : undefined;
    const file = stat ? `older ${stat.mtimeMs} ${stat.size}` : "";
    if (file !== this.file) [this.summary, this.file] = [new HistorySummary(readOlderHistory(this.path)), file];
    return this.summary;
  }

  read(): HistorySummary {
    const stat = ifPresent(() => fs.statSync(this.path));
    if (!stat) return this.readOlder();
    const file = `${stat.ino} ${stat.birthtimeMs}`;
    if (file !== this.file || stat.size < this.size) {
      [this.summary, this.file, this.size, this.offset] = [new HistorySummary(), file, 0, 0];
    }
    if (stat.size === this.size) return this.summary;
    const bytes = readBytes(this.path, this.offset) ?? Buffer.alloc(0);
    this.size = this.offset + bytes.length;
    // A last line with no newline counts once it is whole.
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    const length = parseLine(bytes.toString("utf8", end)) ? bytes.length : end;
    this.offset += length;
    let entries = Array.from(entriesOf(bytes.toString("utf8", 0, length)));
    if (entries.some((entry) => rewindOf(entry) !== undefined)) {
      entries = readHistory(this.path, this.offset);
      this.summary = new HistorySummary();
    }
    for (const entry of entries) this.summary.add(entry);
    return this.summary;
  }
}
