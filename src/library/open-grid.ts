import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { DamagedFileError, unlessDamaged } from "../base/files.js";
import { callUser, shownPath } from "../base/user-code.js";
import { type Explorer, explore, importGrid, REST_SECONDS } from "../grid/evaluate.js";
import { findGridFile, gridNameOf, isPythonGrid, unknownGrid } from "../grid/files.js";
import type { Rankings } from "../grid/herd.js";
import { checkPatternKeys, matcherOf } from "../grid/patterns.js";
import { StartedWork } from "../grid/started-work.js";
import { maskedRecord, storedConfig } from "../project/older-records.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import { checkGridName } from "../store/store.js";
import { checkKeys, leavesOf } from "../view/columns.js";
import type { ShownGrid } from "../view/grid-view.js";
import type { PythonGrid } from "./python/grid.js";
import type { Searching } from "./search/rows.js";

export type GridSource = string | { name: string; explorer: Explorer | PythonGrid; table?: unknown };

/** A grid whose file has run and been checked. Nothing has been done about it yet. */
export interface OpenGrid extends ShownGrid {
  selects: ((sig: string) => boolean) | undefined;
  /** Work that the file started had not ended, so `wanted` may lack XPs. `selects` then leaves out the dropped ones. */
  hasPendingWork?: boolean;
  /** For -C on a grid whose file does not run: all that it last listed. */
  alsoCancels?: string[];
  /** Set if it has searches. `wanted` then has the trials that they have recorded. */
  searching?: Searching | undefined;
  /** Imports its file anew and runs it, with these answers from its searches. */
  runAgain(rankings: Rankings): Promise<OpenGrid>;
  /** Calls the explorer that was imported, whatever has become of its file since. `project` defines its XPs. */
  exploreAgain(project: Workspace): Promise<OpenGrid>;
}

function checkTable(table: unknown): Pick<OpenGrid, "table" | "leaves"> {
  if (!isRecord(table)) throw new DoraError("`table` must be an object, such as { columns: [...] }.");
  checkKeys(table, ["columns", "processHistory", "processSheep"], "`table`");
  for (const key of ["processHistory", "processSheep"]) {
    if (!["undefined", "function"].includes(typeof table[key])) throw new DoraError(`table.${key} must be a function.`);
  }
  return { table, leaves: table.columns === undefined ? undefined : leavesOf(table.columns) };
}

function select(
  project: Workspace,
  { name, wanted }: { name: string; wanted: readonly Wanted[] },
  patterns: readonly string[],
  say: Say,
): Pick<OpenGrid, "rows" | "selects"> {
  if (patterns.length === 0) return { rows: wanted.map((_, row) => row), selects: undefined };
  const candidates = wanted.map(({ xp }, row) => ({
    row,
    sig: xp.sig,
    name: project.name(xp.delta),
    config: xp.resolved.config,
  }));
  const listed = (): readonly string[] => {
    const list = project.store.readGrid(name);
    return list instanceof DamagedFileError ? [] : (list?.sigs ?? []);
  };
  const matches = matcherOf(patterns, { rows: candidates, listed }, say);
  checkPatternKeys(patterns, candidates);
  const answers = candidates.map(matches);
  const bySig = new Map(wanted.map(({ xp }, row) => [xp.sig, answers[row]]));
  const matchesDropped = (sig: string): boolean => {
    const stored = unlessDamaged(() => project.store.xp(sig).readRecord());
    const record = stored && maskedRecord(project, stored);
    const config = record && storedConfig(record);
    return !!config && matches({ row: undefined, sig, name: project.name(project.scheme.parse(record.delta)), config });
  };
  return {
    rows: answers.flatMap((matched, row) => (matched ? row : [])),
    selects: (sig) => bySig.get(sig) ?? matchesDropped(sig),
  };
}

export function looseGrid(wanted: Wanted[]): OpenGrid {
  return {
    runAgain: async () => looseGrid(wanted),
    exploreAgain: async () => looseGrid(wanted),
    name: undefined,
    file: "",
    wanted,
    table: {},
    leaves: undefined,
    rows: [...wanted.keys()],
    selects: undefined,
  };
}

interface OpenOptions {
  patterns?: readonly string[] | undefined;
  /** The grid is opened for -C, which works whatever became of its file. */
  toCancel?: boolean | undefined;
  say: Say;
  rankings?: Rankings | undefined;
  /** What the grid's file gave when it was imported before. */
  imported?: Imported | undefined;
}

