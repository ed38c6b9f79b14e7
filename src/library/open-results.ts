import fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { DoraError, UsageError } from "../base/errors.js";
import { DamagedFileError } from "../base/files.js";
import type { Say } from "../base/progress.js";
import { suggestOrList } from "../base/text.js";
import { openSource } from "../config/object-source.js";
import { Workspace } from "../project/workspace.js";
import { fieldsIn, parse } from "../results/expression.js";
import { sectionOf } from "../results/fields.js";
import { needsEveryPoint } from "../results/of-one-xp.js";
import { completeSigs, Selection } from "../results/selection.js";
import { isGrouped, listOf, type TableOptions } from "../results/tabulate.js";
import { Store } from "../store/store.js";
import { observeJobs } from "./observe-jobs.js";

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

/** Stands in for the project of a bare folder of XPs. It has no program, and takes no grid file from that folder. */
export function projectAround(path: string): Workspace {
  const store = storeAt(path);
  const { dir } = store;
  const settings = { dir, grids: "/dev/null", signature: store.foundScheme() ?? "default", command: ["false"] };
  return new Workspace({ file: dir, folder: dir, source: openSource(), settings }, {});
}

/** The XPs that a grid had when it last ran. Only for one that never did is its file run. */
export async function sigsOfGrid(store: Store, project: Workspace | undefined, text: string): Promise<string[]> {
  const name = project ? (await import("../grid/files.js")).gridNameOf(project, text) : text;
  const membership = store.readGrid(name);
  if (membership && !(membership instanceof DamagedFileError)) return membership.sigs;
  if (project) {
    const { openGrid } = await import("./open-grid.js");
    return (await openGrid(project, name, { say: () => {} })).wanted.map(({ xp }) => xp.sig);
  }
  throw membership ?? new DoraError(`No grid "${name}" ran in ${store.dir}.${suggestOrList(name, store.gridNames())}`);
}

/** The XPs of a project, or of a bare folder. Their jobs have not been looked at yet: see `observeJobs`. */
export async function openResults(
  from: Workspace | string,
  { grid, sigs }: Choice = {},
  say?: (message: string) => void,
): Promise<Selection> {
  if (grid !== undefined && sigs !== undefined) throw new UsageError("Give either a grid or signatures, not both.");
  const project = typeof from === "string" ? undefined : from;
  const store = typeof from === "string" ? storeAt(from) : from.store;
  const chosen = grid === undefined ? sigs && completeSigs(store, sigs) : await sigsOfGrid(store, project, grid);
  return Selection.read({ store, project }, chosen ? [...new Set(chosen)] : store.sigs().sort(), say);
}

/** These two may say yes in vain, which costs a reading of the jobs' files, or one question to a scheduler. */
const mayNeedJob = (text: string): boolean => /\binfo\b(?!\.(name|argv|folder|task|parents|epochs)\b)|\*/.test(text);
const mayNeedState = (text: string): boolean =>
  /\binfo\b.*(state|reason|outOfDate|jobId|\*)|^\*(\.(state|reason|outOfDate|jobId))?$/s.test(text);

/** The metrics that an expression names. One that cannot be parsed is refused later, with a better message. */
function metricsIn(text: string): string[] {
  try {
    const fields = text === "..." || text.trim() === "" ? [] : fieldsIn(parse(text));
    return fields.filter((field) => sectionOf(field) === "metric" || field === "info.epochs");
  } catch {
    return [text];
  }
}

function readsWholeCurves(text: string): boolean {
  try {
    return needsEveryPoint(parse(text));
  } catch {
    return false;
  }
}

/** Reads side by side what these expressions would otherwise read one XP at a time. `forAll` are worked out for every XP. */
async function readAhead(
  selection: Selection,
  texts: readonly string[],
  forAll: readonly string[],
  say: Say | undefined,
): Promise<void> {
  if (texts.some(mayNeedJob)) await observeJobs(selection, { asks: texts.some(mayNeedState) });
  const metrics = texts.flatMap(metricsIn);
  // Each history would be parsed twice: once for its summary, and again for its points.
  if (metrics.length > 0 && !forAll.some(readsWholeCurves))
    await selection.loadSummaries({ withStreams: metrics.some((name) => name.includes(".")), say });
}

/** Filters, and reads jobs and histories only as far as the filter or the table that follows depends on them. */
export async function narrow(all: Selection, filter: string, options: TableOptions, say?: Say): Promise<Selection> {
  await readAhead(all, [filter], /[&|]|\b(and|or)\b/.test(filter) ? [] : [filter], say);
  const selection = all.filter(filter, options);
  const { columns, groupBy, agg, sort, per, limit } = options;
  const texts = [columns, groupBy, agg, sort, per].flatMap(listOf);
  // In `agg`, and in the sorting of groups, the outermost function is over XPs.
  const inAggregates = listOf(agg).map((text) => text.replace(/^\w+(?=\()/, ""));
  const forAll = isGrouped(options)
    ? [...listOf(columns), ...listOf(groupBy), ...inAggregates]
    : [sort, per, limit === undefined ? columns : []].flatMap(listOf);
  await readAhead(selection, mayNeedState(filter) ? texts.filter((text) => !mayNeedJob(text)) : texts, forAll, say);
  return selection;
}
