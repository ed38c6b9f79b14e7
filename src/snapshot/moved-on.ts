// Holds the working tree against saved code.
import { dirname, relative } from "node:path";
import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import type { Clone } from "../store/attempts.js";
import { contentOf, describeFiles } from "./file-states.js";
import { pathsWithin } from "./git-save.js";
import { Mirror } from "./mirror.js";
import { isUnchanged, Originals, type TrackedFile } from "./originals.js";

const savedFiles = ({ root }: Clone): TrackedFile[] => new Originals(dirname(root)).list() ?? [];

/** The paths that a snapshot would have now. None, if the tree is no repository any more. */
async function presentPaths(project: Workspace): Promise<string[]> {
  const mirror = Mirror.around(project.folder);
  try {
    const tree = mirror ? mirror.read() : await (await import("./snapshot.js")).workingTreeOf(project);
    return tree?.files.map(({ path }) => path) ?? [];
  } catch (error) {
    if (error instanceof DoraError) return [];
    throw error;
  }
}

/** The files that were edited, added or removed since a clone was made. Grid files are no job's code. */
export async function editedSince(project: Workspace, clone: Clone): Promise<string[]> {
  const isExempt = pathsWithin(project, clone.original, [project.gridsFolder, project.store.dir]);
  const contentsOf = (files: readonly TrackedFile[]) => new Map(files.map((file) => [file.path, contentOf(file)]));
  const saved = contentsOf(savedFiles(clone));
  const paths = [...new Set([...saved.keys(), ...(await presentPaths(project))])].filter((path) => !isExempt(path));
  const today = contentsOf(await describeFiles(clone.original, paths));
  return paths.filter((path) => today.get(path) !== saved.get(path));
}

/** For one file, with no call of git, which a node may lack. */
export function isEdited(file: string, clone: Clone): boolean {
  const saved = savedFiles(clone).find(({ path }) => path === relative(clone.original, file));
  return saved !== undefined && !isUnchanged(clone.original, saved);
}
