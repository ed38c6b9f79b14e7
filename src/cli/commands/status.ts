import type { Command } from "commander";
import { startThreads } from "../../base/disk.js";
import { printable, shortList } from "../../base/text.js";
import type { Attention } from "../../library/attention.js";
import { type GridStatus, type Status, statusOf } from "../../library/status.js";
import { drawByPadding } from "../../view/draw.js";
import { colorsFor, widthOf } from "../../view/style.js";
import { print, printJson, projectOf } from "../common.js";

/** Each part is cut to this many items, so that it all fits a screen. */
const MOST = { grids: 12, byHand: 8, attention: 8 };

export function define(program: Command): void {
  const command = program
    .command("status")
    .description("show what runs in the project, and what needs attention")
    .option("--all", "list everything, even if that takes more than a screen")
    .option("--json", "print one JSON document")
    .action(async (flags: { all?: boolean; json?: boolean }) => {
      startThreads();
      const status = await statusOf(await projectOf(command, { onlyLooks: true }));
      if (flags.json) printJson(status);
      else print(describe(status, flags.all === true));
    });
}

function ago(time: string | null): string {
  if (time === null) return "";
  const minutes = Math.floor((Date.now() - Date.parse(time)) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / (24 * 60))} days ago`;
}

function aligned(cells: readonly string[][]): string[] {
  const rows = cells.map((row) => row.map(printable));
  const widths = (rows[0] ?? []).map((_, at) => rows.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), 0));
  return drawByPadding({ widths, aligns: [], rows });
}

function gridRow({ name, counts, stoppedEarly, lastActivity, searches }: GridStatus): string[] {
  const shown = { ...counts, cancelled: (counts.cancelled ?? 0) - stoppedEarly, "stopped early": stoppedEarly };
  const states = Object.entries(shown).flatMap(([state, number]) => (number ? `${number} ${state}` : []));
  const progress = searches.map(({ name, done, trials }) => `${name}: ${done}/${trials} trials`);
  return [name, states.join(", ") || "no XPs", ago(lastActivity), progress.join(", ")];
}

function attentionLines({ grid, sigs, message, command, logCommand }: Attention): string[] {
  const where = grid ?? shortList(sigs, 3);
  return [printable(`${where}: ${message}`), `    ${[logCommand ?? [], command].flat().join(", then ")}`];
}

const isUnderway = ({ counts }: GridStatus): boolean => (counts.running ?? counts.pending) !== undefined;

function describe({ grids, notRun, byHand, attention }: Status, showsAll: boolean): string {
  const { bold } = colorsFor(process.stdout);
  function part<T>(title: string, items: readonly T[], most: number, draw: (shown: readonly T[]) => string[]) {
    if (items.length === 0) return [];
    const shown = showsAll ? items : items.slice(0, most);
    const more = items.length > shown.length ? [`and ${items.length - shown.length} more: dora status --all`] : [];
    return [[bold(title), ...[...draw(shown), ...more].map((line) => `  ${line}`)].join("\n")];
  }
  // A grid that has waited in the queue for days must not be cut off.
  const liveFirst = grids.toSorted((a, b) => Number(isUnderway(b)) - Number(isUnderway(a)));
  const parts = [
    ...part("Grids", liveFirst, MOST.grids, (shown) => aligned(shown.map(gridRow))),
    ...(notRun.length > 0 ? [printable(`Not run yet: ${shortList(notRun, showsAll ? notRun.length : 8)}`)] : []),
    ...part("Started by hand", byHand, MOST.byHand, (shown) =>
      aligned(
        shown.map((xp) => [
          xp.sig,
          xp.name || "(the defaults)",
          xp.state,
          `job ${xp.jobId ?? "?"}`,
          ago(xp.lastActivity),
        ]),
      ),
    ),
    ...part("Needs attention", attention, MOST.attention, (shown) => shown.flatMap(attentionLines)),
  ];
  if (grids.length + byHand.length === 0) parts.push("Nothing is running. Start with `dora grid NAME` or `dora run`.");
  else if (attention.length === 0) parts.push("Nothing needs attention.");
  return parts.join("\n\n");
}
