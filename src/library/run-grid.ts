// Runs a pass over a grid, then watches its jobs and draws its table.

import { DoraError } from "../base/errors.js";
import { sayOn } from "../base/progress.js";
import { count, printableLines } from "../base/text.js";
import type { Explorer } from "../grid/evaluate.js";
import { noSuchRow } from "../grid/patterns.js";
import type { Workspace } from "../project/workspace.js";
import type { Request, Rules, Say } from "../reconcile/pass.js";
import { type Reconciled, reconcile } from "../reconcile/reconcile.js";
import { type Flock, isActive } from "../reconcile/sheep.js";
import { watch } from "../reconcile/watch.js";
import { checkKeys } from "../view/columns.js";
import { Display, type Screenful } from "../view/display.js";
import { describeFailures } from "../view/failures.js";
import { describeCost } from "../view/grid-notes.js";
import { GridView, type Trim } from "../view/grid-view.js";
import type { GridTable, Launcher, Registered, Sheep } from "../view/public-types.js";
import type { Frame } from "../view/render.js";
import { publicSheep, subjectOf } from "../view/xp.js";
import { keepSearchesGoing } from "./keep-going.js";
import { type OpenGrid, openGrid } from "./open-grid.js";
import type { Round } from "./search/pass.js";

export interface GridOptions {
  rules?: Rules | undefined;
  /** Limit what is shown and acted on, as on the command line. */
  patterns?: readonly string[] | undefined;
  dryRun?: boolean | undefined;
  /** Wait until every job has ended. The default is to return once they are submitted. */
  monitor?: boolean | undefined;
  /** Minutes between tables while waiting. */
  interval?: number | undefined;
  /** Cut all metrics where this row's training stands, or with "last" the least advanced one's. */
  trim?: Trim;
  gitSave?: boolean | "snapshot" | undefined;
  /** Run the jobs in this process, one after the other, where a debugger sees them. */
  debug?: boolean | undefined;
  /** Print no table and no messages. */
  silent?: boolean | undefined;
  /** Ends the wait. The jobs go on. */
  signal?: AbortSignal | undefined;
}

/** A grid with no file. Its name decides which earlier XPs count as dropped. */
export interface InlineGrid<P = Registered> {
  name: string;
  explorer(launcher: Launcher<P>): unknown;
  table?: GridTable<P>;
}

export interface GridResult<P = Registered> {
  sheeps: Sheep<P>[];
  submitted: string[];
  cancelled: string[];
}

const PIPE_INTERVAL_MINUTES = 5;

function announce({ submitted, cancelled, cleared }: Reconciled, dryRun: boolean | undefined, say: Say): void {
  const deeds = [
    [cancelled, "cancel", "cancelled"],
    [cleared, "clear", "cleared"],
    [submitted, "submit", "submitted"],
  ] as const;
  const parts = deeds
    .filter(([sigs]) => sigs.length > 0)
    .map(([sigs, would, did]) => `${dryRun ? would : did} ${count(sigs.length, "XP")}`);
  const text = parts.join(", ");
  if (dryRun) say(text ? `Dry run: would ${text}.` : "Dry run: nothing to do.");
  else if (text) say(`${text[0]?.toUpperCase()}${text.slice(1)}.`);
}

async function firstRound(project: Workspace, grid: OpenGrid, request: Request, inProcess: boolean): Promise<Round> {
  // A grid whose file does not run may have had searches, which -C must halt too.
  if (grid.searching || grid.alsoCancels) {
    const { debugSearches, passWithSearches } = await import("./search/pass.js");
    return (inProcess ? debugSearches : passWithSearches)(project, grid, request);
  }
  const run = inProcess ? (await import("./debug.js")).reconcileInProcess : reconcile;
  return { grid, result: await run(project, request) };
}

async function* laterRounds(
  project: Workspace,
  first: Round,
  request: Request,
  { signal, debug }: Pick<GridOptions, "signal" | "debug">,
): AsyncGenerator<Round> {
  const { grid } = first;
  const follow = grid.searching && (await import("./search/follow.js"));
  if (follow && !grid.selects && !debug) return yield* follow.followSearches(project, first, request, signal);
  const asked = follow?.watchersRequest(request, grid, follow.watchersOpener(project)) ?? request;
  const watched = (flock: Flock) => grid.rows.flatMap((row) => flock.wanted[row] ?? []);
  for await (const result of watch(project, asked, first.result, { watched, signal })) yield { grid, result };
}

function troublesOf({ searching, selects }: OpenGrid): string[] {
  return (selects ? [] : (searching?.records ?? [])).flatMap(({ trouble, isHalted }) =>
    trouble && !isHalted
      ? `The search has halted: ${trouble}. Check their logs, the space and the metric's name, then add --retry.`
      : [],
  );
}

