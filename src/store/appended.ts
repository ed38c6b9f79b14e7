// Follows a history or a stream as it grows, and notices when it was written anew instead.
import { createHash, type Hash } from "node:crypto";
import fs from "node:fs";
import { stat } from "../base/disk.js";
import { ifPresent } from "../base/files.js";
import { stampFrom, stampOf } from "./cache.js";
import { checkMemory, logName, type Metrics, whileOpen, withOpenFile } from "./history.js";
import { type Cursor, problemAt, readWindow, scan, scanKept, startCursor, WINDOW_BYTES } from "./history-scan.js";
import { scanOlder } from "./older-history.js";
import { olderHistoryPath } from "./python-dora.js";

/** Takes the entries of a followed file. */
export interface Collector {
  /** If not, it needs only the latest values, and one entry may stand for any number of `epochs`. */
  readonly keepsEntries: boolean;
  add(entry: Metrics, epochs: number): void;
  /** The entries so far no longer hold. */
  clear(): void;
}

/** What a follower knows of its file. It is plain data, which a cache can keep, and is replaced when it changes. */
export interface Bookmark {
  /** That of the file when it was read, or "" if there was none. */
  readonly stamp: string;
  /** While it is false, an equal stamp does not prove that the file is the same. */
  readonly isSure: boolean;
  readonly cursor?: Cursor;
  /** Of the bytes before the cursor. */
  readonly digest?: string;
  /** What could not be read. */
  readonly problem?: string | undefined;
}

/** The stamp of a history, or of the file that stands in for it, or "" if there is neither. */
interface KnownStamp {
  stamp: string;
  isForeign: boolean;
}

interface FoundFile {
  found: fs.Stats | undefined;
  isForeign: boolean;
}

const NO_FILE: Bookmark = { stamp: "", isSure: true };
/** Some file systems keep coarse times, so a write this soon after another may leave the stamp as it was. */
const TICK_MS = 2000;
/** Up to this much is compared whole at every change. Of a longer file, this is how much a second of waiting pays for. */
const CHEAP_BYTES = 64 * 2 ** 10;
const EDGE_BYTES = 1024;

export const isOld = ({ ctimeMs }: fs.Stats): boolean => Math.abs(Date.now() - ctimeMs) > TICK_MS;

function hashOf(fd: number, length: number): Hash {
  const hash = createHash("sha1");
  for (let at = 0; at < length; at += WINDOW_BYTES) hash.update(readWindow(fd, at, length));
  return hash;
}

const digestOf = (hash: Hash): string => hash.copy().digest("base64");
const edgesOf = (fd: number, length: number): Buffer =>
  Buffer.concat([readWindow(fd, 0, EDGE_BYTES), readWindow(fd, length - EDGE_BYTES, length)]);

/**
 * Parses only what was appended. Only a digest of all that was read before proves that nothing else changed, so a
 * follower's first look takes one. While a long file grows, later looks compare its two ends, and now and then all.
 */
export class Follower<C extends Collector> {
  bookmark: Bookmark;
  private readonly mayRead: (path: string) => boolean;
  /** Set for a long file. Until `checkAt`, it is trusted if it has only grown and its edges are the same. */
  private trust: { checkAt: number; stat: fs.Stats; edges: Buffer; hash: Hash } | undefined;

  constructor(
    private readonly path: string,
    readonly collector: C,
    options: {
      /** Where an earlier follower stopped. The collector must hold what that one had read. */
      bookmark?: Bookmark;
      /** Asked before a file is opened. One that is refused reads as empty. */
      mayRead?: (path: string) => boolean;
    } = {},
  ) {
    this.bookmark = options.bookmark ?? NO_FILE;
    this.mayRead = options.mayRead ?? (() => true);
  }

  private look(): KnownStamp {
    const own = ifPresent(() => stampOf(this.path));
    const older = own ? undefined : olderHistoryPath(this.path);
    return { stamp: own ?? (older && ifPresent(() => stampOf(older))) ?? "", isForeign: !own };
  }

  private isUpToDate(stamp: string): boolean {
    return stamp === this.bookmark.stamp && (this.bookmark.isSure || Date.now() < (this.trust?.checkAt ?? 0));
  }

