import { groupBy } from "../base/collections.js";
import { count, printable } from "../base/text.js";
import type { State } from "../reconcile/sheep.js";
import type { Values } from "../store/history-summary.js";
import { type Align, foundLeaves, type Leaf } from "./columns.js";
import { draw } from "./draw.js";
import { type Colors, isPlain, truncate, widthOf } from "./style.js";

export interface Row {
  index: number;
  name: string;
  state: State;
  /** The reason, and whatever else belongs beside the state. */
  remarks: string[];
  tags: Readonly<Record<string, unknown>>;
  sig: string;
  jobId: string | undefined;
  epochs: number;
  restarts: number;
  commit: string | undefined;
  values: Values;
}

/** One moment of a grid. Drawing it reads no file and asks no scheduler. */
export interface Snapshot {
  title: string;
  baseName: string;
  warnings: string[];
  rows: Row[];
  leaves: Leaf[] | undefined;
}

export interface Screen {
  width: number;
  height: number;
  colors: Colors;
}

interface Field {
  group: string;
  title: string;
  align: Align;
  cells: string[];
  width: number;
}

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

function field(title: string, align: Align, cells: string[], group = ""): Field {
  const plain = isPlain(cells.join(""));
  const shown = plain ? cells : cells.map(printable);
  const width = shown.reduce(
    (most, cell) => Math.max(most, plain ? cell.length : widthOf(cell)),
    widthOf(printable(title)),
  );
  return { group: printable(group), title: printable(title), align, cells: shown, width };
}

function fieldsOf(
  all: readonly Row[],
  rows: readonly Row[],
  leaves: readonly Leaf[],
): { meta: Field[]; metrics: Field[] } {
  const of = (title: string, align: Align, text: (row: Row) => string): Field => field(title, align, rows.map(text));
  const meta = [
    of("#", "right", (row) => String(row.index)),
    of("name", "left", (row) => row.name),
    of("state", "left", (row) => (row.remarks.length ? `${row.state} (${row.remarks.join("; ")})` : row.state)),
    of("sig", "left", (row) => row.sig),
    of("job", "left", (row) => row.jobId ?? ""),
  ];
  for (const key of distinctIn(all, (row) => Object.keys(row.tags)))
    meta.push(of(key, "left", (row) => String(row.tags[key] ?? "")));
  if (commitsOf(all).length > 1) meta.push(of("commit", "left", (row) => row.commit?.slice(0, 7) ?? ""));
  if (all.some((row) => row.restarts > 0)) meta.push(of("restarts", "right", (row) => String(row.restarts || "")));
  meta.push(of("epoch", "right", (row) => String(row.epochs || "")));
  const metrics = leaves.flatMap((leaf, index, list) => {
    const column = field(
      leaf.title,
      leaf.align,
      rows
        .map((row) => leaf.text(row.values))
        .map((text) => (text.length > MAX_CELL ? `${text.slice(0, MAX_CELL)}…` : text)),
      leaf.group,
    );
    if (leaf.group === list[index - 1]?.group) return { ...column, group: "" };
    return [
      field(
        "|",
        "left",
        rows.map(() => "|"),
      ),
      { ...column, width: Math.max(column.width, widthOf(column.group)) },
    ];
  });
  return { meta, metrics };
}

/** The distinct values that `rows` have. */
function distinctIn(rows: readonly Row[], valuesOf: (row: Row) => readonly string[]): string[] {
  const found = new Set<string>();
  for (const row of rows) for (const value of valuesOf(row)) found.add(value);
  return [...found];
}

const commitsOf = (rows: readonly Row[]): string[] => distinctIn(rows, ({ commit }) => (commit ? [commit] : []));

