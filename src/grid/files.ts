import fs from "node:fs";
import { extname, join } from "node:path";
import { DoraError } from "../base/errors.js";
import { ifPresent, readText } from "../base/files.js";
import { suggestOrList } from "../base/text.js";
import { SCRIPT_EXTENSIONS, shownPath } from "../base/user-code.js";
import type { Workspace } from "../project/workspace.js";
import { checkGridName } from "../store/store.js";

export const isPythonGrid = (file: string): boolean => file.endsWith(".py");

function* walk(folder: string, prefix: string, depth: number): Generator<[name: string, file: string]> {
  for (const entry of ifPresent(() => fs.readdirSync(folder).sort()) ?? []) {
    if (/^[_.]|^node_modules$|\.d\.[cm]?ts$/.test(entry)) continue;
    const path = join(folder, entry);
    const extension = extname(entry);
    if (SCRIPT_EXTENSIONS.includes(extension) || isPythonGrid(entry))
      yield [prefix + entry.slice(0, -extension.length), path];
    else if (depth < 8 && ifPresent(() => fs.statSync(path).isDirectory()))
      yield* walk(path, `${prefix}${entry}.`, depth + 1);
  }
}

/** A Python module with no explorer is a helper, whatever its name. */
const isHelper = (file: string): boolean => isPythonGrid(file) && !/\bexplorer\b/.test(readText(file) ?? "");

export function listGrids(project: Workspace): string[] {
  return [...new Set([...walk(project.gridsFolder, "", 0)].flatMap(([name, file]) => (isHelper(file) ? [] : name)))];
}

/** Also takes the path that a shell completes, such as grids/a/b.ts. */
export function gridNameOf(project: Workspace, text: string): string {
  const path = ifPresent(() => fs.realpathSync(text));
  const byPath = Array.from(walk(project.gridsFolder, "", 0)).find(
    ([, file]) => ifPresent(() => fs.realpathSync(file)) === path,
  );
  const name = (path && byPath?.[0]) || text;
  checkGridName(name);
  return name;
}

/** A TypeScript grid wins over a Python one of the same name. */
export function findGridFile(project: Workspace, name: string): string | undefined {
  const all = Array.from(walk(project.gridsFolder, "", 0)).flatMap(([other, file]) => (other === name ? file : []));
  const files = all.every(isPythonGrid) ? all : all.filter((file) => !isPythonGrid(file));
  if (files.length > 1)
    throw new DoraError(`${files.map(shownPath).join(" and ")} are both the grid "${name}". Rename one.`);
  return files[0];
}

export function unknownGrid(project: Workspace, name: string): DoraError {
  const hint = project.store.gridNames().includes(name)
    ? ` Its jobs can still be cancelled: dora grid ${name} -C`
    : suggestOrList(name, listGrids(project));
  return new DoraError(`There is no grid "${name}" in ${shownPath(project.gridsFolder)}.${hint}`);
}
