import { UsageError } from "../base/errors.js";
import { leaves, toPlainObject } from "../config/value.js";
import { EMPTY_HISTORY } from "../history/history.js";
import type { Workspace } from "../project/workspace.js";
import type { Wanted } from "../reconcile/pass.js";
import type { WantedSheep } from "../reconcile/sheep.js";
import { ownEntry } from "../results/evaluate.js";
import { namesIn, type Section, sectionOf } from "../results/fields.js";
import { type Logs, StoredLogs, XpMetrics } from "../results/metrics.js";
import { isGrouped, sortXps, type Table, type TableOptions, tabulate } from "../results/tabulate.js";
import { type Details, descend, XpFields } from "../results/xp-fields.js";
import type { XpFolder } from "../store/xp-folder.js";
import { foundLeaves, type Leaf } from "./columns.js";
import type { ShownGrid } from "./grid-view.js";
import type { Frame, Row } from "./render.js";
import { tagsOf } from "./xp.js";

/** The fields that a row has beside those of its XP, or that the table words in its own way. */
const AS_SHOWN: Record<string, (row: Row) => unknown> = {
  "info.index": (row) => row.index,
  "info.name": (row) => row.name,
  "info.reason": (row) => row.remarks.join("; ") || undefined,
  "info.restarts": (row) => row.restarts,
  "info.commit": (row) => row.commit,
};
const USUAL = ["info.index", "info.name", "info.state", "sig", "info.jobId", "info.epochs"];
const NO_LOGS: Logs = { streams: () => [], read: () => EMPTY_HISTORY };

const nameOf = ({ group, title }: Leaf): string => (group ? `${group}.${title}` : title);

/** A row of a grid's table as expressions see it: trimmed and processed as the table is. */
class RowFields extends XpFields {
  readonly name = "";
  private knownDetails: Details | undefined;

  constructor(
    readonly files: XpFolder,
    private readonly xp: Wanted["xp"],
    readonly metrics: XpMetrics,
    /** Absent until the jobs have been looked at. */
    readonly shown: { row: Row; sheep: WantedSheep; columns: ReadonlyMap<string, Leaf> } | undefined,
    /** What a metric or an artifact reads as, that this row does not have. With null, no such name is a mistake. */
    private readonly absent: null | undefined,
  ) {
    super();
  }

  get sheep(): WantedSheep | undefined {
    return this.shown?.sheep;
  }

  get argv(): readonly string[] {
    return this.xp.argv;
  }

  get details(): Details {
    const { xp, sheep } = this;
    this.knownDetails ??= {
      task: xp.task,
      parents: xp.place?.parents,
      tags: sheep ? tagsOf(sheep, xp) : { ...this.files.record.readIfWhole()?.tags, ...xp.place?.tags },
    };
    return this.knownDetails;
  }

  protected configValue(key: string): unknown {
    return descend(toPlainObject(this.xp.resolved.config), key);
  }

  protected configKeys(): string[] {
    return Array.from(leaves(this.xp.resolved.config), ([path]) => path.join("."));
  }

  override get(field: string): unknown {
    const [section, asShown, { row, columns }] = [sectionOf(field), ownEntry(AS_SHOWN, field), this.shown ?? {}];
    if (asShown) return (row && asShown(row)) ?? null;
    const column = section === "metric" || section === "artifact" ? columns?.get(field) : undefined;
    if (column && row) return column.value(row.values) ?? null;
    if (section === "metric") return row?.values.get(field) ?? super.get(field) ?? this.absent;
    return section === "artifact" ? (super.get(field) ?? this.absent) : super.get(field);
  }

  override names(section: Section): string[] {
    if (section === "metric") return [...(this.shown?.columns.keys() ?? [])];
    return section === "info" ? ["info.index", ...super.names(section)] : super.names(section);
  }
}

/** Sorts, groups and exports a grid's own table. */
export class GridTabulator {
  /** Refuses a mistake in the options now, before anything is submitted. Only metrics cannot be checked yet. */
  constructor(
    private readonly project: Workspace,
    private readonly grid: ShownGrid,
    private readonly options: Pick<TableOptions, "sort" | "groupBy" | "agg">,
  ) {
    const rows = grid.rows.map((index) => {
      const xp = this.xpAt(index);
      const folder = project.store.xp(xp.sig);
      return new RowFields(folder, xp, new XpMetrics(folder, NO_LOGS), undefined, null);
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
    const { source } = frame;
    const logs = new StoredLogs(this.project, (folder) => source.historyIn(folder));
    const rowsWith = (absent: null | undefined): RowFields[] =>
      frame.rows.map((row) => {
        const sheep = source.at(row.index);
        const metrics = new XpMetrics(sheep.folder, logs);
        metrics.takeSummary(source.shownSummary(row.index));
        return new RowFields(sheep.folder, sheep.xp, metrics, { row, sheep, columns }, absent);
      });
    try {
      return { result: use(rowsWith(undefined)), notes: [] };
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      const hasStarted = frame.rows.some((row) => source.shownSummary(row.index).epochs > 0);
      return { result: use(rowsWith(null)), notes: hasStarted ? [error.message] : [] };
    }
  }

  sorted(frame: Frame): Frame {
    try {
      const { result, notes } = this.withRows(frame, (rows) => sortXps(rows, this.options.sort ?? []));
      return {
        ...frame,
        rows: result.flatMap(({ shown }) => shown?.row ?? []),
        warnings: [...frame.warnings, ...notes],
      };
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
