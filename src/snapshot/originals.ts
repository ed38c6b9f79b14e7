// The tracked files of a commit, kept beside its clone. Jobs can check and rebuild the clone from them without git.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { DoraError } from "../base/errors.js";
import { ifPresent, readState, replaceFile, stateText, unlessDamaged } from "../base/files.js";

export type TrackedFile = { path: string; hash: string; mode: number } | { path: string; link: string };

export class DamagedOriginalsError extends DoraError {}

export function hashOf(path: string): string {
  const [hash, buffer, file] = [createHash("sha1"), Buffer.allocUnsafe(2 ** 18), fs.openSync(path, "r")];
  try {
    for (let size = fs.readSync(file, buffer); size > 0; size = fs.readSync(file, buffer))
      hash.update(buffer.subarray(0, size));
  } finally {
    fs.closeSync(file);
  }
  return hash.digest("hex");
}

/** Whether `tree` has the file as it was committed. */
export function isUnchanged(tree: string, file: TrackedFile): boolean {
  const path = join(tree, file.path);
  const stats = ifPresent(() => fs.lstatSync(path));
  if ("link" in file) return stats?.isSymbolicLink() === true && fs.readlinkSync(path) === file.link;
  const isExecutable = (mode: number): boolean => (mode & 0o100) !== 0;
  return stats?.isFile() === true && isExecutable(stats.mode) === isExecutable(file.mode) && hashOf(path) === file.hash;
}

/** Each file is named by its hash, so that tools which look for source files pass it by. */
export class Originals {
  readonly folder: string;

  constructor(home: string) {
    this.folder = join(home, "originals");
  }

  /** Keeps `paths` of a fresh checkout. */
  keep(tree: string, paths: readonly string[]): void {
    fs.mkdirSync(this.folder);
    const files = paths.flatMap((path): TrackedFile | [] => {
      const source = join(tree, path);
      const stats = fs.lstatSync(source, { throwIfNoEntry: false });
      if (stats?.isSymbolicLink()) return { path, link: fs.readlinkSync(source) };
      if (!stats?.isFile()) return [];
      const hash = hashOf(source);
      fs.copyFileSync(source, join(this.folder, hash), fs.constants.COPYFILE_FICLONE);
      return { path, hash, mode: stats.mode & 0o777 };
    });
    replaceFile(join(this.folder, "list.json"), stateText({ files }));
  }

  list(): TrackedFile[] | undefined {
    const path = join(this.folder, "list.json");
    return unlessDamaged(() => readState<{ files: TrackedFile[] }>(path, (data) => Array.isArray(data.files)))?.files;
  }

  restore(file: TrackedFile, tree: string): void {
    const path = join(tree, file.path);
    if ("link" in file) {
      fs.symlinkSync(file.link, path);
      return;
    }
    const original = join(this.folder, file.hash);
    if (ifPresent(() => hashOf(original)) !== file.hash)
      throw new DamagedOriginalsError(
        `${file.path} was changed in the clone, and so was its original, ${original}. Use --retry.`,
      );
    fs.copyFileSync(original, path, fs.constants.COPYFILE_FICLONE);
    fs.chmodSync(path, file.mode);
  }
}
