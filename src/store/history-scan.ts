// Reads a history or a stream a window at a time, so that memory does not follow the size of the file.
import fs from "node:fs";
import { count } from "../base/text.js";
import { MAX_DEPTH } from "../config/value.js";
import { keptBy, MAX_ENTRY_BYTES, type Metrics, measureObject, parseEntry, REWIND } from "./history-entry.js";
import { Shapes } from "./history-shapes.js";

/** How far a file has been read, and what could not be. It is plain data, which a cache can keep. */
export interface Cursor {
  offset: number;
  line: number;
  epochs: number;
  /** The rest of this line is part of an entry that is too long. */
  isSkipping?: boolean;
  /** What follows `offset` has no line end yet, and cannot become an entry. */
  endsBadly?: boolean;
  badLines?: { count: number; first: number; last: number };
  /** The first epoch that is beyond the limits. Such an epoch is empty, which keeps the count right. */
  hugeEpoch?: number | undefined;
}

export const startCursor = (): Cursor => ({ offset: 0, line: 1, epochs: 0 });

export interface Visitor {
  add(entry: Metrics, epochs: number): void;
  rewind(keep: number): void;
  /** It needs only the latest values, so one entry may stand for any number of `epochs`. */
  readonly skims?: boolean | undefined;
}

/** Any entry that starts in the first half ends within it. */
export const WINDOW_BYTES = 2 * MAX_ENTRY_BYTES;
/** What may stand between the objects of a line. The last is a byte-order mark. */
const GAP = /[ \t,]+|\xef\xbb\xbf/y;

export function readWindow(fd: number, start: number, end: number, most = WINDOW_BYTES): Buffer {
  const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(most, end - start)));
  let filled = 0;
  for (let got = 1; got > 0 && filled < buffer.length; filled += got)
    got = fs.readSync(fd, buffer, filled, buffer.length - filled, start + filled);
  return buffer.subarray(0, filled);
}

function withThisLine({ badLines, line }: Cursor): NonNullable<Cursor["badLines"]> {
  if (badLines?.last === line) return badLines;
  return { count: (badLines?.count ?? 0) + 1, first: badLines?.first ?? line, last: line };
}

class WindowScan {
  /** One character for each byte. */
  private readonly text: string;
  private shapes: Shapes;
  private nextCr = -1;
  private nextLf = -1;

  constructor(
    private readonly bytes: Buffer,
    private readonly cursor: Cursor,
    private readonly visitor: Visitor,
  ) {
    this.text = bytes.toString("latin1");
    this.shapes = new Shapes(this.text);
  }

  /** Gives the number of bytes that are done with. The rest needs what follows the window. */
  run(): number {
    let at = 0;
    this.cursor.endsBadly = false;
    for (let next = this.step(at); next > at; next = this.step(at)) at = next;
    this.catchUp();
    return at;
  }

  private lineEnd(from: number): number {
    const { text } = this;
    const next = (char: string): number => (text.indexOf(char, from) + 1 || text.length + 1) - 1;
    if (this.nextCr < from) this.nextCr = next("\r");
    if (this.nextLf < from) this.nextLf = next("\n");
    return Math.min(this.nextCr, this.nextLf);
  }

  /** Reads the one thing that starts here, and gives its end. */
  private step(at: number): number {
    const { text, cursor } = this;
    const nextLine = cursor.isSkipping ? undefined : this.shapes.pass(at);
    if (nextLine !== undefined) {
      cursor.epochs++;
      cursor.line++;
      return nextLine;
    }
    const end = this.lineEnd(at);
    if (end === at) return this.endLine(at);
    if (cursor.isSkipping) return end;
    GAP.lastIndex = at;
    if (text[at] !== "{" && GAP.test(text)) return GAP.lastIndex;
    const object = measureObject(text, at, Math.min(end, at + MAX_ENTRY_BYTES));
    if (object) {
      if (object.depth > MAX_DEPTH) this.addHuge();
      else if (this.take(at, object.end) && object.end === end && this.visitor.skims) this.shapes.learn(at, end);
      return object.end;
    }
    if (end - at > MAX_ENTRY_BYTES) {
      this.addHuge();
      cursor.isSkipping = true;
    } else if (end < text.length) cursor.badLines = withThisLine(cursor);
    else {
      cursor.endsBadly = text[at] !== "{";
      return at;
    }
    return end;
  }

