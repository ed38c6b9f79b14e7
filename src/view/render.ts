import { groupBy } from "../base/collections.js";
import { count, printable } from "../base/text.js";
import type { History, Reach } from "../history/history.js";
import type { Summary, Values } from "../history/summary.js";
import type { State, WantedSheep } from "../reconcile/sheep.js";
import type { XpFolder } from "../store/xp-folder.js";
import { roundedEpoch } from "../xp/epochs.js";
import { type Align, foundLeaves, type Heading, type Leaf, type MetaColumn, type TableStyle } from "./columns.js";
import { draw, type Sheet } from "./draw.js";
import { type Field, fitWithHealth } from "./fit.js";
import { type Health, roughTime } from "./health.js";
import { type Colors, isPlain, truncate, widthOf } from "./style.js";
import { centered, wrapped } from "./wrap.js";

export interface Row {
  index: number;
  name: string;
  state: State;
  /** The reason, and whatever else belongs beside the state. */
  remarks: string[];
  tags: Readonly<Record<string, unknown>>;
  sig: string;
  jobId: string | undefined;
  reach: Reach;
  restarts: number;
  /** With uncommitted changes, COMMIT+SNAPSHOT. */
  commit: string | undefined;
  values: Values;
}

export interface RowSource {
  at(row: number): WantedSheep;
  shownSummary(row: number): Summary;
  historyIn(folder: XpFolder): History;
}

/** One moment of a grid. Drawing it asks no scheduler, and only `health` reads files. */
export interface Frame {
  title: string;
  baseName: string;
  notes?: string[];
  warnings: string[];
  rows: Row[];
  leaves: Leaf[] | undefined;
  look?: TableStyle | undefined;
  health?: Health;
  /** Where its rows came from, for sorting and grouping them by any field. */
  source: RowSource;
}

export interface Screen {
  width: number;
  height: number;
  colors: Colors;
  /** A terminal also shows the frame's `health`. */
  isLive?: boolean;
}

/** The health of the rows on the screen. */
type Glance = ReturnType<Health["read"]> & { best: ReadonlySet<number> };

/** Also the order in which rows earn a place on a screen that is too short. */
const STATES: State[] = ["failed", "unknown", "running", "blocked", "completed", "cancelled", "pending", "new"];
const ENDED: State[] = ["completed", "failed", "cancelled", "blocked"];
const TINTS = {
  failed: "red",
  unknown: "magenta",
  running: "cyan",
  blocked: "yellow",
  completed: "green",
  cancelled: "dim",
  pending: "yellow",
  new: "dim",
} as const;

/** Even a pipe gets no more, whatever a program logs. */
const MAX_METRICS = 500;
const MAX_CELL = 200;

const shortened = (text: string): string => (text.length > MAX_CELL ? `${text.slice(0, MAX_CELL)}…` : text);

function field(title: string, align: Align, cells: string[], group = ""): Field {
  const plain = isPlain(cells.join(""));
  const shown = plain ? cells : cells.map(printable);
  const width = shown.reduce(
    (most, cell) => Math.max(most, plain ? cell.length : widthOf(cell)),
    widthOf(printable(title)),
  );
  return { group: printable(group), title: printable(title), align, cells: shown, width };
}

/** The field as a grid's own column wants it. */
function styled(item: Field, { isCentered = false, wrap = null }: Heading): Field {
  const width = wrap ? Math.max(widthOf(item.title), Math.min(item.width, wrap)) : item.width;
  return { ...item, isCentered, wrap, width };
}

function metaTexts(baseName: string, glance: Glance | undefined): Record<MetaColumn["key"], (row: Row) => string> {
  const unnamed = !glance ? "" : baseName ? "(the base)" : "(the defaults)";
  return {
    index: (row) => String(row.index),
    name: (row) => (glance?.best.has(row.index) ? "★ " : "") + (row.name || unnamed),
    state(row) {
      const quiet = glance?.vitals.get(row.index)?.quietSeconds;
      const remarks = quiet ? [`quiet for ${roughTime(quiet)}`, ...row.remarks] : row.remarks;
      return remarks.length ? `${row.state} (${remarks.join("; ")})` : row.state;
    },
    sig: (row) => row.sig,
    job: (row) => row.jobId ?? "",
  };
}

/** The columns of time and trend, if they have anything to show. */
function healthFields(rows: readonly Row[], { metric = "", vitals }: Glance): Field[] {
  const shown = rows.map(({ index }) => vitals.get(index));
  const times = shown.map((row) => (row?.seconds === undefined ? "" : roughTime(row.seconds)));
  const trends = shown.map((row) => row?.trend ?? "");
  return [field("time", "right", times), field(truncate(metric, 16), "left", trends)].filter(({ cells }) =>
    cells.some(Boolean),
  );
}

