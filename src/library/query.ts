import { UsageError } from "../base/errors.js";
import { loadWorkspace } from "../project/load.js";
import type { Selection } from "../results/selection.js";
import type { Table, TableOptions } from "../results/tabulate.js";
import { checkKeys } from "../view/columns.js";
import { observeJobs } from "./observe-jobs.js";
import { narrow, openResults } from "./open-results.js";
import { workspaceOf } from "./project.js";

/** Which XPs to read. The default is all those of the project that the command would find. */
export interface ResultsOptions {
  /** From `loadProject()`. */
  project?: { readonly dir: string } | undefined;
  /** Instead of a project: a folder of XPs, which may be read-only. */
  dir?: string | undefined;
  grid?: string | undefined;
  /** Unique prefixes will do. */
  sigs?: readonly string[] | undefined;
}

export interface QueryOptions extends ResultsOptions, TableOptions {}

const SOURCE = ["project", "dir", "grid", "sigs"];
const TABLE = ["columns", "groupBy", "agg", "sort", "limit", "per", "skipNan", "functions"];

async function open({ project, dir, grid, sigs }: ResultsOptions): Promise<Selection> {
  if (project && dir !== undefined) throw new UsageError("Give either a project or a dir, not both.");
  return openResults(dir ?? (project ? workspaceOf(project) : await loadWorkspace(undefined)), { grid, sigs });
}

export async function readWithStates(options: ResultsOptions): Promise<Selection> {
  checkKeys(options, SOURCE, "readResults");
  const selection = await open(options);
  await observeJobs(selection, { asks: true });
  return selection;
}

export async function runQuery(filter: string, options: QueryOptions): Promise<Table> {
  if (typeof filter !== "string") throw new UsageError('query takes a filter first. Give "" for all XPs.');
  checkKeys(options, [...SOURCE, ...TABLE], "query");
  const selection = await narrow(await open(options), filter, options);
  const table = selection.table(options);
  return { ...table, notes: [...selection.problems, ...table.notes] };
}