/** Gives up the least useful things first. Returns the fields that stay, and how many metrics do not. */
function fit(meta: Field[], metrics: Field[], width: number): { fields: Field[]; hidden: number } {
  let fields = [...meta, ...metrics];
  const excess = (): number => fields.reduce((sum, item) => sum + item.width + 2, -2) - width;
  const shrink = (item: Field | undefined, least: number): void => {
    if (item && excess() > 0) item.width = Math.min(item.width, Math.max(least, item.width - excess()));
  };
  const [, name, state, , job] = meta;
  const natural = fields.map((item) => item.width);
  for (const item of metrics) shrink(item, 16);
  shrink(state, 24);
  shrink(name, 24);
  for (const item of metrics.toReversed()) {
    if (excess() > 0 && fields.length === meta.length + 2) shrink(name, 12);
    if (excess() > 0 && fields.length === meta.length + 2) fields = fields.filter((other) => other !== job);
    if (excess() > 0 || fields.at(-1)?.title === "|") fields = fields.filter((other) => other !== item);
  }
  shrink(state, 9);
  shrink(name, 4);
  while (excess() > 0 && fields.length > 1) fields.pop();
  // Dropping a column can leave room to give back.
  for (const index of [1, 2]) {
    const item = meta[index] as Field;
    item.width = Math.min(natural[index] ?? 0, item.width + Math.max(0, -excess()));
  }
  return { fields, hidden: metrics.filter((item) => item.title !== "|" && !fields.includes(item)).length };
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

function rowsThatMatter(rows: readonly Row[], room: number): readonly Row[] {
  if (rows.length <= room) return rows;
  const byState = groupBy(rows, (row) => row.state);
  const ranked = STATES.flatMap((state) => byState.get(state)?.slice(0, Math.max(0, room)) ?? []);
  // Many failures must not hide that anything is running.
  const running = ranked.filter((row) => row.state === "running").slice(0, Math.floor(room / 2));
  const kept = new Set([...new Set([...running, ...ranked])].slice(0, Math.max(0, room)));
  return rows.filter((row) => kept.has(row));
}

export function render(snapshot: Snapshot, screen: Screen): string[] {
  const { width, height, colors } = screen;
  const line = (text: string): string => truncate(printable(text), width);
  const commits = commitsOf(snapshot.rows).length;
  const warnings = [...snapshot.warnings, ...(commits > 1 ? [`This grid mixes ${commits} commits.`] : [])];
  const leaves = snapshot.leaves ?? foundLeaves(snapshot.rows.map((row) => row.values));
  if (leaves.length > MAX_METRICS)
    warnings.push(
      `Only ${MAX_METRICS} of ${leaves.length} metrics are shown. Choose some with the grid's table.columns.`,
    );
  const above = [
    colors.bold(line(snapshot.title)),
    ...(snapshot.baseName ? [line(`Base name: ${snapshot.baseName}`)] : []),
    ...warnings.map((warning) => colors.yellow(line(warning))),
  ];
  // Two lines of headings, one about what is hidden, and the progress line.
  const rows = rowsThatMatter(snapshot.rows, height - above.length - 4);
  const { meta, metrics } = fieldsOf(snapshot.rows, rows, leaves.slice(0, MAX_METRICS));
  const { fields, hidden } = fit(meta, metrics, width);
  const cut = (text: string, item: Field): string => (Number.isFinite(width) ? truncate(text, item.width) : text);
  const heading = (text: (item: Field) => string): string[] =>
    fields.map((item) => text(item) && colors.bold(cut(text(item), item)));
  const headings = [heading((item) => item.title)];
  if (fields.some((item) => item.group)) headings.unshift(heading((item) => (item.title === "|" ? "|" : item.group)));
  const body = (at: number): string[] =>
    fields.map((item) => {
      const text = cut(item.cells[at] ?? "", item);
      return item === meta[2] ? colors[TINTS[rows[at]?.state ?? "new"]](text) : text;
    });
  const table = draw({
    widths: fields.map((item) => item.width),
    aligns: fields.map((item) => item.align),
    rows: { length: headings.length + rows.length, at: (line) => headings[line] ?? body(line - headings.length) },
  });
  const missing = [[snapshot.rows.length - rows.length, "more row"] as const, [hidden, "more column"] as const].filter(
    ([n]) => n > 0,
  );
  const note = `… ${missing.map(([n, what]) => count(n, what)).join(" and ")}; pipe the output to see all`;
  const lines = [
    ...above,
    ...table,
    ...(missing.length ? [colors.dim(line(note))] : []),
    progressLine(snapshot.rows, screen),
  ];
  return lines.length > height ? lines.slice(-height) : lines;
}