const USUAL_META: NonNullable<TableStyle["meta"]> = [
  { key: "index", title: "#", align: "right" },
  ...(["name", "state", "sig", "job"] as const).map((key) => ({ key, title: key, align: "left" as const })),
];

const countsSteps = (rows: readonly Row[]): boolean =>
  rows.every(({ reach }) => reach.epoch === undefined) && rows.some(({ reach }) => reach.step !== undefined);

function progressText({ epoch, step }: Reach, isByStep: boolean): string {
  if (epoch !== undefined) return String(roundedEpoch(epoch));
  return step === undefined ? "" : isByStep ? String(step) : `step ${step}`;
}

function fieldsOf(
  { rows: all, look, baseName }: Frame,
  rows: readonly Row[],
  leaves: readonly Leaf[],
  glance: Glance | undefined,
): { meta: Field[]; metrics: Field[] } {
  const texts = metaTexts(baseName, glance);
  const of = (title: string, align: Align, text: (row: Row) => string): Field => field(title, align, rows.map(text));
  const meta = (look?.meta ?? USUAL_META).map(
    (column): Field => ({ ...styled(of(column.title, column.align, texts[column.key]), column), key: column.key }),
  );
  for (const key of tagKeysOf(all)) meta.push(of(key, "left", (row) => String(row.tags[key] ?? "")));
  if (commitCount(all) > 1) meta.push(of("commit", "left", (row) => row.commit?.replace(/(\w{7})\w+/g, "$1") ?? ""));
  if (all.some((row) => row.restarts > 0)) meta.push(of("restarts", "right", (row) => String(row.restarts || "")));
  const isByStep = countsSteps(all);
  meta.push(of(isByStep ? "step" : "epoch", "right", ({ reach }) => progressText(reach, isByStep)));
  const metrics = leaves.flatMap((leaf, index, list) => {
    const plain = field(
      leaf.title,
      leaf.align,
      rows.map((row) => shortened(leaf.text(row.values))),
      leaf.group,
    );
    const column = styled(plain, leaf);
    if (leaf.group === list[index - 1]?.group) return { ...column, group: "" };
    return [
      { ...field("|", "left", []), cells: new Array<string>(rows.length).fill("|") },
      { ...column, width: Math.max(column.width, widthOf(column.group)) },
    ];
  });
  return { meta, metrics };
}

function tagKeysOf(rows: readonly Row[]): Set<string> {
  const keys = new Set<string>();
  for (const { tags } of rows) for (const key in tags) keys.add(key);
  return keys;
}

function commitCount(rows: readonly Row[]): number {
  const commits = new Set<string>();
  for (const { commit } of rows) if (commit) commits.add(commit);
  return commits.size;
}

function progressLine(rows: readonly Row[], { width, colors }: Screen): string {
  const byState = new Map<State, number>();
  for (const { state } of rows) byState.set(state, (byState.get(state) ?? 0) + 1);
  const counts = STATES.map((state) => [state, byState.get(state) ?? 0] as const).filter(([, n]) => n > 0);
  const done = counts.reduce((sum, [state, n]) => sum + (ENDED.includes(state) ? n : 0), 0);
  const text = `${done}/${rows.length} done${counts.map(([state, n], index) => `${index ? "," : ":"} ${n} ${state}`).join("")}`;
  if (!Number.isFinite(width) || width < text.length + 22) return truncate(text, width);
  const filled = Math.floor((20 * done) / Math.max(1, rows.length));
  return `${colors.green("█".repeat(filled))}${colors.dim("░".repeat(20 - filled))} ${text}`;
}

function rowsThatMatter(rows: readonly Row[], room: number, best: ReadonlySet<number>): readonly Row[] {
  if (rows.length <= room) return rows;
  const byState = groupBy(rows, (row) => row.state);
  const ranked = STATES.flatMap((state) => byState.get(state)?.slice(0, Math.max(0, room)) ?? []);
  // Many failures must not hide that anything is running.
  const running = ranked.filter((row) => row.state === "running").slice(0, Math.floor(room / 2));
  const leaders = best.size > 0 ? rows.filter(({ index }) => best.has(index)).slice(0, Math.floor(room / 4)) : [];
  const kept = new Set([...new Set([...running, ...leaders, ...ranked])].slice(0, Math.max(0, room)));
  return rows.filter((row) => kept.has(row));
}

