import { type Command, Option } from "commander";
import { DoraError } from "../../base/errors.js";
import { printable } from "../../base/text.js";
import type { CodeDiff } from "../../library/diff-code.js";
import { observeJobs } from "../../library/observe-jobs.js";
import { openResults } from "../../library/open-results.js";
import { cellText } from "../../results/cell-text.js";
import { compareXps } from "../../results/compare.js";
import { sectionOf } from "../../results/fields.js";
import type { Table } from "../../results/tabulate.js";
import { print, printJson, projectOf, say } from "../common.js";
import { type FormatFlags, formatOf, printTable, withFormatFlags } from "../table-flags.js";

interface Flags extends FormatFlags {
  dir?: string;
  code?: boolean;
}

export function define(program: Command): void {
  const command = program
    .command("diff")
    .description("show how XPs differ in config, commit and last metrics")
    .argument("<sig>", "a signature, or a unique prefix")
    .argument("<other_sigs...>", "those to compare it with")
    .option("--dir <folder>", "read this folder of XPs, with no project")
    .addOption(new Option("--code", "show how the code that they ran differs, as a patch").conflicts("format"));
  withFormatFlags(command).action(async (sig: string, others: string[], flags: Flags) => {
    const selection = await openResults(flags.dir ?? (await projectOf(command)), { sigs: [sig, ...others] });
    const { xps, problems } = selection;
    if (problems.length > 0) throw new DoraError(problems.join("\n"));
    const absent = [sig, ...others].find((prefix) => !xps.some((xp) => xp.sig.startsWith(prefix.toLowerCase())));
    if (absent) throw new DoraError(`The folder of ${absent} holds no stored config. Run the XP first.`);
    if (flags.code) {
      const { diffCode } = await import("../../library/diff-code.js");
      const diffs = await diffCode(selection.source, sig, others);
      return formatOf(flags) === "json" ? printJson({ diffs }) : printPatches(diffs);
    }
    await observeJobs(selection, { asks: false });
    const table = compareXps(xps);
    await printTable(["json", "csv"].includes(formatOf(flags)) ? table : spelledOut(table), flags);
    if (table.rows.length === 0) say("There is no difference.");
  });
}

function printPatches(diffs: readonly CodeDiff[]): void {
  for (const { from, to, patch } of diffs) {
    if (patch === "") say(`${from} and ${to} ran the same code.`);
    else {
      if (diffs.length > 1) print(`From ${from} to ${to}:`);
      print(patch.replace(/\n$/, "").replace(/[^\t\n]*[^\t\n\r]/g, printable));
    }
  }
}

/** Shows each difference as one: 1 and "1", null and no value, and numbers that would round to the same. */
function spelledOut({ columns, rows, notes }: Table): Table {
  const sigs = columns.slice(1);
  const spell = (row: Table["rows"][number]): Table["rows"][number] => {
    const values = sigs.map((sig) => row[sig]);
    const isMixed = values.some((value) => value !== undefined && value !== null && typeof value !== "string");
    const textsWith = (digits?: number): string[] =>
      values.map((value) => {
        if (value === undefined) return "(absent)";
        if (typeof value === "string" && (isMixed || value !== value.trim() || /^(null)?$/.test(value)))
          return JSON.stringify(value);
        return value === null ? "null" : cellText(value, digits);
      });
    const [short, full] = [textsWith(4), textsWith()];
    const isShort = sectionOf(String(row.field)) === "metric" && new Set(short).size === new Set(full).size;
    return { field: row.field, ...Object.fromEntries(sigs.map((sig, at) => [sig, (isShort ? short : full)[at]])) };
  };
  return { columns, rows: rows.map(spell), notes };
}