/** One pass over a grid, then its table, live for as long as asked. */
export async function driveGrid(
  project: Workspace,
  first: OpenGrid,
  options: GridOptions & {
    say: Say;
    /** The default is the standard output. */
    display?: Screenful;
    onWatching?: () => void;
    arrange?: ((frame: Frame) => Frame) | undefined;
  },
): Promise<Round & { view: GridView }> {
  const { rules = {}, dryRun, gitSave, trim } = options;
  if (typeof trim === "number" && trim >= first.wanted.length) throw noSuchRow(trim, first.wanted.length);
  const display = options.silent ? undefined : (options.display ?? new Display(process.stdout));
  const sayAboveTable = (message: string): void => {
    display?.clear();
    options.say(message);
  };
  const say: Say = Object.assign(sayAboveTable, { status: options.say.status });
  const { name, wanted, selects, alsoCancels } = first;
  const request = {
    grid: name,
    wanted,
    selects,
    ...(alsoCancels && { dropped: alsoCancels, isPartial: true }),
    rules,
    dryRun,
    gitSave,
    say,
  };
  const inProcess = options.debug === true && !dryRun;
  let { grid, result } = await firstRound(project, first, request, inProcess);
  if (!inProcess) announce(result, dryRun, say);
  if (rules.cancel && !dryRun) await keepSearchesGoing(project.store, result.cancelled, say);
  if (dryRun && result.submitted.length > 0)
    for (const text of await (await import("./nearest.js")).describeNearest(project, result)) say(text);
  let view = new GridView(project, grid, result.flock, trim);
  await view.readHistories(say);
  view.saveHistories();
  const { arrange = (shown: Frame) => shown } = options;
  const frame = (): Frame => arrange(view.frame(name ? `Grid ${name}` : "Sweep"));

  const mayGoOn = view.shown.some(isActive) || (!inProcess && grid.searching !== undefined);
  if (options.monitor && !dryRun && !rules.cancel && result.problems.length === 0 && mayGoOn) {
    options.onWatching?.();
    const every = 60_000 * (options.interval ?? (display?.isLive ? 0 : PIPE_INTERVAL_MINUTES));
    if (view.shown.some(isActive)) display?.show(frame());
    let shownAt = Date.now();
    for await (const round of laterRounds(project, { grid, result }, request, options)) {
      if (round.grid !== grid) view = new GridView(project, round.grid, round.result.flock, trim);
      ({ grid, result } = round);
      view.flock = result.flock;
      if (!display || Date.now() - shownAt < every || !view.shown.some(isActive)) continue;
      await view.readHistories();
      display.show(frame());
      shownAt = Date.now();
    }
    await view.readHistories();
  }
  if (display && grid.rows.length > 0) {
    display.show(frame(), { final: true });
    display.print(describeFailures(view.failures()));
    for (const hint of rules.cancel ? [] : view.hints()) options.say(hint);
    const cost = dryRun || rules.cancel ? undefined : describeCost(view.shown);
    if (cost) options.say(cost);
  }
  const troubles = rules.cancel || view.shown.some(isActive) ? [] : troublesOf(grid);
  return { grid, view, result: { ...result, problems: [...result.problems, ...troubles] } };
}

const OPTIONS = ["rules", "patterns", "dryRun", "monitor", "interval", "trim", "gitSave", "debug", "silent", "signal"];
const RULES = ["retry", "replace", "replaceDone", "refresh", "update", "cancel", "clear", "acceptDrift"];

export async function runGridIn(
  project: Workspace,
  source: string | { name: string; explorer: Explorer; table?: unknown },
  options: GridOptions,
): Promise<GridResult<Record<string, unknown>>> {
  // A misspelt dryRun would submit for real.
  checkKeys(options, OPTIONS, "runGrid");
  checkKeys(options.rules ?? {}, RULES, "`rules`");
  if (typeof source !== "string" && (typeof source?.name !== "string" || typeof source.explorer !== "function")) {
    throw new DoraError("runGrid takes a grid's name, or { name, explorer }.");
  }
  const say: Say = options.silent ? () => {} : sayOn(process.stderr, printableLines);
  const grid = await openGrid(project, source, {
    patterns: options.patterns,
    toCancel: options.rules?.cancel,
    say,
  });
  const { result, view } = await driveGrid(project, grid, { ...options, say });
  if (result.problems.length > 0) throw new DoraError(result.problems.join("\n"));
  const sheeps = view.shown.map((sheep) => publicSheep(project, subjectOf(sheep.xp), sheep));
  return { sheeps, submitted: result.submitted, cancelled: result.cancelled };
}
