import fs from "node:fs";
import { extname, join } from "node:path";
import { DoraError } from "../base/errors.js";
import { ifPresent } from "../base/files.js";
import { suggestOrList } from "../base/text.js";
import { SCRIPT_EXTENSIONS, shownPath } from "../base/user-code.js";
import { findScript, isFile } from "../project/find.js";
import { pythonGridError } from "../project/python/grid-outline.js";
import type { Workspace } from "../project/workspace.js";
import { checkGridName } from "../store/store.js";

function* walk(folder: string, prefix: string, depth: number): Generator<[name: string, file: string]> {
  for (const entry of ifPresent(() => fs.readdirSync(folder).sort()) ?? []) {
    if (/^[_.]|^node_modules$|\.d\.[cm]?ts$/.test(entry)) continue;
    const path = join(folder, entry);
    const extension = extname(entry);
    if (SCRIPT_EXTENSIONS.includes(extension)) yield [prefix + entry.slice(0, -extension.length), path];
    else if (depth < 8 && ifPresent(() => fs.statSync(path).isDirectory()))
      yield* walk(path, `${prefix}${entry}.`, depth + 1);
  }
}

export function listGrids(project: Workspace): string[] {
  return [...new Set(Array.from(walk(project.gridsFolder, "", 0), ([name]) => name))];
}

/** Also takes the path that a shell completes, such as grids/a/b.ts. */
export function gridNameOf(project: Workspace, text: string): string {
  const path = ifPresent(() => fs.realpathSync(text));
  const byPath = Array.from(walk(project.gridsFolder, "", 0)).find(
    ([, file]) => ifPresent(() => fs.realpathSync(file)) === path,
  );
  if (path?.endsWith(".py") && isFile(path)) {
    const twin = findScript(path.slice(0, -3));
    if (twin) return gridNameOf(project, twin);
    throw pythonGridError(path);
  }
  const name = (path && byPath?.[0]) || text;
  checkGridName(name);
  return name;
}

export function findGridFile(project: Workspace, name: string): string | undefined {
  const files = Array.from(walk(project.gridsFolder, "", 0)).flatMap(([other, file]) => (other === name ? file : []));
  if (files.length > 1)
    throw new DoraError(`${files.map(shownPath).join(" and ")} are both the grid "${name}". Rename one.`);
  return files[0];
}

export function unknownGrid(project: Workspace, name: string): DoraError {
  const inPython = join(project.gridsFolder, `${name.replaceAll(".", "/")}.py`);
  if (isFile(inPython)) return pythonGridError(inPython);
  const hint = project.store.gridNames().includes(name)
    ? ` Its jobs can still be cancelled: dora grid ${name} -C`
    : suggestOrList(name, listGrids(project));
  return new DoraError(`There is no grid "${name}" in ${shownPath(project.gridsFolder)}.${hint}`);
}
