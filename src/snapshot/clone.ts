import fs from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { simpleGit } from "simple-git";
import { DoraError, messageOf } from "../base/errors.js";
import { listFolder, uniqueToken } from "../base/files.js";
import type { Workspace } from "../project/workspace.js";
import { fields } from "./git.js";
import { DamagedOriginalsError, Originals } from "./originals.js";
import { trueTree } from "./true-tree.js";

export const isInside = (path: string, folder: string): boolean => path === folder || path.startsWith(folder + sep);

/** A clone's name in `dir`, and how to write its tree. `fill` gives the paths of the files. */
interface Recipe {
  name: string;
  fill(tree: string): Promise<string[]>;
}

/**
 * Gives the tracked paths. Submodules are cloned from the user's own checkouts, which needs no network and has their
 * unpushed commits.
 */
export async function cloneTree(source: string, target: string, commit: string): Promise<string[]> {
  await simpleGit().raw(["clone", "--quiet", "--no-checkout", "--", source, target]);
  const git = simpleGit(target);
  await git.raw(["checkout", "--quiet", "--detach", commit]);
  const paths: string[][] = [];
  for (const entry of fields(await git.raw(["ls-files", "--stage", "-z"]))) {
    const [, mode, pinned = "", path = ""] = /^(\d+) (\w+) \d\t(.*)$/s.exec(entry) ?? [];
    if (mode !== "160000") paths.push([path]);
    else if (fs.existsSync(join(source, path, ".git")))
      paths.push((await cloneTree(join(source, path), join(target, path), pinned)).map((inner) => join(path, inner)));
  }
  return paths.flat();
}

/** Built aside and renamed, so that a clone is whole or absent, whoever else is making it. */
async function makeClone(
  root: string,
  { name, fill }: Recipe,
  home: string,
  say: (message: string) => void,
): Promise<void> {
  const draft = `${home}.${uniqueToken()}.tmp`;
  const [fresh, kept] = [new Originals(draft), new Originals(home)];
  const progress = setTimeout(() => say(`Saving the code of ${name.slice(0, 10)}…`), 1000);
  try {
    fs.mkdirSync(draft, { recursive: true });
    fresh.keep(join(draft, "tree"), await fill(join(draft, "tree")));
    if (listFolder(home).length === 0) fs.renameSync(draft, home);
    else {
      // Jobs may be running in the trees, so only the originals are replaced.
      fs.rmSync(kept.folder, { recursive: true, force: true });
      fs.renameSync(fresh.folder, kept.folder);
    }
  } catch (error) {
    if (kept.list()) return;
    throw error instanceof DoraError ? error : new DoraError(`Could not clone ${root}: ${messageOf(error).trim()}`);
  } finally {
    clearTimeout(progress);
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

/** Makes `place` lead to `original`. A link that leads elsewhere is kept if `mayBeInUse`, unless it dangles. */
function link(original: string, place: string, mayBeInUse: boolean): void {
  if (!fs.existsSync(dirname(place))) return;
  if (fs.existsSync(place)) {
    if (mayBeInUse || !fs.lstatSync(place).isSymbolicLink()) return;
    if (fs.realpathSync(place) === fs.realpathSync(original)) return;
  }
  const draft = `${place}.${uniqueToken()}.tmp`;
  fs.symlinkSync(original, draft);
  fs.renameSync(draft, place);
}

/** Node finds packages by walking up from a file, so each node_modules above the project gets a counterpart. */
function linkPackages(project: Workspace, root: string, home: string, tree: string): void {
  const tracked = new Set(new Originals(home).list()?.map(({ path }) => join(root, path)));
  // Other checkouts may share a `dir` that is outside this one. One that is inside was copied or moved with it.
  const isShared = !isInside(home, root);
  const folders = new Set([...tracked].filter((path) => path.endsWith("/package.json")).map(dirname));
  for (let folder = project.folder; isInside(folder, root) && folder !== sep; folder = dirname(folder))
    folders.add(folder);
  for (const packages of Array.from(folders, (folder) => join(folder, "node_modules"))) {
    if (fs.existsSync(packages) && !tracked.has(packages))
      link(packages, join(tree, relative(root, packages)), isShared);
  }
  for (let folder = root; dirname(folder) !== folder; ) {
    folder = dirname(folder);
    if (!fs.existsSync(join(folder, "node_modules"))) continue;
    link(join(folder, "node_modules"), join(home, "node_modules"), isShared);
    break;
  }
}

/** A tree with the true files of a commit or a snapshot of the repository at `root`. */
export async function ensureClone(
  project: Workspace,
  root: string,
  recipe: Recipe,
  say: (message: string) => void,
): Promise<string> {
  const home = join(project.store.clonesFolder, recipe.name);
  let tree = await trueTree(home).catch((error: unknown) => {
    if (!(error instanceof DamagedOriginalsError)) throw error;
  });
  if (!tree) {
    await makeClone(root, recipe, home, say);
    tree = await trueTree(home);
  }
  if (!tree) throw new DoraError(`${home} was removed while it was being made. Run the command again.`);
  linkPackages(project, root, home, tree);
  return tree;
}
