import fs from "node:fs";
import { join, relative } from "node:path";
import { simpleGit } from "simple-git";
import { DoraError, messageOf } from "../base/errors.js";
import { ifPresent } from "../base/files.js";
import type { Workspace } from "../project/workspace.js";
import type { Code } from "../store/orders.js";
import { cloneTree, ensureClone, isInside } from "./clone.js";
import { fields } from "./git.js";

export interface Repository {
  root: string;
  commit: string;
  /** Changed and untracked files that would be missing from a clone. */
  dirty: string[];
}

const realPath = (path: string): string => ifPresent(() => fs.realpathSync(path)) ?? path;

/** Tells which paths, relative to `root`, lie in one of `folders`. A folder that holds the whole project does not count. */
export function pathsWithin(
  project: { folder: string },
  root: string,
  folders: readonly string[],
): (path: string) => boolean {
  const places = folders.flatMap((folder) => [folder, realPath(folder)]).filter((at) => !isInside(project.folder, at));
  return (path) => places.some((folder) => isInside(join(root, path), folder));
}

export async function inspectRepository(project: Workspace): Promise<Repository> {
  let root: string;
  let commit: string;
  try {
    root = realPath((await simpleGit(project.folder).revparse(["--show-toplevel"])).trim());
    commit = (await simpleGit(root).revparse(["--verify", "HEAD"])).trim();
  } catch (error) {
    const said = messageOf(error).trim().split("\n")[0];
    throw new DoraError(
      `git_save needs a git repository with a commit, and git says: ${said}\nCommit the project, or pass --no_git_save.`,
    );
  }
  const flags = ["--porcelain", "-z", "--no-renames", "--untracked-files=all", "--ignore-submodules=none"];
  const changed = fields(await simpleGit(root).raw(["--no-optional-locks", "status", ...flags])).map((line) =>
    line.slice(3),
  );
  const isExempt = pathsWithin(project, root, [project.gridsFolder, project.store.dir]);
  return { root, commit, dirty: changed.filter((file) => !isExempt(file)) };
}

/** The clone of the current commit, which all its XPs share. Refuses a tree with changes that the clone would lack. */
export async function cloneOfHead(project: Workspace, say: (message: string) => void): Promise<Code> {
  project.store.ignoreInGit();
  const { root, commit, dirty } = await inspectRepository(project);
  if (dirty.length > 0) {
    const more = dirty.length > 20 ? [`and ${dirty.length - 20} more`] : [];
    const files = [...dirty.slice(0, 20), ...more].map((file) => `  ${file}\n`).join("");
    throw new DoraError(
      `git_save runs jobs from a commit, and these files are not committed:\n${files}Commit or ignore them, or pass --no_git_save. With gitSave: "snapshot", jobs run them as they are.`,
    );
  }
  const fill = (tree: string): Promise<string[]> => cloneTree(root, tree, commit);
  return { ...codeIn(project, root, await ensureClone(project, root, { name: commit, fill }, say)), commit };
}

/** The project as it lies in `tree`, a clone of the repository at `root`. */
export function codeIn(project: Workspace, root: string, tree: string): Code {
  const counterpart = (path: string): string => join(tree, relative(root, path));
  const mains = [project.main, ...project.tasks.values()].flatMap((task) => task.entry()?.main ?? []);
  for (const needed of [project.folder, ...mains.filter((main) => isInside(main, root))]) {
    if (!fs.existsSync(counterpart(needed)))
      throw new DoraError(`${needed} is not in the saved code. Is it ignored by git?`);
  }
  return { folder: counterpart(project.folder), projectFolder: project.folder, clone: { original: root, root: tree } };
}
