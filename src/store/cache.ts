import fs from "node:fs";
import { dirname, join } from "node:path";
import { bestEffort, listFolder, removeFile, replaceFile, userCacheFolder } from "../base/files.js";
import { sha1 } from "../base/hash.js";

/** Reading fewer XPs than this again costs less than keeping a cache. */
export const WORTH_CACHING = 32;

export const DIGEST_LINE_BYTES = 41;

/** Changes when a file is replaced or written to, and when a folder's entries change. No program can set ctime back. */
export const stampFrom = ({ ino, size, mtimeMs, ctimeMs }: fs.Stats): string => `${ino} ${size} ${mtimeMs} ${ctimeMs}`;

export function stampOf(path: string): string | undefined {
  const stat = fs.statSync(path, { throwIfNoEntry: false });
  return stat && stampFrom(stat);
}

/** A file that only saves work. Another layout takes another name, so that two releases can share a folder. */
export class Cache<T> {
  private readonly path: string;
  /** In the user's cache, it tells the files of one `dir` from those of another. */
  private readonly suffix: string = "";

  /** Beside the XPs if that can be written, else in the user's cache. */
  constructor(dir: string, name: string) {
    try {
      fs.accessSync(join(dir, ".dora"), fs.constants.W_OK);
      this.path = join(dir, ".dora", "cache", name);
    } catch {
      this.suffix = `-${sha1(dir)}`;
      this.path = join(userCacheFolder(), name + this.suffix);
    }
  }

  /** The first line is a digest of the rest, so a damaged cache is never believed. */
  readBytes(): Buffer | undefined {
    let content: Buffer | undefined;
    bestEffort(() => {
      const bytes = fs.readFileSync(this.path);
      const end = bytes.indexOf("\n");
      if (bytes.toString("latin1", 0, end) === sha1(bytes.subarray(end + 1))) content = bytes.subarray(end + 1);
    });
    return content;
  }

  writeBytes(body: Buffer): void {
    bestEffort(() => replaceFile(this.path, Buffer.concat([Buffer.from(`${sha1(body)}\n`), body])));
  }

  /** Removes caches of the same `dir`, by name. */
  removeOthers(isSpent: (name: string) => boolean): void {
    const folder = dirname(this.path);
    bestEffort(() => {
      for (const name of listFolder(folder))
        if (isSpent(name) && name.endsWith(this.suffix)) removeFile(join(folder, name));
    });
  }

  read(): T | undefined {
    const body = this.readBytes();
    return body && JSON.parse(body.toString());
  }

  write(content: T): void {
    this.writeBytes(Buffer.from(JSON.stringify(content)));
  }
}
