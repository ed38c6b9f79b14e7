import fs from "node:fs";
import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { type SimpleGit, simpleGit } from "simple-git";
import { codeOf, DoraError, messageOf } from "../base/errors.js";
import { ifPresent, listFolder, uniqueToken } from "../base/files.js";
import type { Workspace } from "../project/workspace.js";
import type { Code } from "./code.js";

export interface Repository {
  root: string;
  commit: string;
  /** Changed and untracked files that would be missing from a clone. */
  dirty: string[];
}

const isInside = (path: string, folder: string): boolean => path === folder || path.startsWith(folder + sep);
const realPath = (path: string): string => ifPresent(() => fs.realpathSync(path)) ?? path;
const fields = (output: string): string[] => output.split("\0").filter(Boolean);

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
  // A folder that holds the whole project cannot be exempt, or nothing would count.
  const exempt = [project.gridsFolder, project.store.dir]
    .flatMap((folder) => [folder, realPath(folder)])
    .filter((folder) => !isInside(project.folder, folder));
  return {
    root,
    commit,
    dirty: changed.filter((file) => !exempt.some((folder) => isInside(join(root, file), folder))),
  };
}

/** Submodules are cloned from the user's own checkouts, which needs no network and has their unpushed commits. */
async function cloneTree(source: string, target: string, commit: string): Promise<void> {
  await simpleGit().raw(["clone", "--quiet", "--no-checkout", "--", source, target]);
  const git: SimpleGit = simpleGit(target);
  await git.raw(["checkout", "--quiet", "--detach", commit]);
  for (const entry of fields(await git.raw(["ls-files", "--stage", "-z"]))) {
    const [, pinned, path] = /^160000 (\w+) \d\t(.*)$/s.exec(entry) ?? [];
    if (pinned && path && fs.existsSync(join(source, path, ".git")))
      await cloneTree(join(source, path), join(target, path), pinned);
  }
}

/** Node finds packages by walking up from a file, so each node_modules above the project gets a counterpart. */
async function linkPackages(project: Workspace, root: string, home: string, tree: string): Promise<void> {
  const link = (original: string, place: string): boolean => {
    if (!fs.existsSync(original) || !fs.existsSync(dirname(place))) return false;
    try {
      fs.symlinkSync(original, place);
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
    }
    return true;
  };
  const manifests = fields(await simpleGit(root).raw(["ls-files", "-z", "--", "package.json", "*/package.json"]));
  const folders = new Set(manifests.map((file) => dirname(join(root, file))));
  for (let folder = project.folder; isInside(folder, root) && folder !== sep; folder = dirname(folder))
    folders.add(folder);
  for (const folder of folders) link(join(folder, "node_modules"), join(tree, relative(root, folder), "node_modules"));
  for (let folder = root; dirname(folder) !== folder; ) {
    folder = dirname(folder);
    if (link(join(folder, "node_modules"), join(home, "node_modules"))) break;
  }
}

async function ensureClone(
  project: Workspace,
  { root, commit }: Repository,
  say: (message: string) => void,
): Promise<string> {
  const home = join(project.store.clonesFolder, commit);
  if (listFolder(home).length === 0) {
    // Built aside and renamed, so that a clone is whole or absent, whoever else is making it.
    const draft = `${home}.${uniqueToken()}.tmp`;
    const progress = setTimeout(() => say(`Cloning commit ${commit.slice(0, 10)}…`), 1000);
    try {
      fs.mkdirSync(draft, { recursive: true });
      await cloneTree(root, join(draft, "tree"), commit);
      fs.renameSync(draft, home);
    } catch (error) {
      if (listFolder(home).length === 0) throw new DoraError(`Could not clone ${root}: ${messageOf(error).trim()}`);
    } finally {
      clearTimeout(progress);
      fs.rmSync(draft, { recursive: true, force: true });
    }
  }
  await linkPackages(project, root, home, join(home, "tree"));
  return join(home, "tree");
}

/** The clone of the current commit, which all its XPs share. Refuses a tree with changes that the clone would lack. */
export async function cloneOfHead(project: Workspace, say: (message: string) => void): Promise<Code> {
  project.store.ignoreInGit();
  const repository = await inspectRepository(project);
  const { root, commit, dirty } = repository;
  if (dirty.length > 0) {
    const more = dirty.length > 20 ? [`and ${dirty.length - 20} more`] : [];
    const files = [...dirty.slice(0, 20), ...more].map((file) => `  ${file}\n`).join("");
    throw new DoraError(
      `git_save runs jobs from a commit, and these files are not committed:\n${files}Commit or ignore them, or pass --no_git_save.`,
    );
  }
  const tree = await ensureClone(project, repository, say);
  const counterpart = (path: string): string => join(tree, relative(root, path));
  const folder = counterpart(project.folder);
  const mains = [project.main, ...project.tasks.values()].flatMap((task) => task.entry()?.main ?? []);
  for (const needed of [project.folder, ...mains.filter((main) => isInside(main, root))]) {
    if (!fs.existsSync(counterpart(needed)))
      throw new DoraError(`${needed} is not in the commit. Is it ignored by git?`);
  }
  // What git ignores, such as a virtual environment, exists only in the original tree.
  const moved = (word: string): string =>
    isAbsolute(word) && isInside(word, root) && fs.existsSync(counterpart(word)) ? counterpart(word) : word;
  const kept = (file: string): string =>
    file.includes("/") && !isAbsolute(file) && !fs.existsSync(join(folder, file)) ? join(project.folder, file) : file;
  return {
    folder,
    commit,
    clone: { original: root, root: tree },
    link: (xp) => xp.linkCode(tree),
    relocate: (program, ownWords) =>
      "main" in program
        ? { ...program, main: moved(program.main), seeding: program.seeding && moved(program.seeding) }
        : {
            ...program,
            command: program.command.map((word, index) =>
              index < ownWords ? moved(index === 0 ? kept(word) : word) : word,
            ),
          },
  };
}
