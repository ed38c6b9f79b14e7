import fs from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { isRecord } from "./collections.js";
import { codeOf, DoraError } from "./errors.js";

/** The version of every state file that this release writes, and the newest that it reads. */
export const FORMAT_VERSION = 1;

export class DamagedFileError extends DoraError {
  constructor(readonly path: string) {
    super(`The state file ${path} is damaged.`);
  }
}

/** Runs a file operation, and gives undefined if the file does not exist. */
export function ifPresent<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

/** For writes that only save later work, so that a read-only or full disk can still be looked at. */
export function bestEffort(operation: () => void): void {
  try {
    operation();
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}

export const readText = (path: string): string | undefined => ifPresent(() => fs.readFileSync(path, "utf8"));
export const listFolder = (path: string): string[] => ifPresent(() => fs.readdirSync(path)) ?? [];
export const removeFile = (path: string): void => ifPresent(() => fs.unlinkSync(path));
export const modifiedAt = (path: string): number | undefined => ifPresent(() => fs.statSync(path).mtimeMs);

/** Whether `path` is a copy of `original`, and not the same file by another name. It cannot be told if that is gone. */
export function isCopyOf(path: string, original: string | undefined): boolean {
  if (original === undefined || original === path) return false;
  let inodes: (number | undefined)[] = [];
  bestEffort(() => (inodes = [path, original].map((at) => fs.statSync(at).ino)));
  return inodes[0] !== inodes[1];
}

/** Whether two values would be stored as the same JSON. */
export const storesAlike = (a: unknown, b: unknown): boolean =>
  isDeepStrictEqual(JSON.parse(JSON.stringify([a])), JSON.parse(JSON.stringify([b])));

export function touch(path: string): void {
  const now = new Date();
  ifPresent(() => fs.utimesSync(path, now, now));
}

export function uniqueToken(): string {
  return crypto.randomUUID().slice(-12);
}

interface WriteOptions {
  mode?: number;
  /** Fail instead of making the folder again, for writers that must not undo a --clear. */
  existingFolder?: boolean;
}

/** For a file that holds a secret. */
export const PRIVATE = { mode: 0o600 };

function withTemporary<T>(
  path: string,
  text: string | Buffer,
  options: WriteOptions,
  publish: (temporary: string) => T,
): T {
  const temporary = `${path}.${uniqueToken()}.tmp`;
  const write = (): void => fs.writeFileSync(temporary, text, { mode: options.mode });
  try {
    try {
      write();
    } catch (error) {
      if (codeOf(error) !== "ENOENT" || options.existingFolder) throw error;
      fs.mkdirSync(dirname(path), { recursive: true });
      write();
    }
    return publish(temporary);
  } catch (error) {
    bestEffort(() => removeFile(temporary));
    throw error;
  }
}

/** Readers see the old text or the new one, never a part. */
export function replaceFile(path: string, text: string | Buffer, options: WriteOptions = {}): void {
  withTemporary(path, text, options, (temporary) => fs.renameSync(temporary, path));
}

/** Creates a whole file unless it exists. Of several callers exactly one gets true, also on NFS. */
export function createFile(path: string, text: string, options: WriteOptions = {}): boolean {
  return withTemporary(path, text, options, (temporary) => {
    let created = true;
    try {
      fs.linkSync(temporary, path);
    } catch (error) {
      // NFS reports EEXIST when it repeats a link that succeeded.
      if (codeOf(error) === "EEXIST") created = fs.statSync(temporary).nlink === 2;
      else if (["EPERM", "ENOTSUP", "ENOSYS"].includes(codeOf(error) ?? "")) created = createWithoutLink(path, text);
      else throw error;
    }
    fs.unlinkSync(temporary);
    return created;
  });
}

function createWithoutLink(path: string, text: string): boolean {
  try {
    fs.writeFileSync(path, text, { flag: "wx" });
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

export function stateText(state: object): string {
  return `${JSON.stringify({ version: FORMAT_VERSION, ...state })}\n`;
}

/** Reads a versioned JSON file. `isValid` checks the fields that the caller depends on. */
export function readState<T>(path: string, isValid: (data: Record<string, unknown>) => boolean): T | undefined {
  const text = readText(path);
  return text === undefined ? undefined : parseState(path, text, isValid);
}

export function parseState<T>(path: string, text: string, isValid: (data: Record<string, unknown>) => boolean): T {
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    throw new DamagedFileError(path);
  }
  if (!isRecord(data) || typeof data.version !== "number") throw new DamagedFileError(path);
  if (data.version > FORMAT_VERSION) {
    throw new DoraError(
      `${path} has format version ${data.version}, and this release reads up to ${FORMAT_VERSION}. Upgrade dora-xp.`,
    );
  }
  if (!isValid(data)) throw new DamagedFileError(path);
  // This package wrote the file, and `isValid` has checked what the caller depends on.
  return data as T;
}

/** Gives the error of a damaged file as a value, for callers that can carry on without it. */
export function orDamaged<T>(read: () => T): T | DamagedFileError {
  try {
    return read();
  } catch (error) {
    if (error instanceof DamagedFileError) return error;
    throw error;
  }
}

/** Treats a damaged file as a missing one. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  const result = orDamaged(read);
  return result instanceof DamagedFileError ? undefined : result;
}

/** Gives nothing if there is no such file. */
export function withOpenFile<T>(path: string, use: (fd: number) => T): T | undefined {
  const fd = ifPresent(() => fs.openSync(path, "r"));
  if (fd === undefined) return undefined;
  try {
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** The bytes of a file from `start` on, at most `limit` of them. A negative start counts from the end. */
export function readBytes(path: string, start: number, limit = Number.POSITIVE_INFINITY): Buffer | undefined {
  return withOpenFile(path, (fd) => {
    const { size } = fs.fstatSync(fd);
    const from = start < 0 ? Math.max(0, size + start) : start;
    const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(size - from, limit)));
    return buffer.subarray(0, fs.readSync(fd, buffer, 0, buffer.length, from));
  });
}

/** Not in /tmp, where other users of a login node could write code for us to run. */
export const userCacheFolder = (): string => join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "dora-xp");
