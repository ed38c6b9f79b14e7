import { type Command, InvalidArgumentError, Option } from "commander";
import { startThreads } from "../../base/disk.js";
import { UsageError } from "../../base/errors.js";
import { count, shellWord } from "../../base/text.js";
import { shownPath } from "../../base/user-code.js";
import { listGrids } from "../../grid/files.js";
import { selectedXps, stepsOf, storedXps, xpOfRow } from "../../library/grid-rows.js";
import { lookAt } from "../../library/look.js";
import { type OpenGrid, openGrid } from "../../library/open-grid.js";
import { driveGrid } from "../../library/run-grid.js";
import type { Workspace } from "../../project/workspace.js";
import { isDue, isStoppedEarly } from "../../reconcile/sheep.js";
import { colorsFor } from "../../view/style.js";
import {
  confirm,
  failWith,
  gitSaveOf,
  INTERRUPTED_STATUS,
  print,
  printJson,
  projectOf,
  type RuleFlags,
  rulesOf,
  say,
  untilInterrupted,
  wholeNumber,
  withRuleFlags,
} from "../common.js";
import { type GridOutput, type GridTableFlags, gridOutput, withGridTableFlags } from "../grid-flags.js";
import { printLog, tailLog } from "../logs.js";
import { type ResourceFlags, resourcesIn, withResourceFlags } from "../resource-flags.js";

interface Flags extends RuleFlags, ResourceFlags, GridTableFlags {
  yes?: boolean;
  dry_run?: boolean;
  init?: boolean;
  describe?: boolean;
  debug?: boolean;
  no_monitoring?: boolean;
  json?: boolean;
  interval?: number;
  trim?: number;
  trim_last?: boolean;
  folder?: number;
  log?: number;
  tail?: number;
}

const EXAMPLES = `
Examples:
  dora grid                       list the grids
  dora grid mygrid                schedule what is missing, cancel what was dropped, and watch
  dora grid mygrid --dry_run      say what that would do
  dora grid mygrid lr=0.1 -r      retry the failed XPs with lr=0.1
  dora grid mygrid 2 5 -C         cancel rows 2 and 5`;

function minutes(text: string): number {
  if (!(Number(text) >= 0) || text.trim() === "")
    throw new InvalidArgumentError("Give a number of minutes, such as 0.5.");
  return Number(text);
}

export function define(program: Command): void {
  const command = program
    .command("grid")
    .description("make the jobs match a grid file, and follow their metrics")
    .argument("[grid]", "the grid's name: grids/a/b.ts is a.b")
    .argument("[patterns...]", "limit the command to some XPs: bs=64, '!bs=64', or row numbers");
  const changes = ["retry", "replace", "replace_done", "refresh", "update", "cancel", "clear", "accept_drift"];
  const exclusiveOption = (flags: string, description: string): Option => {
    const option = new Option(flags, description);
    return option.conflicts(
      [...changes, "debug", "describe", "init", "folder", "log", "tail"].filter((name) => name !== option.name()),
    );
  };
  withGridTableFlags(withResourceFlags(withRuleFlags(command), ", unless the grid sets that"))
    .addOption(
      new Option("--refresh", "run the out-of-date steps again, in order, in their folders").conflicts([
        "clear",
        "cancel",
      ]),
    )
    .option("-y, --yes", "do not ask before --clear")
    .option("--dry_run", "show the table and say what would be done, but change nothing")
    .option("--no_monitoring", "show the table once and return")
    .option("--json", "print one JSON document and return")
    .option("-i, --interval <minutes>", "time between tables (default: live on a terminal, 5 in a pipe)", minutes)
    .addOption(
      new Option("-T, --trim <row>", "cut all metrics at the epoch or step of this row")
        .argParser(wholeNumber(0))
        .conflicts("trim_last"),
    )
    .option("-L, --trim_last", "cut all metrics at the epoch or step of the least advanced XP")
    .addOption(new Option("--debug", "run what is missing in this process, one XP after the other").conflicts("json"))
    .addOption(
      exclusiveOption("--describe", "only draw the steps, with their times and the critical path").conflicts("json"),
    )
    .addOption(exclusiveOption("--init", "only make the XP folders"))
    .addOption(exclusiveOption("-f, --folder <row>", "only print the folder of this row").argParser(wholeNumber(0)))
    .addOption(exclusiveOption("-l, --log <row>", "only print the log of this row").argParser(wholeNumber(0)))
    .addOption(exclusiveOption("-t, --tail <row>", "only follow the log of this row").argParser(wholeNumber(0)))
    .addHelpText("after", EXAMPLES)
    .action(async (name: string | undefined, patterns: string[], flags: Flags) => {
      startThreads();
      const project = await projectOf(command);
      if (name === undefined && Object.values(rulesOf(flags)).some(Boolean))
        throw new UsageError("Name the grid to act on. `dora grid` alone lists them.");
      if (name === undefined) return list(project, flags);
      project.changeResources(resourcesIn(flags));
      const grid = await openGrid(project, name, { patterns, toCancel: flags.cancel, say });
      if (grid.wanted.length === 0 && !grid.searching && !flags.cancel) say(`Grid ${grid.name} has no XPs.`);
      if (flags.describe) return describe(project, grid);
      const row = flags.folder ?? flags.log ?? flags.tail;
      if (row !== undefined) return showRow(project, grid, row, flags);
      const output = await gridOutput(project, grid, flags);
      if (flags.init) await init(project, grid);
      if (flags.clear && !flags.yes && !flags.dry_run) await confirmClear(project, grid);
      return drive(project, grid, flags, output);
    });
}

