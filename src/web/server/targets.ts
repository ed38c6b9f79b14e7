import { DamagedFileError } from "../../base/files.js";
import { findGridFile, gridNameOf } from "../../grid/files.js";
import { sigsOfGrid } from "../../library/open-results.js";
import type { Workspace } from "../../project/workspace.js";
import { completeSigs } from "../../results/selection.js";

/** Gives the signatures to show, which change when a grid is run again. */
export type Targets = () => string[];

async function targetOf(project: Workspace, text: string): Promise<Targets> {
  const { store } = project;
  if (/^[0-9a-f]+$/i.test(text) && !store.gridNames().includes(text) && !findGridFile(project, text)) {
    const sigs = completeSigs(store, [text]);
    return () => sigs;
  }
  const grid = gridNameOf(project, text);
  const atFirst = await sigsOfGrid(store, project, grid);
  return () => {
    const membership = store.readGrid(grid);
    return membership && !(membership instanceof DamagedFileError) ? membership.sigs : atFirst;
  };
}

/** Each word is a grid, or else a signature. With none, every XP of the project is shown. */
export async function resolveTargets(project: Workspace, words: readonly string[]): Promise<Targets> {
  if (words.length === 0) return () => project.store.sigs().sort();
  const targets: Targets[] = [];
  for (const word of words) targets.push(await targetOf(project, word));
  return () => [...new Set(targets.flatMap((sigs) => sigs()))];
}