/** The lines of the rows. Wrapped cells take more than one, if the screen has `room`. */
function bodyOf(
  fields: Field[],
  rows: readonly Row[],
  room: number,
  { width, colors }: Screen,
  look?: TableStyle,
): Sheet["rows"] {
  const paint = (item: Field, cell: string, at: number): string => {
    const short = Number.isFinite(width) ? truncate(cell, item.width) : cell;
    const text = item.isCentered ? centered(short, item.width) : short;
    if (item.key === "state") return colors[TINTS[rows[at]?.state ?? "new"]](text);
    const code = colors.isColorSupported && look?.rowColors?.[at % look.rowColors.length];
    return text && code && /^[\d;]+$/.test(code) ? `\u001b[${code}m${text}\u001b[0m` : text;
  };
  const linesOf = (at: number): string[][] => {
    const parts = fields.map(({ cells, wrap, width }) => (wrap ? wrapped(cells[at] ?? "", width) : [cells[at] ?? ""]));
    return Array.from({ length: Math.max(...parts.map(({ length }) => length)) }, (_, line) =>
      fields.map((item, column) => paint(item, parts[column]?.[item.title === "|" ? 0 : line] ?? "", at)),
    );
  };
  const lines = fields.some((item) => item.wrap) ? rows.flatMap((_, at) => linesOf(at)) : undefined;
  if (lines && lines.length <= room) return lines;
  const isBare = !Number.isFinite(width) && !colors.isColorSupported && !fields.some((item) => item.isCentered);
  const cellsOf = (at: number): string[] =>
    fields.map((item) => (isBare ? (item.cells[at] ?? "") : paint(item, item.cells[at] ?? "", at)));
  return { length: rows.length, at: cellsOf };
}

export function render(frame: Frame, screen: Screen): string[] {
  const { width, height, colors } = screen;
  const line = (text: string): string => truncate(printable(text), width);
  const commits = commitCount(frame.rows);
  const warnings = [...frame.warnings, ...(commits > 1 ? [`This grid mixes ${commits} commits.`] : [])];
  // The column of progress has the step already.
  const isShown = ({ group, title }: Leaf): boolean => !(group === "" && title === "step" && countsSteps(frame.rows));
  const leaves = frame.leaves ?? foundLeaves(frame.rows.map((row) => row.values)).filter(isShown);
  if (leaves.length > MAX_METRICS)
    warnings.push(
      `Only ${MAX_METRICS} of ${leaves.length} metrics are shown. Choose some with the grid's table.columns.`,
    );
  const above = [
    colors.bold(line(frame.title)),
    ...(frame.baseName ? [line(`Base name: ${frame.baseName}`)] : []),
    ...(frame.notes ?? []).map(line),
    ...warnings.map((warning) => colors.yellow(line(warning))),
  ];
  // Two lines of headings, one about what is hidden, and the progress line.
  const room = height - above.length - 4;
  const health = screen.isLive ? frame.health : undefined;
  const best = health?.best() ?? new Set<number>();
  const rows = rowsThatMatter(frame.rows, room, best);
  const glance = health && { ...health.read(rows.map(({ index }) => index)), best };
  const { meta, metrics } = fieldsOf(frame, rows, leaves.slice(0, MAX_METRICS), glance);
  const { fields, hidden } = fitWithHealth(meta, glance ? healthFields(rows, glance) : [], metrics, width);
  const cut = (text: string, item: Field): string => (Number.isFinite(width) ? truncate(text, item.width) : text);
  const heading = (text: (item: Field) => string): string[] =>
    fields.map((item) => text(item) && colors.bold(cut(text(item), item)));
  const headings = [heading((item) => item.title)];
  if (fields.some((item) => item.group)) headings.unshift(heading((item) => (item.title === "|" ? "|" : item.group)));
  const body = bodyOf(fields, rows, room, screen, frame.look);
  const table = draw({
    widths: fields.map((item) => item.width),
    aligns: fields.map((item) => item.align),
    rows: { length: headings.length + body.length, at: (line) => headings[line] ?? body.at(line - headings.length) },
  });
  const missing = [[frame.rows.length - rows.length, "more row"] as const, [hidden, "more column"] as const].filter(
    ([n]) => n > 0,
  );
  const note = `… ${missing.map(([n, what]) => count(n, what)).join(" and ")}; pipe the output to see all`;
  const lines = [
    ...above,
    ...table,
    ...(missing.length ? [colors.dim(line(note))] : []),
    progressLine(frame.rows, screen),
  ];
  return lines.length > height ? lines.slice(-height) : lines;
}
