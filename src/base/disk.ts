// File calls for work on many XPs. On a network disk they run side by side. On a local one, threads would only slow them.

import fs from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { codeOf } from "./errors.js";
import { createFile, uniqueToken } from "./files.js";
import { isOutOfRoom } from "./room.js";
import type { Soon } from "./soon.js";

/** The most calls in flight, so that a metadata server which the whole site shares is spared. */
const MOST_AT_ONCE = 48;
/** This many slow calls in a row show that the disk is far away. */
const SLOW_CALLS = 4;
const SLOW_MS = 0.25;
/** A busy moment can pass for a far disk, so one call in this many is timed again. */
const MEASURE_EVERY = 500;
/** While calls are quick, only one in this many is timed. */
const SAMPLE_EVERY = 8;

// These take fewer trips to a thread than their twins in fs.promises.
const [readFile, writeFile, open] = [promisify(fs.readFile), promisify(fs.writeFile), promisify(fs.open)] as const;

let slowInARow = 0;
let callsHere = 0;
let callsInThreads = 0;
let hasThreads = false;

/** Node sizes its pool of threads when it first needs one, so call this before a user's code can. */
export function startThreads(): void {
  if (hasThreads) return;
  hasThreads = true;
  if (process.env.UV_THREADPOOL_SIZE) return;
  process.env.UV_THREADPOOL_SIZE = String(MOST_AT_ONCE);
  fs.access("/", () => {});
  delete process.env.UV_THREADPOOL_SIZE;
}

function callSoon<T>(here: () => T, inThread: () => Promise<T>): Soon<T> {
  if (slowInARow >= SLOW_CALLS && ++callsInThreads % MEASURE_EVERY !== 0) {
    startThreads();
    return inThread();
  }
  if (slowInARow === 0 && callsHere++ % SAMPLE_EVERY !== 0) return here();
  const began = performance.now();
  try {
    return here();
  } finally {
    slowInARow = performance.now() - began > SLOW_MS ? slowInARow + 1 : 0;
  }
}

const call = async <T>(here: () => T, inThread: () => Promise<T>): Promise<T> => callSoon(here, inThread);

/** Maps `items` with several under way at once. After an error it starts no more, and throws once the others are done. */
export async function sideBySide<T, R>(items: readonly T[], work: (item: T) => Soon<R>): Promise<R[]> {
  const results = new Array<R>(items.length);
  const queue = items.entries();
  const errors: unknown[] = [];
  const worker = async (): Promise<void> => {
    try {
      for (const [at, item] of queue) {
        if (errors.length > 0) return;
        const result = work(item);
        results[at] = result instanceof Promise ? await result : result;
      }
    } catch (error) {
      errors.push(error);
    }
  };
  await Promise.all(Array.from({ length: Math.min(MOST_AT_ONCE, items.length) }, worker));
  if (errors.length > 0) throw errors[0];
  return results;
}

/** For `catch`: a file that does not exist gives undefined. */
export function ifAbsent(error: unknown): undefined {
  if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") throw error;
  return undefined;
}

/** For `catch`, on writes that only save later work: the system's refusals are passed over. */
export function ifRefused(error: unknown): undefined {
  if (codeOf(error) === undefined) throw error;
  return undefined;
}

const MAY_BE_ABSENT = { throwIfNoEntry: false } as const;

/** Caches are checked with this, so on a local disk it makes no promise. */
export function stat(path: string, onError = ifAbsent): Soon<fs.Stats | undefined> {
  try {
    return callSoon(
      () => fs.statSync(path, MAY_BE_ABSENT),
      () => fs.promises.stat(path).catch(onError),
    );
  } catch (error) {
    return onError(error);
  }
}

export const statLink = (path: string): Promise<fs.Stats | undefined> =>
  call(
    () => fs.lstatSync(path, MAY_BE_ABSENT),
    () => fs.promises.lstat(path),
  ).catch(ifAbsent);

export const read = (path: string): Promise<string | undefined> =>
  call(
    () => fs.readFileSync(path, "utf8"),
    () => readFile(path, "utf8"),
  ).catch(ifAbsent);

export const list = async (path: string): Promise<string[]> =>
  (await call(
    () => fs.readdirSync(path),
    () => fs.promises.readdir(path),
  ).catch(ifAbsent)) ?? [];

export const listWithTypes = (path: string): Promise<fs.Dirent[] | undefined> =>
  call(
    () => fs.readdirSync(path, { withFileTypes: true }),
    () => fs.promises.readdir(path, { withFileTypes: true }),
  ).catch(ifAbsent);

