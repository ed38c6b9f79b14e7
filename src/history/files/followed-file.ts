// Follows a file of any format as it grows, and notices when it was written anew instead.
import fs from "node:fs";
import { codeOf, messageOf } from "../../base/errors.js";
import { sha1 } from "../../base/hash.js";
import { stampFrom } from "../../store/cache.js";
import type { StartMark } from "../../store/starts.js";
import { readWindow } from "./bytes.js";
import { type FileWork, open, stat } from "./file-work.js";
import { isOld, TOO_NEW } from "./watch.js";

/** Parses one file in one format, and holds what it found. */
export interface Reader {
  /** The bytes before this are parsed. */
  readonly offset: number;
  /** Moves the offset to `size`, or to a record that is still being written. */
  readOn(fd: number, size: number): void;
  /** Set if the file is never appended to. */
  readonly isWrittenWhole?: boolean;
  /** Told that a later start of the job wrote all that follows. */
  startAgain?(start: number): void;
  /** Whether the file ends in a line with no line end. That may be half a number, until the job is over. */
  readonly hasOpenLine?: boolean;
  /** Takes that line, or with `isTorn` only takes note of it. */
  closeLine?(how: { isTorn: boolean }): void;
}

/** Files up to this long are compared whole at every change. Longer ones wait one second for each such length. */
const CHEAP_BYTES = 64 * 2 ** 10;
const EDGE_BYTES = 1024;

/** A digest of a file's first `length` bytes or, if those are many, of their two ends. */
export function edgesOf(fd: number, length: number): string {
  if (length <= CHEAP_BYTES) return sha1(readWindow(fd, 0, length));
  return sha1(Buffer.concat([readWindow(fd, 0, EDGE_BYTES), readWindow(fd, length - EDGE_BYTES, length)]));
}

/** The file as it was last read. */
interface Seen {
  found: fs.Stats;
  edges: string;
  /** Until this time, a long file that has grown with its ends intact counts as appended to. */
  trustedUntil: number;
}

export interface FollowOptions {
  /** Asked before the file is opened. One that is refused reads as empty. */
  mayRead?: ((path: string) => boolean) | undefined;
  /** How long the file was at each start of the job. Asked whenever the file has changed. */
  marks?(): FileWork<readonly StartMark[]>;
}

export class FollowedFile<R extends Reader> {
  reader: R;
  /** For a `Watch`. */
  stamp = TOO_NEW;
  /** Changes whenever the reader may hold something else. */
  revision = "";
  /** Follows the file's name in a note. */
  failure: string | undefined;
  private seen: Seen | undefined;
  private startsTold = 0;

  constructor(
    readonly path: string,
    private readonly newReader: () => R,
    private readonly options: FollowOptions = {},
  ) {
    this.reader = newReader();
  }

  private startOver(): void {
    if (this.reader.offset > 0 || this.seen) this.reader = this.newReader();
    [this.seen, this.startsTold] = [undefined, 0];
    this.revision = "";
  }

  private isUpToDate(found: fs.Stats | undefined): boolean {
    const { seen } = this;
    if (this.stamp !== TOO_NEW) return this.stamp === (found ? stampFrom(found) : "");
    // A long file is not read again and again only because it is new.
    const isLong = !!seen && seen.found.size > CHEAP_BYTES && !this.reader.isWrittenWhole;
    return isLong && !!found && stampFrom(found) === stampFrom(seen.found) && Date.now() < seen.trustedUntil;
  }

  /** Takes one `stat` if the file is unchanged, and none if the caller has just made it. */
  *catchUp(known?: fs.Stats): FileWork<void> {
    const found = known ?? (yield* stat(this.path));
    if (this.isUpToDate(found)) return;
    const isReadable = found?.isFile() && this.options.mayRead?.(this.path) !== false;
    const marks = isReadable && this.options.marks ? yield* this.options.marks() : [];
    const fd = isReadable ? yield* open(this.path) : undefined;
    this.failure = isReadable && fd === undefined ? "cannot be opened" : undefined;
    this.stamp = found ? (isOld(found) && !isReadable ? stampFrom(found) : TOO_NEW) : "";
    if (fd === undefined) return this.startOver();
    try {
      this.read(fd, marks);
    } catch (error) {
      this.startOver();
      if (codeOf(error) === undefined) throw error;
      this.failure = `cannot be read (${messageOf(error)})`;
    } finally {
      fs.closeSync(fd);
    }
  }

  private goesOn(fd: number, found: fs.Stats): boolean {
    const { seen, reader } = this;
    if (!seen || seen.found.ino !== found.ino || found.size < seen.found.size) return false;
    const isLong = reader.offset > CHEAP_BYTES;
    const hasGrown = found.size > seen.found.size;
    if (hasGrown ? reader.isWrittenWhole : isLong) return false;
    return (!isLong || Date.now() < seen.trustedUntil) && edgesOf(fd, reader.offset) === seen.edges;
  }

  private read(fd: number, marks: readonly StartMark[]): void {
    const found = fs.fstatSync(fd);
    const [isSettled, { size }] = [isOld(found), found];
    const before = this.goesOn(fd, found) ? this.seen : undefined;
    if (!before) this.startOver();
    const { reader } = this;
    for (const mark of marks.filter(({ start }) => start > this.startsTold)) {
      // If the file no longer begins as it did then, this start or a later one wrote it anew.
      const isIntact = mark.size <= size && mark.size > reader.offset && edgesOf(fd, mark.size) === mark.edges;
      if (isIntact && (!reader.isWrittenWhole || mark.size === size)) reader.readOn(fd, mark.size);
      reader.startAgain?.(mark.start);
      this.startsTold = mark.start;
    }
    if (reader.offset < size) reader.readOn(fd, size);
    // An edit in the middle would have been missed, so the stamp cannot vouch for what was read.
    const isTakenOnTrust = !!before && reader.offset > CHEAP_BYTES;
    const trustedUntil = before?.trustedUntil ?? Date.now() + (1000 * size) / CHEAP_BYTES;
    this.seen = { found, edges: edgesOf(fd, reader.offset), trustedUntil };
    this.revision = `${stampFrom(found)} ${this.seen.edges} ${isTakenOnTrust}`;
    if (isSettled && !isTakenOnTrust) this.stamp = stampFrom(found);
  }

  /** Call it once nothing writes to the file. If it grows after all, it is read from its beginning. */
  closeLine(how: { isTorn: boolean }): void {
    this.reader.closeLine?.(how);
    this.revision += " closed";
    if (this.seen) this.seen.edges = "";
  }
}
