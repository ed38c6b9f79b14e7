import { dirname } from "node:path";
import type { Workspace } from "../project/workspace.js";
import type { Clone } from "../store/attempts.js";
import { contentOf, describeFiles } from "./file-states.js";
import { pathsWithin } from "./git-save.js";
import { Originals } from "./originals.js";

/** The files of a clone that differ in the working tree, or are gone from it. Grid files are no job's code. */
export async function editedSince(project: Workspace, { original, root }: Clone): Promise<string[]> {
  const isExempt = pathsWithin(project, original, [project.gridsFolder, project.store.dir]);
  const saved = (new Originals(dirname(root)).list() ?? []).filter(({ path }) => !isExempt(path));
  const found = await describeFiles(
    original,
    saved.map(({ path }) => path),
  );
  const today = new Map(found.map((file) => [file.path, contentOf(file)]));
  return saved.flatMap((file) => (today.get(file.path) === contentOf(file) ? [] : file.path));
}
