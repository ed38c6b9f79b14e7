import { isRecord } from "../base/collections.js";
import { readBytes } from "../base/files.js";
import { stampOf } from "./cache.js";
import { isStandIn, LIMITS, type Metrics, parseLine, readHistory, rewindOf } from "./history.js";
import { olderHistoryPath, readOlderHistory } from "./python-dora.js";

/** What a table needs of a history, in constant space. */
export class HistorySummary {
  epochs = 0;
  last: Metrics = {};
  /** Why metrics that the program wrote are missing. */
  problem: string | undefined;
  /** The most recent value of every metric, by dotted name, since some are not computed at every epoch. */
  readonly latest = new Map<string, unknown>();

  constructor(history: readonly Metrics[] = []) {
    for (const entry of history) this.add(entry);
  }

  add(entry: Metrics, epochs = 1): void {
    this.epochs += epochs;
    this.last = entry;
    if (isStandIn(entry)) this.problem = `epoch ${this.epochs} of its history is ${LIMITS}, and was not read.`;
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

const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?`;
const TOKEN = new RegExp(String.raw`"(?:[^"\\]|\\.)*"|(${NUMBER})|.`, "gs");
const NEWLINE = 10;
const MAX_SHAPES = 8;
const MAX_SHAPE_BYTES = 20_000;
const patterns = new Map<string, RegExp>();

/** Matches the lines that differ from this one only in their numbers. */
function shapeOf(line: string): RegExp {
  const source = line.replace(TOKEN, (token, number) =>
    number ? NUMBER : token.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"),
  );
  if (patterns.size > 200) patterns.clear();
  const pattern = patterns.get(source) ?? new RegExp(source, "y");
  patterns.set(source, pattern);
  return pattern;
}

/**
 * Adds lines to a summary, or gives false at a rewind. Of lines with one shape, only the first and last are parsed:
 * matching the others is several times faster, and the last has the latest value of all their keys.
 */
function addLines(summary: HistorySummary, bytes: Buffer): boolean {
  const text = bytes.toString("latin1");
  const shapes: RegExp[] = [];
  const unparsed = new Map<RegExp, { start: number; end: number }>();
  const lineAt = (start: number, end: number): Metrics | undefined =>
    parseLine(bytes, start, bytes[end - 1] === NEWLINE ? end - 1 : end);
  const catchUp = (): void => {
    const lines = [...unparsed.values()].sort((a, b) => a.start - b.start);
    for (const { start, end } of lines) summary.add(lineAt(start, end) ?? {}, 0);
    unparsed.clear();
  };
  for (let start = 0, end = 0; start < text.length; start = end) {
    const shape = shapes.find((pattern) => {
      pattern.lastIndex = start;
      return pattern.test(text);
    });
    end = shape ? shape.lastIndex : text.indexOf("\n", start) + 1 || text.length;
    if (shape) {
      summary.epochs++;
      unparsed.set(shape, { start, end });
      continue;
    }
    const entry = lineAt(start, end);
    if (!entry) continue;
    if (rewindOf(entry) !== undefined) return false;
    catchUp();
    summary.add(entry);
    const isWorthIt =
      shapes.length < MAX_SHAPES && end - start < MAX_SHAPE_BYTES && text.length - end > 20 * (end - start);
    if (isWorthIt && !isStandIn(entry)) shapes.push(shapeOf(text.slice(start, end)));
  }
  catchUp();
  return true;
}

/** How far a history file has been read. */
export interface Bookmark {
  /** Its inode, size and time. While these stay, it is not opened. */
  stamp: string;
  offset: number;
  /** The bytes just before `offset`, which show that the file was only added to. */
  tail: string;
}

const TAIL_BYTES = 32;

/** Follows a history file, reading only what was appended. */
export class HistoryFollower {
  constructor(
    private readonly path: string,
    public summary = new HistorySummary(),
    public bookmark: Bookmark = { stamp: "", offset: 0, tail: "" },
  ) {}

  /** Python Dora writes its file anew at each epoch. */
  private readOlder(): HistorySummary {
    const path = olderHistoryPath(this.path);
    const older = path && stampOf(path);
    const stamp = older ? `older ${older}` : "";
    if (stamp === this.bookmark.stamp) return this.summary;
    this.bookmark = { stamp, offset: 0, tail: "" };
    this.summary = new HistorySummary(readOlderHistory(this.path));
    return this.summary;
  }

  /** What follows the bookmark, or nothing if the file was written anew. */
  private appended(stamp: string): Buffer | undefined {
    const { stamp: before, offset, tail } = this.bookmark;
    const [[inode, size], [oldInode, oldSize]] = [stamp.split(" "), before.split(" ")];
    if (inode !== oldInode || Number(size) <= Number(oldSize) || offset === 0) return undefined;
    const bytes = readBytes(this.path, offset - tail.length);
    return bytes?.toString("latin1", 0, tail.length) === tail ? bytes.subarray(tail.length) : undefined;
  }

  read(): HistorySummary {
    const stamp = stampOf(this.path);
    if (!stamp) return this.readOlder();
    if (stamp === this.bookmark.stamp) return this.summary;
    let { offset, tail } = this.bookmark;
    let bytes = this.appended(stamp);
    if (!bytes) {
      [bytes, offset, tail] = [readBytes(this.path, 0) ?? Buffer.alloc(0), 0, ""];
      this.summary = new HistorySummary();
    }
    // A last line with no newline counts once it is whole.
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    const whole = end < bytes.length && parseLine(bytes, end, bytes.length) ? bytes : bytes.subarray(0, end);
    offset += whole.length;
    if (this.summary.epochs === 0) this.summary.problem = undefined;
    if (!addLines(this.summary, whole)) this.summary = new HistorySummary(readHistory(this.path, offset));
    // One torn line among good ones is normal after a kill. Nothing but bad lines is a program's mistake.
    else if (this.summary.epochs === 0 && offset > 1)
      this.summary.problem = "no line of its history is a JSON object in UTF-8.";
    tail = (tail + whole.subarray(-TAIL_BYTES).toString("latin1")).slice(-TAIL_BYTES);
    this.bookmark = { stamp, offset, tail };
    return this.summary;
  }
}