type Imported = Omit<Exclude<GridSource, string>, "name"> & { file: string };

/** Imports the grid, if it is a file, and calls its explorer. */
async function evaluate(
  project: Workspace,
  source: GridSource,
  name: string,
  { say, rankings, imported }: OpenOptions,
) {
  const file = imported?.file ?? (typeof source === "string" ? source : name);
  const work = new StartedWork();
  try {
    const load = async (): Promise<Omit<Imported, "file">> =>
      isPythonGrid(file)
        ? { explorer: new (await import("./python/grid.js")).PythonGrid(project, name, file) }
        : work.run(() => importGrid(file));
    const { explorer, table = {} } = imported ?? (typeof source === "string" ? await load() : source);
    const layout = callUser(file, () => checkTable(table));
    const grid = { name, file, rankings };
    const { wanted: own, searches } = await explore(project, explorer, grid, say, work);
    const rows = searches.length > 0 ? await import("./search/rows.js") : undefined;
    const searching = rows && callUser(file, () => rows.openSearches(project, name, own, searches));
    const wanted = rows && searching ? rows.withTrials(project, searching) : own;
    const pythonTable = typeof explorer === "function" ? undefined : explorer.table;
    return {
      file,
      wanted,
      searching,
      ...layout,
      pythonTable,
      pendingWork: work.pendingWork,
      imported: { file, explorer, table },
    };
  } finally {
    work.stop();
  }
}

async function evaluateAndSelect(project: Workspace, source: GridSource, options: OpenOptions): Promise<OpenGrid> {
  const name = typeof source === "string" ? gridNameOf(project, source) : source.name;
  checkGridName(name);
  const found = typeof source === "string" ? findGridFile(project, name) : undefined;
  const isDeleted = typeof source === "string" && !found && !options.imported;
  if (isDeleted && !(options.toCancel && project.store.gridNames().includes(name))) throw unknownGrid(project, name);
  const { patterns = [], say } = options;
  const inline = typeof source === "string" ? { name, explorer: () => {} } : source;
  const { pendingWork, imported, ...evaluated } = await evaluate(project, found ?? inline, name, options);
  const grid = {
    ...evaluated,
    runAgain: (rankings: Rankings) => openGrid(project, source, { ...options, rankings }),
    exploreAgain: (other: Workspace) =>
      openGrid(other, typeof source === "string" ? name : source, { ...options, rankings: undefined, imported }),
  };
  const selection = select(project, { name, wanted: grid.wanted }, patterns, say);
  if (patterns.length > 0 && selection.rows.length === 0 && !isDeleted) {
    throw new DoraError(
      `No XP of grid ${name} matches ${patterns.join(" ")}. See their names with: dora grid ${name} --dry_run`,
    );
  }
  // -C cancels all that the grid has listed, however far it got.
  if (pendingWork.length === 0 || options.toCancel) return { name, ...grid, ...selection };
  say(
    `${found ? shownPath(found) : `Grid ${name}`} still has ${pendingWork.join(" and ")} going ${REST_SECONDS} s after its explorer returned. ` +
      `It may not have listed all its XPs, so none counts as dropped. ${grid.pythonTable ? "Wait for, or stop," : "Await, close or unref()"} what it starts.`,
  );
  const chosen = new Set(selection.rows.map((row) => grid.wanted[row]?.xp.sig));
  return { name, ...grid, rows: selection.rows, selects: (sig) => chosen.has(sig), hasPendingWork: true };
}

/** Runs a grid's file and checks all its XPs. It touches no job. */
export async function openGrid(project: Workspace, source: GridSource, options: OpenOptions): Promise<OpenGrid> {
  try {
    return await evaluateAndSelect(project, source, options);
  } catch (error) {
    if (!(error instanceof DoraError) || !options.toCancel || options.patterns?.length) throw error;
    const name = typeof source === "string" ? gridNameOf(project, source) : source.name;
    const list = project.store.readGrid(name);
    if (!list || list instanceof DamagedFileError) throw error;
    options.say(`${error.message}\nGrid ${name} does not run, so -C acts on the XPs that it last listed.`);
    return { ...looseGrid([]), name, alsoCancels: [...list.sigs, ...list.dropped] };
  }
}
