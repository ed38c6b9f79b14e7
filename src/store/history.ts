import fs from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname } from "node:path";
import { openToRead } from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { createFile, ifPresent, readBytes } from "../base/files.js";
import { numericJson } from "../config/json.js";
import { MAX_ENTRY_BYTES, type Metrics, REWIND } from "./history-entry.js";
import { problemAt, scan, startCursor } from "./history-scan.js";
import { scanOlder } from "./older-history.js";
import { olderHistoryPath } from "./python-dora.js";

export type { Metrics };

const NEWLINE = 10;

let alreadyOpen: { path: string; fd: number } | undefined;

/** Opens a file ahead of `read`, which is synchronous. Opening is the slow part on a network disk, and can go side by side. */
export async function whileOpen<T>(path: string, read: () => T): Promise<T> {
  const fd = await openToRead(path);
  alreadyOpen = fd === undefined ? undefined : { path, fd };
  try {
    return read();
  } finally {
    alreadyOpen = undefined;
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/** Gives nothing if there is no such file. */
export function withOpenFile<T>(path: string | undefined, use: (fd: number) => T): T | undefined {
  if (alreadyOpen && alreadyOpen.path === path) return use(alreadyOpen.fd);
  const fd = path === undefined ? undefined : ifPresent(() => fs.openSync(path, "r"));
  if (fd === undefined) return undefined;
  try {
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** What a message about an XP calls this file. */
export const logName = (path: string): string =>
  basename(dirname(path)) === "streams" ? `its stream ${basename(path, ".jsonl")}` : "its history";

/** Call it while entries pile up. Node ends with no useful word once its heap is full. */
export function checkMemory(path: string): void {
  const v8: typeof import("node:v8") = createRequire(import.meta.url)("node:v8");
  const { used_heap_size: used, heap_size_limit: limit } = v8.getHeapStatistics();
  // The limit includes room that only new objects can use.
  if (used < 0.85 * limit - 48 * 2 ** 20) return;
  const more = `NODE_OPTIONS=--max-old-space-size=${Math.ceil(limit / 2 ** 30) * 4096}`;
  throw new DoraError(`The metrics in ${path} do not fit in memory. Allow more, as with ${more}.`);
}

/** Kept by a history's first entry, so that a history that is cut short still has its problem. */
const problems = new WeakMap<object, string>();

/** What `readHistory` could not read, in the file that it gave this history for. */
export const problemOf = (history: readonly Metrics[]): string | undefined => problems.get(history[0] ?? history);

export function withProblem(history: Metrics[], problem: string | undefined): Metrics[] {
  if (problem) problems.set(history[0] ?? history, problem);
  return history;
}

/** All entries of a history or a stream, or those in its first `length` bytes. */
export function readHistory(path: string, length = Number.POSITIVE_INFINITY): Metrics[] {
  const history: Metrics[] = [];
  const add = (entry: Metrics): void => void history.push(entry);
  const rewind = (keep: number): void => {
    history.length = keep;
  };
  const cursor = withOpenFile(path, (fd) => {
    const cursor = startCursor();
    const onPassed = (): unknown => cursor.offset > MAX_ENTRY_BYTES && checkMemory(path);
    scan(fd, Math.min(length, fs.fstatSync(fd).size), cursor, { add, rewind }, onPassed);
    return cursor;
  });
  return withProblem(history, cursor ? problemAt(cursor, logName(path)) : visitOlder(path, add));
}

const visitOlder = (path: string, visit: (entry: Metrics) => void): string | undefined =>
  withOpenFile(olderHistoryPath(path), (fd) => scanOlder(fd, visit, () => checkMemory(path)));

/** Refuses, as it is written, a line that would not be read back. */
export function checkLineSize(line: string): void {
  if (Buffer.byteLength(line) > MAX_ENTRY_BYTES)
    throw new DoraError(
      `One epoch's metrics are over ${MAX_ENTRY_BYTES / 2 ** 20} MiB. Save large data as a file instead.`,
    );
}

const linesOf = (entries: readonly Metrics[]): string => entries.map((entry) => `${numericJson(entry)}\n`).join("");

/** Makes the file ready for appending: it exists, and a torn last line cannot swallow the next one. */
export function openHistory(path: string): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  const older = fs.existsSync(path) ? [] : readHistory(path);
  if (older.length > 0) createFile(path, linesOf(older));
  const last = readBytes(path, -1)?.[0];
  fs.appendFileSync(path, last === undefined || last === NEWLINE ? "" : "\n");
}

export function appendHistory(path: string, entries: readonly Metrics[], keep?: number): void {
  const lines = keep === undefined ? entries : [{ [REWIND]: keep }, ...entries];
  fs.appendFileSync(path, linesOf(lines));
}
