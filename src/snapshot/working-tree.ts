// Reads a working tree, submodules included. It writes nothing to the repository.
import fs from "node:fs";
import { join } from "node:path";
import { DoraError, messageOf } from "../base/errors.js";
import { describeFiles } from "./file-states.js";
import { fields, git } from "./git.js";
import { isGenerated, type LeftOut, leftOutAmong } from "./left-out.js";
import type { TrackedFile } from "./originals.js";

/** Paths are relative to the root of the repository. */
export interface WorkingTree {
  root: string;
  /** Absent before the first commit. */
  commit: string | undefined;
  files: TrackedFile[];
  /** Where `files` differ from the commit. */
  changed: string[];
  leftOut: LeftOut[];
}

interface Listing {
  paths: string[];
  changed: string[];
  /** Those of `changed` that the commit lacks. */
  added: string[];
}

export async function repositoryRoot(folder: string): Promise<string> {
  try {
    return fs.realpathSync((await git(folder, ["rev-parse", "--show-toplevel"])).replace(/\n$/, ""));
  } catch (error) {
    throw new DoraError(`A snapshot needs a git repository. Make one with \`git init\`.\n${messageOf(error)}`);
  }
}

const STATUS = ["status", "--porcelain", "-z", "--no-renames", "--untracked-files=all", "--ignore-submodules=dirty"];

async function listRepository(root: string): Promise<Listing> {
  const [index, status] = await Promise.all([git(root, ["ls-files", "-z", "-v", "--stage"]), git(root, STATUS)]);
  const entries = fields(index).map((line) => {
    const [, flag = "", mode, blob, path = ""] = /^(\S) (\d+) (\w+) \d\t(.*)$/s.exec(line) ?? [];
    return { flag, mode, blob, path };
  });
  const changes = fields(status).map((line) => ({ code: line.slice(0, 2), path: line.slice(3).replace(/\/$/, "") }));
  const changed = changes.map(({ path }) => path);
  // `git status` takes the user's word for files marked assume-unchanged or skip-worktree.
  for (const { blob, path } of entries.filter(({ flag, mode }) => /[a-zS]/.test(flag) && mode?.startsWith("100")))
    if (fs.existsSync(join(root, path)) && (await git(root, ["hash-object", "--", path])).trim() !== blob)
      changed.push(path);
  const added = changes.filter(({ code }) => /[?A]/.test(code)).map(({ path }) => path);
  const untracked = changes.filter(({ code }) => code === "??").map(({ path }) => path);
  const own = { paths: [...entries.map(({ path }) => path), ...untracked], changed, added };

  const submodules = entries.filter(({ mode }) => mode === "160000").map(({ path }) => path);
  const unregistered = fields(status).flatMap((line) => (line.endsWith("/") ? line.slice(3, -1) : []));
  const listings = [own];
  for (const folder of new Set([...submodules, ...unregistered])) {
    if (isGenerated(folder) || !fs.existsSync(join(root, folder, ".git"))) continue;
    const inner = await listRepository(join(root, folder));
    const within = (paths: string[]): string[] => paths.map((path) => `${folder}/${path}`);
    listings.push({ paths: within(inner.paths), changed: within(inner.changed), added: within(inner.added) });
  }
  const all = (key: keyof Listing): string[] => [...new Set(listings.flatMap((listing) => listing[key]))];
  return { paths: all("paths"), changed: all("changed"), added: all("added") };
}

/** `isOutput` tells the paths that are no part of the code, such as those in `dir`. */
export async function readWorkingTree(root: string, isOutput: (path: string) => boolean): Promise<WorkingTree> {
  const [head, listing] = await Promise.all([
    git(root, ["rev-parse", "--quiet", "--verify", "HEAD"], { accepts: [0, 1] }),
    listRepository(root),
  ]);
  const added = new Set(listing.added);
  const isCode = (path: string): boolean => !isOutput(path) && !(added.has(path) && isGenerated(path));
  const changed = listing.changed.filter(isCode);
  const leftOut = leftOutAmong(root, changed, (path) => added.has(path));
  const isTaken = (path: string): boolean =>
    !leftOut.some((out) => (out.path.endsWith("/") ? path.startsWith(out.path) : path === out.path));
  return {
    root,
    commit: head.trim() || undefined,
    files: await describeFiles(root, listing.paths.filter(isCode).filter(isTaken)),
    changed: changed.filter((path) => isTaken(path) || !added.has(path)),
    leftOut,
  };
}
