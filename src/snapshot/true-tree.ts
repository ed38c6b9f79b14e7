// The jobs of a commit share a tree, and any of them can change it. It is not mended in place, since jobs may be
// running in it. The next job gets a new one beside it: tree, tree-2, tree-3…
import fs from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { bestEffort, ifPresent, listFolder, readText, replaceFile, uniqueToken } from "../base/files.js";
import { sha1 } from "../base/hash.js";
import type { Spec } from "../store/attempts.js";
import { isUnchanged, Originals, type TrackedFile } from "./originals.js";

const treePath = (home: string, number: number): string => join(home, number === 1 ? "tree" : `tree-${number}`);

function newestNumber(home: string): number {
  return Math.max(1, ...listFolder(home).map((name) => Number(/^tree-(\d+)$/.exec(name)?.[1] ?? 1)));
}

/** Changes whenever one of the files does. None while a change could still go unnoticed. */
async function stampOf(tree: string, files: readonly TrackedFile[]): Promise<string | undefined> {
  const all = await Promise.all(files.map(({ path }) => fs.promises.lstat(join(tree, path)).catch(() => undefined)));
  // Some file systems keep whole seconds, so a file that is this young can change and keep its time.
  if (all.some((stats) => !stats || Date.now() - stats.ctimeMs < 2000)) return undefined;
  return sha1(all.map((stats) => `${stats?.size} ${stats?.mtimeMs} ${stats?.ctimeMs}`).join());
}

/** The files are read only if their times differ from those of the last check. */
async function isTrue(tree: string, files: readonly TrackedFile[]): Promise<boolean> {
  const stamp = await stampOf(tree, files);
  if (stamp && stamp === readText(`${tree}.checked`)) return true;
  if (!files.every((file) => isUnchanged(tree, file))) return false;
  if (stamp) bestEffort(() => replaceFile(`${tree}.checked`, stamp));
  return true;
}

/** What git does not track is linked: packages, what `setup` lines built, and what a requeued job left there. */
function fill(draft: string, previous: string, files: readonly TrackedFile[]): void {
  const folders = new Set(["."]);
  for (const { path } of files) for (let at = dirname(path); !folders.has(at); at = dirname(at)) folders.add(at);
  for (const folder of folders) fs.mkdirSync(join(draft, folder), { recursive: true });
  const originals = new Originals(dirname(previous));
  for (const file of files) originals.restore(file, draft);
  const tracked = new Set([...folders, ...files.map(({ path }) => path)]);
  for (const folder of folders) {
    for (const path of listFolder(join(previous, folder)).map((name) => join(folder, name))) {
      const source = join(previous, path);
      if (tracked.has(path) || basename(path) === "__pycache__") continue;
      // Trees are equally deep, so a link means the same in each, and no chain of links grows.
      const isLink = ifPresent(() => fs.lstatSync(source))?.isSymbolicLink();
      fs.symlinkSync(isLink ? fs.readlinkSync(source) : relative(join(draft, folder), source), join(draft, path));
    }
  }
}

/** A tree in the clone's folder that has the commit's true files. None if the folder has no originals to tell by. */
export async function trueTree(home: string): Promise<string | undefined> {
  const files = new Originals(home).list();
  if (!files) return undefined;
  for (let number = newestNumber(home); ; number++) {
    const [tree, next] = [treePath(home, number), treePath(home, number + 1)];
    if (await isTrue(tree, files)) return tree;
    const draft = `${next}.${uniqueToken()}.tmp`;
    try {
      fill(draft, tree, files);
      fs.renameSync(draft, next);
      return next;
    } catch (error) {
      // If another job made it first, that one is checked in its turn.
      if (!fs.existsSync(next)) throw error;
    } finally {
      fs.rmSync(draft, { recursive: true, force: true });
    }
  }
}

/** The tree that the runner chose, for the tasks that it starts. */
const TREE_OF_JOB = "DORA_JOB_CODE";

/** The spec of a job that is about to start, pointed at another tree if its own was changed while it waited. */
export async function withTrueCode(spec: Spec, { isTask }: { isTask: boolean }): Promise<Spec> {
  const { clone, program } = spec;
  if (!clone) return spec;
  const home = dirname(clone.root);
  const chosen = isTask ? process.env[TREE_OF_JOB] : undefined;
  const root = chosen && dirname(chosen) === home ? chosen : ((await trueTree(home)) ?? clone.root);
  process.env[TREE_OF_JOB] = root;
  if (root === clone.root) return spec;
  if (root !== chosen) console.error(`dora: tracked files were changed in ${clone.root}, so this job runs in ${root}.`);
  const moved = (word: string): string =>
    `${word}/`.startsWith(`${clone.root}/`) ? root + word.slice(clone.root.length) : word;
  return {
    ...spec,
    cwd: moved(spec.cwd),
    clone: { ...clone, root },
    program:
      "main" in program
        ? { ...program, main: moved(program.main), seeding: program.seeding && moved(program.seeding) }
        : { ...program, command: program.command.map(moved) },
  };
}
