import fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { DoraError, UsageError } from "../base/errors.js";
import { DamagedFileError } from "../base/files.js";
import { suggestOrList } from "../base/text.js";
import type { Workspace } from "../project/workspace.js";
import { completeSigs, Selection } from "../results/selection.js";
import { listOf, type TableOptions } from "../results/tabulate.js";
import { readHistory } from "../store/history.js";
import { Store } from "../store/store.js";
import type { XpFolder } from "../store/xp-folder.js";
import { historyOf } from "./views.js";

export interface Choice {
  grid?: string | undefined;
  /** Unique prefixes will do. */
  sigs?: readonly string[] | undefined;
}

function storeAt(path: string): Store {
  const dir = resolve(path);
  const found = [dir, ...(basename(dir) === "xps" ? [dirname(dir)] : [])].find((at) => fs.existsSync(join(at, "xps")));
  if (found) return new Store(found);
  if (!fs.existsSync(dir)) throw new DoraError(`The folder ${dir} does not exist.`);
  const hint = fs.existsSync(join(dir, "outputs/xps")) ? `Did you mean ${join(path, "outputs")}?` : "";
  throw new DoraError(`${dir} holds no XPs. ${hint || "Name a project's `dir`, which has xps/ in it."}`);
}

/** The XPs that a grid had when it last ran. Only for one that never did is its file run. */
async function sigsOfGrid(store: Store, project: Workspace | undefined, text: string): Promise<string[]> {
  const name = project ? (await import("../grid/files.js")).gridNameOf(project, text) : text;
  const membership = store.readGrid(name);
  if (membership && !(membership instanceof DamagedFileError)) return membership.sigs;
  if (project) {
    const { openGrid } = await import("./open-grid.js");
    return (await openGrid(project, name, { say: () => {} })).wanted.map(({ xp }) => xp.sig);
  }
  throw membership ?? new DoraError(`No grid "${name}" ran in ${store.dir}.${suggestOrList(name, store.gridNames())}`);
}

/** The XPs of a project, or of a bare folder. No scheduler has been asked yet: see `Selection.askSchedulers`. */
export async function openResults(
  from: Workspace | string,
  { grid, sigs }: Choice = {},
  say?: (message: string) => void,
): Promise<Selection> {
  if (grid !== undefined && sigs !== undefined) throw new UsageError("Give either a grid or signatures, not both.");
  const project = typeof from === "string" ? undefined : from;
  const store = project?.store ?? storeAt(from as string);
  const history = (folder: XpFolder) => (project ? historyOf(project, folder.sig) : readHistory(folder.historyPath));
  const chosen = grid === undefined ? sigs && completeSigs(store, sigs) : await sigsOfGrid(store, project, grid);
  return Selection.read({ store, project, history }, chosen ? [...new Set(chosen)] : store.sigs().sort(), say);
}

/** It may say yes in vain, which costs one question to a scheduler. */
const mayNeedState = (text: string): boolean =>
  /\binfo\b.*(state|reason|outOfDate|jobId|\*)|^\*(\.(state|reason|outOfDate|jobId))?$/s.test(text);

/** Filters, and asks the schedulers only if the filter or the table that follows depends on their answer. */
export async function narrow(all: Selection, filter: string, options: TableOptions): Promise<Selection> {
  if (mayNeedState(filter)) await all.askSchedulers();
  const selection = all.filter(filter, options);
  const { columns, groupBy, agg, sort, per } = options;
  if ([columns, groupBy, agg, sort, per].flatMap(listOf).some(mayNeedState)) await selection.askSchedulers();
  return selection;
}