export const openToRead = (path: string): Promise<number | undefined> =>
  call(
    () => fs.openSync(path, "r"),
    () => open(path, "r"),
  ).catch(ifAbsent);

/** It is not atomic, so use it only where nobody can look yet. */
export const write = (path: string, text: string, options: fs.WriteFileOptions = {}): Promise<void> =>
  call(
    () => fs.writeFileSync(path, text, options),
    () => writeFile(path, text, options),
  );

export const makeFolder = (path: string): Promise<unknown> =>
  call(
    () => fs.mkdirSync(path, { recursive: true }),
    () => fs.promises.mkdir(path, { recursive: true }),
  );

export const rename = (from: string, to: string): Promise<void> =>
  call(
    () => fs.renameSync(from, to),
    () => fs.promises.rename(from, to),
  );

export const symlink = (target: string, path: string): Promise<void> =>
  call(
    () => fs.symlinkSync(target, path),
    () => fs.promises.symlink(target, path),
  );

export const remove = (path: string): Promise<void> =>
  call(
    () => fs.unlinkSync(path),
    () => fs.promises.unlink(path),
  ).catch(ifAbsent);

export const link = (from: string, to: string): Promise<void> =>
  call(
    () => fs.linkSync(from, to),
    () => fs.promises.link(from, to),
  );

/** Makes a file's content, or a folder's listing, outlast a power cut, where the file system can. */
async function sync(path: string): Promise<void> {
  const handle = await fs.promises.open(path, "r");
  await handle
    .sync()
    .catch(ifRefused)
    .finally(() => handle.close());
}

/** As `sync` for each, with a third of the trips to a thread. A pack does this for every XP. */
export async function syncAll(paths: readonly string[]): Promise<void> {
  await sideBySide(paths, async (path) => {
    const fd = await openToRead(path);
    if (fd === undefined) return;
    await new Promise((resolve) => fs.fsync(fd, resolve));
    fs.closeSync(fd);
  });
}

interface WriteOptions {
  mode?: number | undefined;
  /** Fail instead of making the folder again, for writers that must not undo a deletion. */
  existingFolder?: boolean;
  /** Return only once it would outlast a power cut. */
  durable?: boolean;
}

/** Writes `text` beside `path`, and lets `publish` put it in place. */
async function viaDraft<T>(
  path: string,
  text: string,
  { mode, existingFolder, durable }: WriteOptions,
  publish: (draft: string) => Promise<T>,
): Promise<T> {
  const draft = `${path}.${uniqueToken()}.tmp`;
  try {
    await write(draft, text, { mode }).catch(async (error: unknown) => {
      if (codeOf(error) !== "ENOENT" || existingFolder) throw error;
      await makeFolder(dirname(path));
      await write(draft, text, { mode });
    });
    if (durable) await sync(draft);
    const result = await publish(draft);
    if (durable) await sync(dirname(path)).catch(ifRefused);
    return result;
  } catch (error) {
    await remove(draft).catch(ifRefused);
    throw error;
  }
}

/** Readers see the old text or the new one, never a part. */
export const replace = (path: string, text: string, options: WriteOptions = {}): Promise<void> =>
  viaDraft(path, text, options, (draft) => rename(draft, path));

/** As `replace`, for a small JSON file that exists. On a full disk it is overwritten, which needs no new block. */
export async function update(path: string, json: string, options: WriteOptions = {}): Promise<void> {
  await replace(path, json, { ...options, existingFolder: true }).catch(async (error: unknown) => {
    const old = isOutOfRoom(error) && (await stat(path));
    if (!old) throw error;
    await write(path, json + " ".repeat(Math.max(0, old.size - Buffer.byteLength(json))), { flag: "r+" });
  });
}

/** Creates a whole file unless it exists. Of several callers exactly one gets true, also on NFS. */
export const create = (path: string, text: string, options: WriteOptions = {}): Promise<boolean> =>
  viaDraft(path, text, options, async (draft) => {
    const isCreated = await link(draft, path).then(
      () => true,
      // NFS reports EEXIST when it repeats a link that succeeded. Other errors come from disks that have no links.
      async (error: unknown) =>
        codeOf(error) === "EEXIST" ? (await stat(draft))?.nlink === 2 : createFile(path, text, options),
    );
    await remove(draft);
    return isCreated;
  });
