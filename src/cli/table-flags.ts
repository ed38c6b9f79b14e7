import { type Command, Option } from "commander";
import type { Format } from "../results/format.js";
import type { Table } from "../results/tabulate.js";
import { print, say } from "./common.js";

export interface FormatFlags {
  format?: Format;
  json?: boolean;
  digits?: number;
}

/** For a flag that may be given several times. */
export const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

export const formatOption = (description = "how to print the table"): Option =>
  new Option("--format <name>", description)
    .choices(["table", "json", "csv", "markdown", "latex"] satisfies Format[])
    .conflicts("json");

export const withFormatFlags = (command: Command): Command =>
  command.addOption(formatOption()).option("--json", "the same as --format json");

export const formatOf = (flags: FormatFlags): Format => (flags.json ? "json" : (flags.format ?? "table"));

export async function printTable(table: Table, flags: FormatFlags): Promise<void> {
  const { formatTable } = await import("../results/format.js");
  print(await formatTable(table, formatOf(flags), flags.digits));
  for (const note of table.notes) say(note);
}
