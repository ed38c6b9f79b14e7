// A history or a stream as the program that pushes to it sees it: a list of entries, which it reads and extends.
import fs from "node:fs";
import { dirname } from "node:path";
import { DoraError } from "../base/errors.js";
import { createFile, readBytes, withOpenFile } from "../base/files.js";
import { numericJson } from "../config/json.js";
import { olderHistoryPath } from "../store/python-dora.js";
import { MAX_ENTRY_BYTES, type Metrics, REWIND } from "./entry.js";
import { checkMemory } from "./files/bytes.js";
import { scan, startCursor } from "./formats/json-scan.js";
import { isOlder, scanOlder } from "./formats/python-dora.js";

const NEWLINE = 10;

/** All entries of a history or a stream, or those in its first `length` bytes. */
export function readEntries(path: string, length = Number.POSITIVE_INFINITY): Metrics[] {
  const history: Metrics[] = [];
  const add = (entry: Metrics): void => void history.push(entry);
  const rewind = (keep: number): void => {
    history.length = keep;
  };
  const betweenWindows = (): void => checkMemory(path);
  const exists =
    !isOlder(path) &&
    withOpenFile(path, (fd) => {
      scan(fd, Math.min(length, fs.fstatSync(fd).size), startCursor(), { add, rewind }, betweenWindows);
      return true;
    });
  const older = isOlder(path) ? path : olderHistoryPath(path);
  if (!exists && older !== undefined) withOpenFile(older, (fd) => scanOlder(fd, add, betweenWindows));
  return history;
}

/** Refuses, as it is written, a line that would not be read back. */
export function checkLineSize(line: string): void {
  if (Buffer.byteLength(line) > MAX_ENTRY_BYTES)
    throw new DoraError(
      `One epoch's metrics are over ${MAX_ENTRY_BYTES / 2 ** 20} MiB. Save large data as a file instead.`,
    );
}

export const linesOf = (entries: readonly Metrics[]): string =>
  entries.map((entry) => `${numericJson(entry)}\n`).join("");

/** Makes the file ready for appending: it exists, and a torn last line cannot swallow the next one. */
export function openHistory(path: string): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  const older = fs.existsSync(path) ? [] : readEntries(path);
  if (older.length > 0) createFile(path, linesOf(older));
  const last = readBytes(path, -1)?.[0];
  fs.appendFileSync(path, last === undefined || last === NEWLINE ? "" : "\n");
}

export function appendHistory(path: string, entries: readonly Metrics[], keep?: number): void {
  const lines = keep === undefined ? entries : [{ [REWIND]: keep }, ...entries];
  fs.appendFileSync(path, linesOf(lines));
}