function list(project: Workspace, flags: Flags): void {
  const grids = listGrids(project);
  if (flags.json) printJson({ grids });
  else if (grids.length > 0) print(grids.join("\n"));
  else
    say(
      `There are no grids in ${shownPath(project.gridsFolder)}. A grid is a TypeScript or Python file there with an explorer(launcher).`,
    );
}

async function describe(project: Workspace, grid: OpenGrid): Promise<void> {
  if (grid.wanted.length === 0) return;
  const { drawPipeline } = await import("../../view/pipeline.js");
  print([`Grid ${grid.name}`, ...drawPipeline(stepsOf(project, grid), colorsFor(process.stdout))].join("\n"));
}

async function showRow(project: Workspace, grid: OpenGrid, row: number, flags: Flags): Promise<void> {
  const xp = xpOfRow(project, grid, row);
  if (flags.folder !== undefined) return print(project.store.xp(xp.sig).path);
  const sheep = await lookAt(project, { sig: xp.sig, today: xp });
  return flags.log === undefined ? tailLog(project, sheep) : printLog(project, sheep);
}

async function init(project: Workspace, grid: OpenGrid): Promise<void> {
  const { makeFolders } = await import("../../library/exchange.js");
  const made = await makeFolders(project, selectedXps(grid), say);
  say(`Made ${count(made, "XP folder")}. Nothing was submitted or cancelled.`);
}

async function confirmClear(project: Workspace, grid: OpenGrid): Promise<void> {
  const doomed = await storedXps(project, grid);
  if (doomed.length === 0) return;
  for (const { sig, delta } of doomed) say(`  ${sig}  ${project.name(delta)}`.trimEnd());
  await confirm(`Delete the folders of ${count(doomed.length, "XP")}, checkpoints included?`, "clear");
}

async function drive(
  project: Workspace,
  opened: OpenGrid,
  flags: Flags,
  { arrange, printOnce }: GridOutput,
): Promise<void> {
  const controller = new AbortController();
  const monitor = !flags.no_monitoring && !printOnce && !flags.json && !flags.dry_run && !flags.cancel && !flags.init;
  const { grid, result, view } = await driveGrid(project, flags.init ? { ...opened, selects: () => false } : opened, {
    rules: rulesOf(flags),
    dryRun: flags.dry_run || flags.init,
    monitor,
    debug: flags.debug,
    interval: flags.interval,
    trim: flags.trim_last ? "last" : flags.trim,
    gitSave: gitSaveOf(flags),
    silent: flags.json || printOnce !== undefined,
    arrange,
    signal: controller.signal,
    onWatching: () => untilInterrupted(controller),
    say: flags.init ? () => {} : say,
  });
  if (flags.json) printJson({ ...view.document(), submitted: result.submitted, cancelled: result.cancelled });
  await printOnce?.(view.frame(grid.name ?? ""));
  failWith(result.problems);
  const name = shellWord(grid.name ?? "");
  const has = (state: string): boolean =>
    view.shown.some((sheep) => sheep.state === state && !isDue(sheep) && !isStoppedEarly(sheep));
  if (controller.signal.reason === "SIGINT") {
    say(`Stopped watching. The jobs keep running: watch them with \`dora grid ${name}\`, or cancel them with -C.`);
    process.exitCode = INTERRUPTED_STATUS;
    return;
  }
  if ((has("failed") || has("cancelled")) && !flags.json && !flags.cancel && !flags.retry) {
    say(`Failed and cancelled XPs are left alone until you run: dora grid ${name} --retry`);
  }
  const outdated = grid.rows.filter((row) => view.at(row).outOfDate && view.at(row).state === "completed");
  if (outdated.length > 0 && !flags.json) {
    const rows = outdated.length > 20 ? "ROWS" : outdated.join(" ");
    say(
      `${count(outdated.length, "XP")} ran before a step above them changed. To run them again: dora grid ${name} --refresh\nTo start them without their checkpoints: dora grid ${name} ${rows} --clear`,
    );
  }
  if (
    monitor &&
    (has("failed") || has("unknown") || view.shown.some((sheep) => sheep.state === "blocked" && !isStoppedEarly(sheep)))
  )
    process.exitCode = 1;
}
