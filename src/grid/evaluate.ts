import { types } from "node:util";
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { importUserModule, shownPath, userCodeError } from "../base/user-code.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import { Herd } from "./herd.js";
import { type AnyLauncher, rootLauncher } from "./launcher.js";

export type Explorer = (launcher: AnyLauncher) => unknown;

export async function importGrid(file: string): Promise<{ explorer: Explorer; table: unknown }> {
  const exports = await importUserModule(file).catch((error: unknown) => {
    throw userCodeError(error, file);
  });
  const { explorer, table } = isRecord(exports.default) && !exports.explorer ? exports.default : exports;
  if (typeof explorer !== "function") {
    throw new DoraError(`${shownPath(file)} must export its grid: export function explorer(launcher) { … }`);
  }
  return { explorer: explorer as Explorer, table };
}

/** The XPs that a grid asks for, in order. Any error means none at all. */
export async function explore(
  project: Workspace,
  explorer: Explorer,
  grid: { name: string; file: string },
  say: Say,
): Promise<Wanted[]> {
  const herd = new Herd(project, grid, say);
  try {
    const result = await explorer(rootLauncher(herd));
    // Its body has not run, so every XP would count as dropped.
    if (types.isGeneratorObject(result)) throw new DoraError("The explorer cannot be a generator. Remove the *.");
  } catch (error) {
    throw herd.failure ?? userCodeError(error, grid.file);
  }
  // An async callback that the grid did not await may still add XPs, which would otherwise count as dropped.
  await new Promise((resolve) => setImmediate(resolve));
  return herd.close();
}
