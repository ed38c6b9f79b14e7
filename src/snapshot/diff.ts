// Compares clones by their originals, which jobs do not touch and which need no repository.
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { contentOf, foldersAbove } from "./file-states.js";
import { git } from "./git.js";
import { Originals, type TrackedFile } from "./originals.js";

export const PLAIN_DIFF = ["diff", "--no-color", "--no-ext-diff", "--no-renames"];

function missingFrom(files: readonly TrackedFile[], others: readonly TrackedFile[]): TrackedFile[] {
  const contents = new Map(others.map((file) => [file.path, contentOf(file)]));
  return files.filter((file) => contents.get(file.path) !== contentOf(file));
}

/** A patch from one clone to the other, given their folders. Nothing, if one of them has no originals. */
export async function diffClones(
  from: string,
  to: string,
  isSkipped: (path: string) => boolean,
): Promise<string | undefined> {
  const [before, after] = [new Originals(from).list(), new Originals(to).list()];
  if (!before || !after) return undefined;
  const scratch = fs.mkdtempSync(join(tmpdir(), "dora-diff-"));
  const lay = (side: string, home: string, differing: readonly TrackedFile[]): void => {
    const files = differing.filter(({ path }) => !isSkipped(path));
    for (const folder of ["", ...foldersAbove(files.map(({ path }) => path))])
      fs.mkdirSync(join(scratch, side, folder));
    for (const file of files) new Originals(home).restore(file, join(scratch, side));
  };
  try {
    lay("a", from, missingFrom(before, after));
    lay("b", to, missingFrom(after, before));
    const patch = await git(scratch, [...PLAIN_DIFF, "--no-index", "--no-prefix", "a", "b"], { accepts: [0, 1] });
    // Of a file that only one side has, git names that side twice.
    return patch.replace(/^diff --git [ab]\/(.*) [ab]\/\1$/gm, "diff --git a/$1 b/$1");
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}
