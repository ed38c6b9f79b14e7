import { type Command, Option } from "commander";
import { count, shortList } from "../../base/text.js";
import { observeJobs } from "../../library/observe-jobs.js";
import { narrow, openResults } from "../../library/open-results.js";
import { ATTEMPT_FIELDS } from "../../results/attempts.js";
import { quoteField } from "../../results/expression.js";
import { formatTable } from "../../results/format.js";
import { headlineMetrics } from "../../results/headline.js";
import type { Selection } from "../../results/selection.js";
import { isGrouped, listOf, type Table, type TableOptions } from "../../results/tabulate.js";
import { isTerminal, widthOf } from "../../view/style.js";
import { projectOf, say, wholeNumber } from "../common.js";
import { collect, type FormatFlags, formatOf, printTable, withFormatFlags } from "../table-flags.js";

interface Flags extends FormatFlags {
  grid?: string;
  dir?: string;
  fields?: boolean;
  diff?: boolean;
  attempts?: boolean;
  columns?: string[];
  sort?: string[];
  limit?: number;
  per?: string[];
  group_by?: string[];
  agg?: string[];
  skip_nan?: boolean;
}

const CHOOSES_COLUMNS = ["columns", "format", "json", "fields", "diff", "attempts"] as const;
const STATE = "info.state";

const EXAMPLES = `
A metric alone is its last value. Functions see all its points: min, max, mean, median, std, sum, count, first,
last, at(other, argmin(metric)), at_step(metric, 500), recent(metric, 10) and points. curve gives one value for each entry.

Examples:
  dora query --fields
  dora query "info.state == 'completed' & config.model.depth < 4"
  dora query --grid mygrid --columns '...,min(valid.loss)' --sort 'min(valid.loss)' --limit 5
  dora query --group-by config.lr --columns valid.loss --agg mean,std --format latex

For each depth, the learning rate with the best mean validation loss, and its mean test loss:
  dora query --group-by config.model.depth,config.lr --agg 'mean(valid.loss),mean(test.loss)' \\
    --sort 'mean(valid.loss)' --limit 1 --per config.model.depth`;

export function define(program: Command): void {
  const shaping = ["columns", "sort", "limit", "per", "group_by", "agg", "fields", "diff", "attempts"];
  const instead = (flag: string, description: string): Option =>
    new Option(`--${flag}`, description).conflicts(shaping.filter((name) => name !== flag));
  const command = program
    .command("query")
    .description("filter, sort and aggregate the results of stored XPs")
    .argument("[filter]", 'such as "config.lr < 0.1 & min(valid.loss) < 0.5" (default: all XPs)')
    .option("-g, --grid <grid>", "only the XPs of this grid")
    .option("--dir <folder>", "read this folder of XPs, with no project")
    .option("-c, --columns <list>", "what to show; ... is the default: sig and the config keys that differ", collect)
    .option("-s, --sort <list>", "what to sort by; a minus sign in front puts the greatest first", collect)
    .option("-n, --limit <rows>", "show only the first rows", wholeNumber(0))
    .option("--per <list>", "apply --limit to each value of these", collect)
    .option("--group_by <list>", "one row for each combination of these values", collect)
    .option("--agg <list>", "mean, std, min, max, median, sum or count of each column, or as in mean(x)", collect)
    .option("--skip_nan", "aggregates leave NaN out, instead of becoming NaN")
    .addOption(instead("fields", "only list the fields, with their types"))
    .addOption(instead("diff", "only list the config keys that differ"))
    .addOption(instead("attempts", "only list every attempt, with its host, times, job and commit"));
  withFormatFlags(command)
    .option("--digits <n>", "significant digits of metrics, except in JSON and CSV (default: 4)", wholeNumber(1))
    .addHelpText("after", EXAMPLES)
    .action(async (filter: string | undefined, flags: Flags) => {
      const all = await openResults(flags.dir ?? (await projectOf(command)), { grid: flags.grid }, say);
      const { columns, sort, limit, per, group_by: groupBy, agg, skip_nan: skipNan } = flags;
      const options = { columns, sort, limit, per, groupBy, agg, skipNan };
      const isGlance =
        isTerminal(process.stdout) && !isGrouped(options) && !CHOOSES_COLUMNS.some((flag) => flags[flag]);
      try {
        const selection = await narrow(all, filter ?? "", isGlance ? { ...options, columns: STATE } : options, say);
        const table = isGlance ? await glance(selection, options, flags) : await listing(selection, flags);
        await printTable(table ?? selection.table(eased(selection, options, flags)), flags);
        if (all.xps.length === 0) say(`No XP${flags.grid ? " of this grid" : ""} is stored yet.`);
        else if (selection.xps.length === 0) say(`The filter matches none of ${count(all.xps.length, "XP")}.`);
      } finally {
        // A file that was not read may be why no XP has some metric.
        for (const problem of all.problems) say(problem);
      }
    });
}

async function listing(selection: Selection, flags: Flags): Promise<Table | undefined> {
  const table = (columns: string[], rows: Table["rows"]): Table => ({ columns, rows, notes: [] });
  if (flags.fields || flags.attempts) await observeJobs(selection, { asks: flags.attempts === true });
  if (flags.fields) {
    const fields = selection.fields().map((info) => ({ ...info }));
    return table(["field", "type"], fields);
  }
  if (flags.diff) {
    const keys = selection.differingKeys().map((field) => ({ field }));
    return table(["field"], keys);
  }
  if (!flags.attempts) return undefined;
  const attempts = selection.xps.flatMap((xp) => xp.attempts().map((attempt) => ({ sig: xp.sig, ...attempt })));
  return table(["sig", ...ATTEMPT_FIELDS], attempts);
}

/** For a person who named no columns: the usual ones, the state, and as many last metrics as the terminal has room for. */
async function glance(selection: Selection, given: TableOptions, flags: Flags): Promise<Table> {
  await selection.loadSummaries({ withStreams: true, say });
  const options = eased(selection, given, flags);
  const asked = ["...", STATE, ...listOf(options.columns).slice(1)];
  const metrics = headlineMetrics(selection.xps).filter((metric) => !asked.includes(metric));
  const table = selection.table({ ...options, columns: [...asked, ...metrics] });
  const widthWith = async (column: string): Promise<number> => {
    const lines = (await formatTable({ ...table, columns: [column] }, "table", flags.digits)).split("\n");
    return lines.reduce((most, line) => Math.max(most, widthOf(line)), 0) + "  ".length;
  };
  // The first metric is shown whatever the width.
  const fewest = table.columns.length - metrics.length + 1;
  let room = (process.stdout.columns || 80) + "  ".length;
  for (const [at, column] of table.columns.entries()) {
    room -= await widthWith(column);
    if (room >= 0 || at < fewest) continue;
    const note = `No room for ${shortList(table.columns.slice(at), 4)}. Choose with --columns.`;
    return { ...table, columns: table.columns.slice(0, at), notes: [...table.notes, note] };
  }
  return table;
}

/** Puts XPs that have no order of their own in that of their configs, and shows a reader what they were sorted by. */
function eased(selection: Selection, options: TableOptions, flags: Flags): TableOptions {
  if (isGrouped(options)) return options;
  if (!flags.sort) {
    const keys = flags.grid ? [] : selection.differingKeys().filter((key) => !key.includes("`"));
    return { ...options, sort: keys.map(quoteField) };
  }
  if (flags.columns || formatOf(flags) !== "table") return options;
  return { ...options, columns: ["...", ...listOf(flags.sort).map((text) => text.replace(/^-/, ""))] };
}
