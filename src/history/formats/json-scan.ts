// Reads a history or a stream a window at a time, so that memory does not follow the size of the file.
import { count } from "../../base/text.js";
import { MAX_DEPTH } from "../../config/value.js";
import { epochIn, keptBy, MAX_ENTRY_BYTES, type Metrics, measureObject, parseEntry, REWIND, stepIn } from "../entry.js";
import { readWindow } from "../files/bytes.js";
import { Shapes } from "./json-shapes.js";

/** How far a file has been read, and what could not be. */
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
  /**
   * Set if it needs only the latest values, so that one entry may stand for any number of `epochs`.
   * It is then told the step and the epoch of every entry, or NaN.
   */
  skim?: ((step: number, epoch: number) => void) | undefined;
}

/** Any entry that starts in the first half ends within it. */
export const WINDOW_BYTES = 2 * MAX_ENTRY_BYTES;
/** What may stand between the objects of a line. The last is a byte-order mark. */
const GAP = /[ \t,]+|\xef\xbb\xbf/y;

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
    const nextLine = cursor.isSkipping ? undefined : this.shapes.pass(at, this.visitor.skim);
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
      else {
        const entry = this.take(at, object.end);
        if (entry && object.end === end && this.visitor.skim) this.shapes.learn(at, end, entry);
      }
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

  /** Gives the object if it was an entry. */
  private take(start: number, end: number): Metrics | undefined {
    const { cursor } = this;
    const entry = parseEntry(this.bytes, start, end);
    if (entry && !(REWIND in entry)) {
      this.add(entry);
      return entry;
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
    return undefined;
  }

  private add(entry: Metrics): void {
    this.catchUp();
    this.cursor.epochs++;
    this.visitor.skim?.(stepIn(entry), epochIn(entry));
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

/** Moves the cursor to `size`, or to an entry that is still being written. */
export function scan(fd: number, size: number, cursor: Cursor, visitor: Visitor, betweenWindows?: () => void): void {
  for (let isLast = false; !isLast; ) {
    const bytes = readWindow(fd, cursor.offset, size, WINDOW_BYTES);
    const passed = new WindowScan(bytes, cursor, visitor).run();
    cursor.offset += passed;
    isLast = bytes.length < WINDOW_BYTES;
    if (!isLast) betweenWindows?.();
  }
}

/** Visits the entries that no rewind drops, without holding any. The first scan finds the rewinds. */
export function scanKept(fd: number, size: number, visit: (entry: Metrics) => void): void {
  const keeps: number[] = [];
  scan(fd, size, startCursor(), { skim() {}, add() {}, rewind: (keep) => keeps.push(keep) });
  // From the last rewind to the first: how many entries outlive it and all that follow it.
  const limits = [Number.POSITIVE_INFINITY];
  for (const keep of keeps.reverse()) limits.push(Math.min(keep, limits.at(-1) ?? keep));
  const cursor = startCursor();
  const add = (entry: Metrics): unknown => cursor.epochs <= (limits.at(-1) ?? 0) && visit(entry);
  scan(fd, size, cursor, { add, rewind: () => limits.pop() });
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
