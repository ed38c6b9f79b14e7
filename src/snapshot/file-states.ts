// What files hold right now. Hashes are remembered, so that an unchanged file costs one `lstat`.
import fs from "node:fs";
import { dirname, join } from "node:path";
import { isRecord } from "../base/collections.js";
import { sideBySide, statLink } from "../base/disk.js";
import { bestEffort, readState, replaceFile, stateText, unlessDamaged, userCacheFolder } from "../base/files.js";
import { sha1 } from "../base/hash.js";
import { hashOf, type TrackedFile } from "./originals.js";

/** Some file systems keep whole seconds, so a file that is this young can change and keep its time. */
const YOUNG_MS = 2000;

/** Equal for two files that a program cannot tell apart. */
export const contentOf = (file: TrackedFile): string =>
  "link" in file ? `link ${file.link}` : `${file.mode & 0o100 ? "program" : "file"} ${file.hash}`;

export const digestOf = (files: readonly TrackedFile[]): string =>
  sha1(JSON.stringify(files.map((file) => [file.path, contentOf(file)])));

/** The folders above these relative paths, parents first. */
export function foldersAbove(paths: Iterable<string>): string[] {
  const folders = new Set<string>();
  for (const path of paths)
    for (let at = dirname(path); at !== "." && !folders.has(at); at = dirname(at)) folders.add(at);
  return [...folders].sort();
}

/** Leaves out the paths that would lead through a link, since those are other files. */
async function reachable(root: string, paths: readonly string[]): Promise<string[]> {
  const folders = foldersAbove(paths);
  const stats = await sideBySide(folders, (folder) => statLink(join(root, folder)));
  const real = new Set(["."]);
  for (const [at, folder] of folders.entries())
    if (stats[at]?.isDirectory() && real.has(dirname(folder))) real.add(folder);
  return paths.filter((path) => real.has(dirname(path)));
}

/** The files and links among `paths`, sorted. What is absent, or is a folder, has no entry. */
export async function describeFiles(root: string, paths: Iterable<string>): Promise<TrackedFile[]> {
  const cachePath = join(userCacheFolder(), "hashes", `${sha1(root)}.json`);
  const read = () => readState<{ hashes: Record<string, string> }>(cachePath, (data) => isRecord(data.hashes));
  let before: Record<string, string> = {};
  bestEffort(() => (before = unlessDamaged(read)?.hashes ?? {}));
  const hashes: Record<string, string> = {};
  const files = await sideBySide(await reachable(root, [...new Set(paths)].sort()), async (path) => {
    const place = join(root, path);
    const stats = await statLink(place);
    if (stats?.isSymbolicLink()) return [{ path, link: fs.readlinkSync(place) }];
    if (!stats?.isFile()) return [];
    const stamp = `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs} ${path}`;
    const isSettled = Date.now() - stats.ctimeMs > YOUNG_MS;
    const hash = before[stamp] ?? hashOf(place);
    if (isSettled) hashes[stamp] = hash;
    return [{ path, hash, mode: stats.mode & 0o777 }];
  });
  if (Object.keys(hashes).some((stamp) => !before[stamp]))
    bestEffort(() => replaceFile(cachePath, stateText({ hashes })));
  return files.flat();
}
