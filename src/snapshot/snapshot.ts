// A snapshot is a clone that holds the files of the working tree. It is plain files in `dir`, so nothing that
// happens to the repository can take it away.
import fs from "node:fs";
import { join } from "node:path";
import { DoraError } from "../base/errors.js";
import { ifPresent } from "../base/files.js";
import type { Workspace } from "../project/workspace.js";
import type { Code } from "../store/orders.js";
import { cloneTree, ensureClone } from "./clone.js";
import { contentOf, describeFiles, digestOf, foldersAbove } from "./file-states.js";
import { git } from "./git.js";
import { codeIn, pathsWithin } from "./git-save.js";
import { describeLeftOut } from "./left-out.js";
import type { Mirror, SentTree } from "./mirror.js";
import { isUnchanged, type TrackedFile } from "./originals.js";
import { sentCode } from "./sent-code.js";
import { readWorkingTree, repositoryRoot, type WorkingTree } from "./working-tree.js";

class MovingFileError extends DoraError {
  constructor(readonly path: string) {
    super(`${path} keeps changing, so no snapshot can be taken. Have git ignore it.`);
  }
}

/** Gives the place of a file's content, if that is not in the tree. */
type Elsewhere = (path: string) => string | undefined;

function copyFiles(root: string, target: string, files: readonly TrackedFile[], elsewhere?: Elsewhere): string[] {
  const paths = files.map(({ path }) => path);
  for (const folder of ["", ...foldersAbove(paths)]) fs.mkdirSync(join(target, folder), { recursive: true });
  for (const file of files) {
    const [from, to] = [elsewhere?.(file.path) ?? join(root, file.path), join(target, file.path)];
    if ("link" in file) fs.symlinkSync(file.link, to);
    else ifPresent(() => fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE));
    // The snapshot's name stands for its content.
    if (!isUnchanged(target, file)) throw new MovingFileError(join(root, file.path));
  }
  return paths;
}

/** Lets a job's own `git rev-parse` and `git diff` tell the commit and the changes. It copies no history. */
async function borrowHistory(root: string, target: string, commit: string): Promise<void> {
  await git(root, ["clone", "--quiet", "--shared", "--no-checkout", "--", root, target]);
  await git(target, ["update-ref", "--no-deref", "HEAD", commit]);
  await git(target, ["read-tree", commit]);
}

/** The code for a tree. Only the jobs' own code names it, so an edit of a grid makes no new one. */
async function snapshotOf(
  project: Workspace,
  { root, commit, files, changed }: Omit<WorkingTree, "leftOut">,
  { hasHistory, elsewhere, say }: { hasHistory: boolean; elsewhere?: Elsewhere; say: (message: string) => void },
): Promise<Code> {
  const isGrid = pathsWithin(project, root, [project.gridsFolder]);
  const isClean = commit !== undefined && changed.every(isGrid);
  const snapshot = isClean ? undefined : digestOf(files.filter(({ path }) => !isGrid(path))).slice(0, 12);
  const fill = async (target: string): Promise<string[]> => {
    if (hasHistory && isClean) return cloneTree(root, target, commit);
    if (hasHistory && commit) await borrowHistory(root, target, commit);
    return copyFiles(root, target, files, elsewhere);
  };
  const name = [commit, snapshot].filter(Boolean).join("-");
  return { ...codeIn(project, root, await ensureClone(project, root, { name, fill }, say)), commit, snapshot };
}

export async function workingTreeOf(project: Workspace): Promise<WorkingTree> {
  const root = await repositoryRoot(project.folder);
  return readWorkingTree(root, pathsWithin(project, root, [project.store.dir, project.shared?.dir ?? []].flat()));
}

export async function snapshotOfWorkingTree(project: Workspace, say: (message: string) => void): Promise<Code> {
  project.store.ignoreInGit();
  for (let tries = 1; ; tries++) {
    const tree = await workingTreeOf(project);
    if (tries === 1 && tree.leftOut.length > 0) say(describeLeftOut(tree.leftOut));
    try {
      return await snapshotOf(project, tree, { hasHistory: true, say });
    } catch (error) {
      // An editor may have saved a file just then.
      if (!(error instanceof MovingFileError) || tries === 3) throw error;
    }
  }
}

/** The files that were last sent, as they are now: someone who has logged in may have edited them. */
async function presentTreeOf(mirror: Mirror): Promise<SentTree> {
  const sent = mirror.readWhole();
  const files = await describeFiles(
    mirror.root,
    sent.files.map(({ path }) => path),
  );
  const now = new Map(files.map((file) => [file.path, contentOf(file)]));
  const edited = sent.files.flatMap((file) => (now.get(file.path) === contentOf(file) ? [] : file.path));
  return { ...sent, files, changed: [...sent.changed, ...edited] };
}

/** A command from a laptop gets the files that it sent, whatever came since. One after a login gets the mirror's. */
export async function snapshotOfMirror(
  project: Workspace,
  mirror: Mirror,
  say: (message: string) => void,
): Promise<Code> {
  project.store.ignoreInGit();
  const { root } = mirror;
  const own = sentCode?.root === root ? sentCode.confirmLoaded() : undefined;
  const elsewhere = (path: string): string | undefined => {
    const aside = own && sentCode?.claim?.asideOf(path);
    return aside && fs.existsSync(aside) ? aside : undefined;
  };
  try {
    return await mirror.locked(say, async () =>
      snapshotOf(project, { root, ...(own ?? (await presentTreeOf(mirror))) }, { hasHistory: false, elsewhere, say }),
    );
  } catch (error) {
    if (!own || !(error instanceof MovingFileError)) throw error;
    throw new DoraError(`${error.path} is no longer the file that this command sent. Run the command again.`);
  }
}
