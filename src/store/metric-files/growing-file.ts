// Reads a file from where the last reading stopped, or from its start if it was written anew.
import fs from "node:fs";
import { codeOf, messageOf } from "../../base/errors.js";
import { sha1 } from "../../base/hash.js";
import { stampFrom } from "../cache.js";
import { readWindow } from "../history-scan.js";
import { type FileWork, open, stat } from "./steps.js";
import { isSame, sureStamp, TOO_NEW } from "./watch.js";

/** How far a format has read, and what it found. It is plain data, which a cache can keep. */
export interface Parsed {
  offset: number;
  /** Follows the file's name in a note, as in "is damaged at byte 40". */
  problem?: string | undefined;
}

export interface Format<P extends Parsed> {
  start(): P;
  /** Moves the offset to `size`, or to a record that is still being written. */
  parse(fd: number, size: number, parsed: P): void;
  /** Set if the file is never appended to. */
  readonly isWrittenWhole?: boolean;
}

export interface Reading<P extends Parsed> {
  readonly parsed: P;
  /** For a `Watch`. */
  readonly stamp: string;
  /** The file as it was read, with a digest of the two ends of what was parsed. */
  readonly file?: { ino: number; size: number; stamp: string; edges: string };
}

const EDGE_BYTES = 2048;

const edgesOf = (fd: number, length: number): string =>
  sha1(
    Buffer.concat([
      readWindow(fd, 0, length, EDGE_BYTES),
      readWindow(fd, Math.max(EDGE_BYTES, length - EDGE_BYTES), length),
    ]),
  );

function readOpen<P extends Parsed>(fd: number, format: Format<P>, before: Reading<P> | undefined): Reading<P> {
  const found = fs.fstatSync(fd);
  const [{ ino, size }, stamp, sure] = [found, stampFrom(found), sureStamp(found)];
  const was = before?.file;
  const hasGrown = was?.ino === ino && size > was.size && !format.isWrittenWhole;
  const goesOn = before && (hasGrown || was?.stamp === stamp) && edgesOf(fd, before.parsed.offset) === was?.edges;
  const parsed = goesOn ? before.parsed : format.start();
  if (!goesOn || hasGrown) format.parse(fd, size, parsed);
  return { parsed, stamp: sure, file: { ino, size, stamp, edges: edgesOf(fd, parsed.offset) } };
}

/**
 * Gives `before` itself if the file is unchanged, at one `stat`. A first reading goes on from the one that is `saved`.
 * A file that `mayRead` refuses reads as empty.
 */
export function* readOn<P extends Parsed>(
  path: string,
  format: Format<P>,
  before: Reading<P> | undefined,
  { mayRead, saved }: { mayRead: ((path: string) => boolean) | undefined; saved(size: number): Reading<P> | undefined },
): FileWork<Reading<P>> {
  const found = yield* stat(path);
  if (before && isSame(before.stamp, found)) return before;
  if (!found?.isFile() || mayRead?.(path) === false) return { parsed: format.start(), stamp: sureStamp(found) };
  const failed = (problem: string): Reading<P> => ({ parsed: { ...format.start(), problem }, stamp: TOO_NEW });
  const fd = yield* open(path);
  if (fd === undefined) return failed("cannot be opened");
  try {
    return readOpen(fd, format, before ?? saved(found.size));
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return failed(`cannot be read (${messageOf(error)})`);
  } finally {
    fs.closeSync(fd);
  }
}

const TEXT_WINDOW_BYTES = 2 ** 20;

/** Gives `take` whole lines, a window at a time, and moves the offset past them. Gives the text that no line end follows. */
export function takeLines(fd: number, size: number, parsed: Parsed, take: (lines: Buffer) => void): string {
  for (;;) {
    const bytes = readWindow(fd, parsed.offset, size, TEXT_WINDOW_BYTES);
    const isLast = bytes.length < TEXT_WINDOW_BYTES;
    const end = Math.max(bytes.lastIndexOf("\n"), bytes.lastIndexOf("\r")) + 1;
    if (end > 0) take(bytes.subarray(0, end));
    // A line that fills a window holds no metrics.
    parsed.offset += end > 0 || isLast ? end : bytes.length;
    if (isLast) return bytes.toString("utf8", end);
  }
}
