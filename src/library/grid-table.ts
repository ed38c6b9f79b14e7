import { UsageError } from "../base/errors.js";
import { leaves, toPlain, valueAt } from "../config/value.js";
import type { Workspace } from "../project/workspace.js";
import type { Wanted } from "../reconcile/pass.js";
import { ownEntry } from "../results/evaluate.js";
import { type Fields, namesIn, type Section, sectionOf } from "../results/fields.js";
import { CurveCache, XpMetrics } from "../results/metrics.js";
import { isGrouped, sortXps, type Table, type TableOptions, tabulate } from "../results/tabulate.js";
import { foundLeaves, type Leaf } from "../table/columns.js";
import type { Frame, Row } from "../table/render.js";
import type { OpenGrid } from "./open-grid.js";
import { historyOf } from "./views.js";

const INFO: Record<string, (row: Row) => unknown> = {
  index: (row) => row.index,
  name: (row) => row.name,
  state: (row) => row.state,
  reason: (row) => row.remarks.join("; ") || undefined,
  jobId: (row) => row.jobId,
  epochs: (row) => row.epochs,
  restarts: (row) => row.restarts,
  commit: (row) => row.commit,
};
const USUAL = ["info.index", "info.name", "info.state", "sig", "info.jobId", "info.epochs"];

const nameOf = ({ group, title }: Leaf): string => (group ? `${group}.${title}` : title);

/** A row of a grid's table as expressions see it: trimmed and processed as the table is. */
class RowFields implements Fields {
  constructor(
    readonly row: Row,
    private readonly xp: Wanted["xp"],
    private readonly columns: ReadonlyMap<string, Leaf>,
    private readonly metrics: XpMetrics | undefined,
    /** What a metric reads as, that this row does not have. With null, no metric's name is a mistake. */
    private readonly absent: null | undefined,
  ) {}

  private configValue(key: string): unknown {
    const { config } = this.xp.resolved;
    const value = valueAt(config, key.split(".")) ?? [...leaves(config)].find(([path]) => path.join(".") === key)?.[1];
    return value === undefined ? undefined : toPlain(value);
  }

  get(field: string): unknown {
    const section = sectionOf(field);
    const key = field.slice(section.length + 1);
    if (section === "sig") return this.row.sig;
    if (section === "config") return this.configValue(key);
    if (section === "info") return ownEntry(INFO, key) && (INFO[key]?.(this.row) ?? null);
    const column = this.columns.get(field);
    if (column) return column.value(this.row.values) ?? null;
    if (section !== "metric") return undefined;
    return this.row.values.get(field) ?? this.metrics?.last(field) ?? this.absent;
  }

  curve(field: string): readonly unknown[] | undefined {
    return sectionOf(field) === "metric" ? this.metrics?.curve(field) : undefined;
  }

  names(section: Section): string[] {
    if (section === "config")
      return Array.from(leaves(this.xp.resolved.config), ([path]) => `config.${path.join(".")}`);
    if (section === "info") return Object.keys(INFO).map((key) => `info.${key}`);
    return section === "metric" ? [...this.columns.keys()] : section === "sig" ? ["sig"] : [];
  }
}

/** Sorts, groups and exports a grid's own table. */
export class GridTabulator {
  /** Refuses a mistake in the options now, before anything is submitted. Only metrics cannot be checked yet. */
  constructor(
    private readonly project: Workspace,
    private readonly grid: OpenGrid,
    private readonly options: Pick<TableOptions, "sort" | "groupBy" | "agg">,
  ) {
    const blank = { name: "", remarks: [], tags: {}, jobId: undefined, epochs: 0, restarts: 0, commit: undefined };
    const rows = grid.rows.map((index) => {
      const xp = this.xpAt(index);
      const row: Row = { ...blank, index, state: "new", sig: xp.sig, values: new Map() };
      return new RowFields(row, xp, new Map(), undefined, null);
    });
    tabulate(rows, options, () => []);
  }

  private xpAt(row: number): Wanted["xp"] {
    const wanted = this.grid.wanted[row];
    if (!wanted) throw new RangeError(`There is no row ${row}.`);
    return wanted.xp;
  }

  /** A metric that no XP has logged yet is empty, with a note, since jobs are running by now. */
  private withRows<T>(frame: Frame, use: (rows: RowFields[]) => T): { result: T; notes: string[] } {
    const leaves = frame.leaves ?? foundLeaves(frame.rows.map((row) => row.values));
    const columns = new Map(leaves.map((leaf) => [nameOf(leaf), leaf]));
    const cache = new CurveCache();
    const rowsWith = (absent: null | undefined): RowFields[] =>
      frame.rows.map((row) => {
        const history = () => historyOf(this.project, row.sig).slice(0, row.epochs);
        const metrics = new XpMetrics(this.project.store.xp(row.sig), history, cache);
        return new RowFields(row, this.xpAt(row.index), columns, metrics, absent);
      });
    try {
      return { result: use(rowsWith(undefined)), notes: [] };
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      const hasStarted = frame.rows.some((row) => row.epochs > 0);
      return { result: use(rowsWith(null)), notes: hasStarted ? [error.message] : [] };
    }
  }

  sorted(frame: Frame): Frame {
    try {
      const { result, notes } = this.withRows(frame, (rows) => sortXps(rows, this.options.sort ?? []));
      return { ...frame, rows: result.map(({ row }) => row), warnings: [...frame.warnings, ...notes] };
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return { ...frame, warnings: [...frame.warnings, error.message] };
    }
  }

  /** With `formatted`, the grid's columns have the number formats that it gave them. */
  table(frame: Frame, { formatted = false } = {}): Table {
    const grouped = isGrouped(this.options);
    const { result, notes } = this.withRows(frame, (rows) =>
      tabulate(rows, this.options, () => [...USUAL, ...namesIn(rows, ["metric"])]),
    );
    const byIndex = new Map(frame.rows.map((row) => [row.index, row.values]));
    for (const leaf of formatted && !grouped ? (frame.leaves ?? []) : []) {
      for (const row of result.rows) row[nameOf(leaf)] = leaf.text(byIndex.get(Number(row["info.index"])) ?? new Map());
    }
    return { ...result, notes: [...frame.warnings, ...notes, ...result.notes] };
  }
}
