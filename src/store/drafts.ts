// Writes checkpoints and artifacts aside first, so that a kill never leaves half of one.
import fs from "node:fs";
import { basename, dirname } from "node:path";
import { codeOf, DoraError } from "../base/errors.js";
import { bestEffort, listFolder, modifiedAt, uniqueToken } from "../base/files.js";

const ABANDONED_AFTER_MS = 24 * 3600_000;

/** Makes a file's content, or a folder's listing, outlast a loss of power. Not every file system can. */
export function flush(path: string): void {
  const unsupported = ["EINVAL", "ENOTSUP", "ENOSYS", "EISDIR", "EPERM"];
  const fd = fs.openSync(path, "r");
  try {
    fs.fsyncSync(fd);
  } catch (error) {
    if (!unsupported.includes(codeOf(error) ?? "")) throw error;
  } finally {
    fs.closeSync(fd);
  }
}

export const removeTree = (path: string): void => bestEffort(() => fs.rmSync(path, { recursive: true, force: true }));

/** `write` makes the file in a new folder inside `drafts`. Only when it is whole does it replace `path`. */
export function publishFile(path: string, drafts: string, write: (draft: string) => void): void {
  const folder = `${drafts}/${uniqueToken()}.draft`;
  fs.mkdirSync(folder, { recursive: true });
  try {
    write(`${folder}/${basename(path)}`);
    // Some libraries add an extension to the path that they are given.
    const [file, ...others] = fs.readdirSync(folder, { withFileTypes: true });
    if (!file?.isFile() || others.length > 0)
      throw new DoraError("An artifact type's save function must write one file, at the path that it is given.");
    flush(`${folder}/${file.name}`);
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.renameSync(`${folder}/${file.name}`, path);
  } finally {
    removeTree(folder);
  }
}

/** Removes what kills left behind. */
export function sweepDrafts(drafts: string): void {
  for (const name of listFolder(drafts)) {
    if ((modifiedAt(`${drafts}/${name}`) ?? 0) < Date.now() - ABANDONED_AFTER_MS) removeTree(`${drafts}/${name}`);
  }
}
