import { types } from "node:util";
import { isFunction, isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { importUserModule, shownPath, userCodeError } from "../base/user-code.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import { sentCode } from "../snapshot/sent-code.js";
import { type AskedSearch, Herd } from "./herd.js";
import { rootLauncher } from "./launcher.js";
import type { AnyLauncher } from "./launcher-types.js";
import { StartedWork } from "./started-work.js";

/** How long the work that a grid did not await gets to end. */
export const REST_SECONDS = 5;

export type Explorer = (launcher: AnyLauncher) => unknown;

/** An explorer in another language. */
export interface Driver {
  /** Also waits for the work that the grid started, and names what has not ended after `REST_SECONDS`. */
  drive(herd: Herd): Promise<{ pendingWork: string[] }>;
}

export async function importGrid(file: string): Promise<{ explorer: Explorer; table: unknown }> {
  const exports = await importUserModule(file).catch((error: unknown) => {
    throw userCodeError(error, file);
  });
  const { explorer, table } = isRecord(exports.default) && !exports.explorer ? exports.default : exports;
  if (!isFunction(explorer)) {
    throw new DoraError(`${shownPath(file)} must export its grid: export function explorer(launcher) { … }`);
  }
  return { explorer, table };
}

async function callExplorer(explorer: Explorer, herd: Herd, work: StartedWork): Promise<void> {
  const result = await work.run(async () => explorer(rootLauncher(herd)));
  // A generator's body has not run, so every XP would count as dropped.
  if (types.isGeneratorObject(result)) throw new DoraError("The explorer cannot be a generator. Remove the *.");
  // An async callback that waits for nothing outside the process has made its calls by then.
  await new Promise((resolve) => setImmediate(resolve));
  herd.endCalls();
  // Other work may still ask for XPs or fail, and its XPs must not count as dropped.
  await work.rest(REST_SECONDS);
  if (work.errors.length > 0) throw work.errors[0];
}

/** The XPs that a grid asks for, in order. Any error means none at all. `work` has what its import started. */
export async function explore(
  project: Workspace,
  explorer: Explorer | Driver,
  grid: { name: string; file: string },
  say: Say,
  work = new StartedWork(),
): Promise<{ wanted: Wanted[]; searches: AskedSearch[] }> {
  const herd = new Herd(project, grid, say);
  try {
    if (typeof explorer === "function") await callExplorer(explorer, herd, work);
    else work.pendingWork = (await explorer.drive(herd)).pendingWork;
  } catch (error) {
    throw herd.failure ?? userCodeError(error, grid.file);
  } finally {
    work.stop();
  }
  const wanted = herd.close();
  // The first trials of a search have yet to read their defaults.
  if (herd.searches.length === 0) sentCode?.confirmLoaded();
  return { wanted, searches: herd.searches };
}