  private endLine(at: number): number {
    const { text, cursor } = this;
    // A CR at the very end may be the first half of a CRLF.
    if (at === text.length || (text[at] === "\r" && at + 1 === text.length)) return at;
    cursor.line++;
    cursor.isSkipping = false;
    return at + (text.startsWith("\r\n", at) ? 2 : 1);
  }

  /** Says whether the object was an epoch. */
  private take(start: number, end: number): boolean {
    const { cursor } = this;
    const entry = parseEntry(this.bytes, start, end);
    if (entry && !(REWIND in entry)) {
      this.add(entry);
      return true;
    }
    const keep = entry && keptBy(entry);
    if (keep === undefined) cursor.badLines = withThisLine(cursor);
    else if (keep < cursor.epochs) {
      this.catchUp();
      // The first line of each shape sets the order of the keys, and may be gone now.
      this.shapes = new Shapes(this.text);
      cursor.epochs = keep;
      if (keep < (cursor.hugeEpoch ?? 0)) cursor.hugeEpoch = undefined;
      this.visitor.rewind(keep);
    }
    return false;
  }

  private add(entry: Metrics): void {
    this.catchUp();
    this.cursor.epochs++;
    this.visitor.add(entry, 1);
  }

  private addHuge(): void {
    this.add({});
    this.cursor.hugeEpoch ??= this.cursor.epochs;
  }

  private catchUp(): void {
    this.shapes.flush((start, end, epochs) => this.visitor.add(parseEntry(this.bytes, start, end) ?? {}, epochs));
  }
}

/** Moves the cursor to `size`, or to an entry that is still being written. `onPassed` gets the bytes that it moves over. */
export function scan(
  fd: number,
  size: number,
  cursor: Cursor,
  visitor: Visitor,
  onPassed?: (bytes: Buffer) => void,
): void {
  for (let isLast = false; !isLast; ) {
    const bytes = readWindow(fd, cursor.offset, size);
    const passed = new WindowScan(bytes, cursor, visitor).run();
    cursor.offset += passed;
    onPassed?.(bytes.subarray(0, passed));
    isLast = bytes.length < WINDOW_BYTES;
  }
}

/** Visits the entries that no rewind drops, without holding any. The first scan finds the rewinds. */
export function scanKept(
  fd: number,
  size: number,
  visit: (entry: Metrics) => void,
  onPassed?: (bytes: Buffer) => void,
): void {
  const keeps: number[] = [];
  scan(fd, size, startCursor(), { skims: true, add() {}, rewind: (keep) => keeps.push(keep) });
  // From the last rewind to the first: how many entries outlive it and all that follow it.
  const limits = [Number.POSITIVE_INFINITY];
  for (const keep of keeps.reverse()) limits.push(Math.min(keep, limits.at(-1) ?? keep));
  const cursor = startCursor();
  const add = (entry: Metrics): unknown => cursor.epochs <= (limits.at(-1) ?? 0) && visit(entry);
  scan(fd, size, cursor, { add, rewind: () => limits.pop() }, onPassed);
}

/** Says what could not be read. `log` names the file, as in "its history". */
export function problemAt(cursor: Cursor, log: string): string | undefined {
  const bad = cursor.endsBadly ? withThisLine(cursor) : cursor.badLines;
  const problems: string[] = [];
  if (bad && cursor.epochs === 0 && bad.first === 1)
    problems.push(`no line of ${log} is a JSON object in UTF-8 (${count(bad.count, "line")}, from line 1)`);
  else if (bad?.count === 1) problems.push(`line ${bad.first} of ${log} is not a JSON object, and was not read`);
  else if (bad)
    problems.push(`${bad.count} lines of ${log} are not JSON objects, and were not read (first: line ${bad.first})`);
  if (cursor.hugeEpoch) {
    const limits = `over ${MAX_ENTRY_BYTES / 2 ** 20} MiB or ${MAX_DEPTH} levels deep`;
    problems.push(`epoch ${cursor.hugeEpoch} of ${log} is ${limits}, and no such epoch was read`);
  }
  return problems.length > 0 ? `${problems.join("; ")}.` : undefined;
}