  private async find(): Promise<FoundFile> {
    const own = await stat(this.path);
    const older = own ? undefined : olderHistoryPath(this.path);
    return { found: older ? await stat(older) : own, isForeign: !own };
  }

  /** As `read`, for many files side by side. */
  async catchUp(file?: FoundFile): Promise<void> {
    const { found, isForeign } = file ?? (await this.find());
    const known = { stamp: found ? stampFrom(found) : "", isForeign };
    if (this.isUpToDate(known.stamp)) return;
    const older = isForeign ? olderHistoryPath(this.path) : undefined;
    if (found?.isFile()) await whileOpen(older ?? this.path, () => this.read(known));
    else this.read(known);
  }

  /** Brings the collector up to date. */
  read({ stamp: current, isForeign } = this.look()): void {
    const older = isForeign ? olderHistoryPath(this.path) : undefined;
    const before = this.bookmark;
    if (this.isUpToDate(current)) return;
    // If the reading fails half-way, the next one starts again.
    this.bookmark = { stamp: "", isSure: false };
    const path = older ?? this.path;
    const read = (fd: number): Bookmark => (older ? this.readOlder(fd) : this.readOwn(fd, before));
    const bookmark = current && this.mayRead(path) ? withOpenFile(path, read) : undefined;
    if (!bookmark) this.collector.clear();
    this.bookmark = bookmark ?? { ...NO_FILE, stamp: current };
  }

  private checkMemory(): void {
    if (this.collector.keepsEntries) checkMemory(this.path);
  }

  private readOlder(fd: number): Bookmark {
    const stat = fs.fstatSync(fd);
    const isSure = isOld(stat);
    this.collector.clear();
    const add = (entry: Metrics): void => this.collector.add(entry, 1);
    return { stamp: stampFrom(stat), isSure, problem: scanOlder(fd, add, () => this.checkMemory()) };
  }

  private readOwn(fd: number, { cursor: from, digest }: Bookmark): Bookmark {
    const stat = fs.fstatSync(fd);
    const isSure = isOld(stat);
    const trust = from && this.stillTrusted(fd, stat, from.offset);
    const known = trust?.hash ?? (from && from.offset <= stat.size ? hashOf(fd, from.offset) : undefined);
    const isAppended = from && known && digestOf(known) === digest;
    const [cursor, hash] = isAppended ? [{ ...from }, known] : [startCursor(), createHash("sha1")];
    if (!isAppended) this.collector.clear();
    this.collect(fd, stat.size, cursor, hash);
    const checkAt = trust?.checkAt ?? Date.now() + (1000 * cursor.offset) / CHEAP_BYTES;
    this.trust = cursor.offset > CHEAP_BYTES ? { checkAt, stat, edges: edgesOf(fd, cursor.offset), hash } : undefined;
    const problem = problemAt(cursor, logName(this.path));
    return { stamp: stampFrom(stat), isSure: isSure && !trust, cursor, digest: digestOf(hash), problem };
  }

  private stillTrusted(fd: number, stat: fs.Stats, offset: number): typeof this.trust {
    const { trust } = this;
    const hasGrown = trust && stat.ino === trust.stat.ino && stat.size > trust.stat.size;
    return hasGrown && Date.now() < trust.checkAt && edgesOf(fd, offset).equals(trust.edges) ? trust : undefined;
  }

  private collect(fd: number, size: number, cursor: Cursor, hash: Hash): void {
    const { collector } = this;
    // A collector cannot take entries back, so after a rewind it gets those that are left anew.
    let isRewound = false;
    const visitor = {
      skims: !collector.keepsEntries,
      add: (entry: Metrics, epochs: number) => isRewound || collector.add(entry, epochs),
      rewind(keep: number): void {
        collector.clear();
        isRewound = keep > 0;
      },
    };
    const onPassed = (bytes: Buffer): void => {
      if (bytes.length > CHEAP_BYTES) this.checkMemory();
    };
    scan(fd, size, cursor, visitor, (bytes) => {
      hash.update(bytes);
      onPassed(bytes);
    });
    if (isRewound) scanKept(fd, cursor.offset, (entry) => collector.add(entry, 1), onPassed);
  }
}
