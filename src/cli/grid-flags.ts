import { type Command, Option } from "commander";
import type { OpenGrid } from "../library/open-grid.js";
import type { Workspace } from "../project/workspace.js";
import type { Frame } from "../view/render.js";
import { collect, type FormatFlags, formatOption, printTable } from "./table-flags.js";

export interface GridTableFlags extends FormatFlags {
  sort?: string[];
  group_by?: string[];
  agg?: string[];
}

export function withGridTableFlags(command: Command): Command {
  const list = (flags: string, description: string): Option =>
    new Option(flags, description).argParser(collect).conflicts("json");
  return command
    .addOption(list("--sort <list>", "sort the table, as in dora query: valid.loss, or -valid.acc for descending"))
    .addOption(list("--group_by <list>", "print one row for each combination of these values, and return"))
    .addOption(list("--agg <list>", "what --group_by shows of each column (default: mean,std)"))
    .addOption(formatOption("print the table once in this format, and return"));
}

export interface GridOutput {
  /** Applied to each table that is shown. */
  arrange?: (frame: Frame) => Frame;
  /** Takes the place of the live table. */
  printOnce?: (frame: Frame) => Promise<void>;
}

/** Call it before anything is submitted: it refuses flags that make no sense. */
export async function gridOutput(project: Workspace, grid: OpenGrid, flags: GridTableFlags): Promise<GridOutput> {
  const { sort, group_by: groupBy, agg, format = "table" } = flags;
  const isOnce = groupBy || agg || format !== "table";
  if (!isOnce && !sort) return {};
  const { GridTabulator } = await import("../view/grid-table.js");
  const tabulator = new GridTabulator(project, grid, { sort, groupBy, agg });
  if (!isOnce) return { arrange: (frame) => tabulator.sorted(frame) };
  const formatted = format === "markdown" || format === "latex";
  return { printOnce: (frame) => printTable(tabulator.table(frame, { formatted }), flags) };
}
