// A job runs a copy of the release that submitted it, so that an upgrade or `npm ci` cannot fail it.
import fs from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { uniqueToken } from "../base/files.js";
import { packageFile } from "../base/package-files.js";
import { isOutOfRoom } from "../base/room.js";
import type { Store } from "../store/store.js";

/** Written by the build. `files` gives the source of each file of a copy. */
interface Release {
  name: string;
  files: Record<string, string>;
}

const LIST = "dist/release.json";
const RUNNER = "dist/runner.js";
/** About twice the size of a copy, which must not take the last room from running jobs. */
const ROOM_NEEDED = 12 * 2 ** 20;

const readRelease = (): Release => JSON.parse(fs.readFileSync(packageFile(LIST), "utf8"));
const isWhole = (copy: string): boolean => fs.existsSync(join(copy, RUNNER));

let known: Release | undefined;

/** A package manager may have put jiti beside this package. */
function sourcePath(path: string): string {
  const [, inJiti] = /^node_modules\/jiti\/(.*)/.exec(path) ?? [];
  if (!inJiti) return packageFile(path);
  return join(dirname(createRequire(import.meta.url).resolve("jiti/package.json")), inJiti);
}

/** The files of a copy, by their paths in it. */
export function releaseFiles({ name, files }: Release = readRelease()): Map<string, Buffer> {
  const contents = new Map(Object.entries(files).map(([path, source]) => [path, fs.readFileSync(sourcePath(source))]));
  // A job that submits to another `dir` copies this copy.
  const own: Release = { name, files: Object.fromEntries(Object.keys(files).map((path) => [path, path])) };
  return contents.set(LIST, Buffer.from(JSON.stringify(own)));
}

/** Built aside and renamed, so that a copy is whole or absent, whoever else is making it. */
function writeCopy(release: Release, copy: string): void {
  const draft = `${copy}.${uniqueToken()}.tmp`;
  try {
    const files = releaseFiles(release);
    for (const folder of new Set([...files.keys()].map(dirname)))
      fs.mkdirSync(join(draft, folder), { recursive: true });
    // Written anew, so that the files get the permissions of `dir` and not those of the install.
    for (const [path, bytes] of files) fs.writeFileSync(join(draft, path), bytes);
    if (fs.existsSync(copy) && !isWhole(copy)) fs.rmSync(copy, { recursive: true, force: true });
    fs.renameSync(draft, copy);
  } catch (error) {
    if (!isWhole(copy)) throw error;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

/** The folder of this release's copy, which is made if need be. None if the disk has no room for it. */
function ensureCopy({ releasesFolder }: Store): string | undefined {
  if (known && isWhole(join(releasesFolder, known.name))) return join(releasesFolder, known.name);
  // Read again, since the install may have been upgraded under a command that watches its jobs.
  known = readRelease();
  const copy = join(releasesFolder, known.name);
  if (isWhole(copy)) return copy;
  try {
    fs.mkdirSync(releasesFolder, { recursive: true });
    const { blocks, bavail, bsize } = fs.statfsSync(releasesFolder);
    // Some file systems report no size at all.
    if (blocks > 0 && bavail * bsize < ROOM_NEEDED) return undefined;
    writeCopy(known, copy);
    return copy;
  } catch (error) {
    if (isOutOfRoom(error)) return undefined;
    throw error;
  }
}

/** A bare name is looked up on the job's PATH, after its `setup` lines. */
function nodeForJobs(): string {
  const node = process.env.DORA_NODE || process.execPath;
  return node.includes("/") ? resolve(node) : node;
}

/** The words that start the runner in a job. A preview, as for --print_script, writes nothing. */
export function runnerCommand(
  store: Store,
  { preview, say }: { preview: boolean; say?: (message: string) => void },
): string[] {
  const installed = (why: string): string[] => {
    say?.(`Dora cannot be copied to ${store.dir}: ${why}. These jobs run the installed package, so leave it in place.`);
    return [nodeForJobs(), packageFile(RUNNER)];
  };
  // PYTHONPATH is split at a colon, and Node imports nothing from a path with a backslash.
  if (/[:\\]/.test(store.dir)) return installed("its path has a colon or a backslash");
  const copy = preview ? join(store.releasesFolder, releaseName()) : ensureCopy(store);
  return copy ? [nodeForJobs(), join(copy, RUNNER)] : installed("the disk is nearly full");
}

/** The name, in the store's `releasesFolder`, of the copy that this process gives its jobs. */
export function releaseName(): string {
  known ??= readRelease();
  return known.name;
}
