import { groupBy, isRecord } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { DoraError, messageOf } from "../base/errors.js";
import { Progress } from "../base/progress.js";
import { after } from "../base/soon.js";
import { count, shortList } from "../base/text.js";
import { userCodeError } from "../base/user-code.js";
import { remembered } from "../config/remembered.js";
import { flatten, type Metrics } from "../history/entry.js";
import type { History } from "../history/history.js";
import { entriesOf, readHistory } from "../history/source.js";
import { Summaries } from "../history/summaries.js";
import { NO_SUMMARY, type Summary, summaryOf, type Values } from "../history/summary.js";
import { isBehind, type Limit, trimmed } from "../history/trim.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import { type Flock, isStale, isStored, type WantedSheep } from "../reconcile/sheep.js";
import type { SearchRecord } from "../store/searches.js";
import type { XpFolder } from "../store/xp-folder.js";
import type { Naming } from "../xp/names.js";
import type { Leaf } from "./columns.js";
import type { Failure } from "./failures.js";
import { GridHealth } from "./grid-health.js";
import { describeSavings, describeSearch, type SearchDocument, searchDocument } from "./grid-notes.js";
import { describeNoMetrics, describeSeveral, describeUnjudged, lacksMetrics, withAliases } from "./metric-hints.js";
import type { GridTable } from "./public-types.js";
import type { PythonTable } from "./python-table.js";
import type { Frame, Row } from "./render.js";
import { SheepRow } from "./sheep-row.js";
import { summaryOfSheep } from "./sheep-summary.js";
import { logOf, publicSheep, subjectOf, xpDocument } from "./xp.js";

/** What a table needs of a grid whose file has run. */
export interface ShownGrid {
  /** Absent for XPs that were asked for by hand, and belong to no grid. */
  name: string | undefined;
  file: string;
  wanted: Wanted[];
  table: GridTable<Record<string, unknown>>;
  leaves: Leaf[] | undefined;
  /** For a Python grid, it takes the place of `table` and `leaves`. */
  pythonTable?: PythonTable | undefined;
  /** The indices that the patterns leave. */
  rows: number[];
  searching?: { records: readonly SearchRecord[] } | undefined;
}

/** The row whose training all rows are cut to, or "last" for the least advanced one. */
export type Trim = number | "last" | undefined;

/** A row as it is shown: trimmed, and processed by the grid's own code. */
interface Reading {
  summary: Summary;
  values: Values;
  problem?: string;
}

const MOST_WARNINGS = 3;

/** Turns a grid's sheeps into what a table or `--json` shows. */
export class GridView {
  private readonly summaries: Summaries;
  private readonly readings = new Map<number, Reading & { key: string }>();
  /** By row: the summary, and the folder as it was observed when that was read. Each reading makes a new one. */
  private readonly known: (Summary | undefined)[];
  private readonly readWith: (XpFolder | undefined)[];
  private readonly health: GridHealth;
  /** The XP that all rows are cut to. `key` changes whenever it does. */
  private limit: (Limit & { key: string }) | undefined;
  private naming: Naming | undefined;

  constructor(
    private readonly project: Workspace,
    private readonly grid: ShownGrid,
    /** It is replaced as the grid is watched. */
    public flock: Flock,
    private readonly trim: Trim,
  ) {
    this.known = new Array(flock.wanted.length);
    this.readWith = new Array(flock.wanted.length);
    this.summaries = new Summaries(project, { scope: flock.wanted.some(isStored) ? grid.name : undefined });
    this.health = new GridHealth(project, {
      indices: grid.rows,
      searches: () => grid.searching?.records ?? [],
      sheep: (row) => this.at(row),
      summary: (row) => this.summary(row),
    });
  }

  /** The rows that the patterns leave. */
  get shown(): WantedSheep[] {
    return this.grid.rows.map((row) => this.at(row));
  }

  private get rivalRows(): number[] {
    return this.grid.rows.filter((row) => this.at(row).xp.place?.contest);
  }

  private get names(): Naming {
    this.naming ??= this.project.naming(this.grid.wanted.map(({ xp }) => xp.delta));
    return this.naming;
  }

  at(row: number): WantedSheep {
    const sheep = this.flock.wanted[row];
    if (!sheep) throw new RangeError(`There is no row ${row}.`);
    return sheep;
  }

  /** Unless its job may be running, an XP's history is read again only when its other files were. */
  private mayHaveGrown(row: number): boolean {
    const sheep = this.at(row);
    return this.readWith[row] !== sheep.folder || sheep.state === "running" || isStale(sheep);
  }

  private summary(row: number): Summary {
    return this.known[row] ?? NO_SUMMARY;
  }

  /** Catches up with the histories. Call it before each table. */
  async readHistories(say?: Say): Promise<void> {
    const needed = typeof this.trim === "number" ? [...this.grid.rows, this.trim] : this.grid.rows;
    const rows = needed.filter((row) => this.mayHaveGrown(row));
    const progress = new Progress("Reading histories", rows.length, say);
    await sideBySide(rows, (row) => {
      const sheep = this.at(row);
      this.readWith[row] = sheep.folder;
      return after(summaryOfSheep(this.summaries, sheep), (summary) => {
        this.known[row] = summary;
        progress.advance();
      });
    });
    this.findLimit();
  }

  /** Keeps the summaries for the next command. */
  saveHistories(): void {
    this.summaries.save(() => this.flock.wanted.map(({ sig }) => sig));
  }

  private findLimit(): void {
    // An XP that has logged nothing yet would blank the whole table.
    const started = this.trim === "last" ? this.grid.rows.filter((row) => this.summary(row).epochs > 0) : [];
    const behind = (a: number, b: number): number => (isBehind(this.summary(b).reach, this.summary(a).reach) ? b : a);
    const row = typeof this.trim === "number" ? this.trim : started.length > 0 ? started.reduce(behind) : undefined;
    if (row === undefined) return;
    const { folder, state } = this.at(row);
    const key = [row, state, this.summary(row).revision].join();
    if (key !== this.limit?.key)
      this.limit = { key, history: readHistory(this.project, folder), isComplete: state === "completed" };
  }

  /** `shownSummary` and `historyIn` give an XP's metrics as the table shows them. */
  shownSummary(row: number): Summary {
    return this.limit ? this.read(row).summary : this.summary(row);
  }

  historyIn(folder: XpFolder): History {
    const whole = readHistory(this.project, folder);
    return this.limit ? trimmed(whole, this.limit) : whole;
  }

  private entries(row: number): Metrics[] {
    const { sig, folder } = this.at(row);
    if (this.summary(row).epochs === 0) return [];
    return this.limit ? this.historyIn(folder).entries() : entriesOf(this.project, sig);
  }

  private read(row: number): Reading {
    const { table, file, leaves } = this.grid;
    const whole = this.summary(row);
    const isProcessed = table.processHistory || table.processSheep;
    if (!this.limit && !isProcessed) return { summary: whole, values: leaves ? withAliases(whole) : whole.latest };
    const sheep = this.at(row);
    const revision = [whole.revision, this.limit?.key].join();
    const key = [revision, sheep.state, sheep.latest?.attempt.job.name, sheep.latest?.report?.restarts].join();
    const cached = this.readings.get(row);
    if (cached?.key === key) return cached;
    const history = this.limit && whole.epochs > 0 ? this.historyIn(sheep.folder) : undefined;
    const summary = history ? summaryOf(history, { revision, isPushed: whole.isPushed }) : whole;
    const reading: Reading & { key: string } = { key, summary, values: withAliases(summary) };
    const entries = isProcessed ? (history?.entries() ?? this.entries(row)) : [];
    try {
      const processed = table.processSheep
        ? table.processSheep(publicSheep(this.project, subjectOf(sheep.xp), sheep), entries)
        : entries.length > 0 && table.processHistory?.(entries);
      if (processed && !isRecord(processed))
        throw new DoraError("processing a history must give an object of metrics.");
      if (isRecord(processed)) reading.values = flatten(processed);
    } catch (error) {
      // Jobs are running by now, so a slip in the table's code must not end the watch.
      if (entries.length > 0) reading.problem = messageOf(userCodeError(error, file));
    }
    this.readings.set(row, reading);
    return reading;
  }

  /** About the metrics that the grid names: in its columns, its contests and its searches. */
  private namingWarnings(): string[] {
    const { rows, leaves = [], searching } = this.grid;
    const summariesOf = (some: readonly number[]): Summary[] => some.map((row) => this.summary(row));
    const contests = [...groupBy(this.rivalRows, (row) => this.at(row).xp.place?.contest?.id).values()].flatMap(
      (own) => {
        const contest = this.at(own[0]).xp.place?.contest;
        const members = own.map((row) => ({ sheep: this.at(row), summary: this.summary(row) }));
        return (contest && describeUnjudged(this.project, contest, members)) ?? [];
      },
    );
    const goals = searching?.records.map(({ definition }) => definition.goal.metric) ?? [];
    const names = [...goals, ...leaves.flatMap((leaf) => leaf.names ?? [])];
    const aliased = names.length > 0 ? summariesOf(rows).filter(({ aliases }) => aliases.size > 0) : [];
    return [...contests, ...names.flatMap((name) => describeSeveral(name, aliased) ?? [])];
  }

  /** What follows the last table. */
  hints(): string[] {
    const hasAny = this.grid.rows.some((row) => this.summary(row).epochs > 0);
    // Beside steps that train, others prepare data, and are not meant to log anything.
    const isMeantTo = (row: number): boolean => !hasAny || !this.at(row).xp.task;
    const completed = this.grid.rows.filter(
      (row) => this.at(row).state === "completed" && this.summary(row).epochs === 0 && isMeantTo(row),
    );
    const [first] = completed;
    if (first === undefined || !lacksMetrics(this.at(first), this.summary(first))) return [];
    const others = completed.length > 1 ? `, like ${count(completed.length - 1, "other")},` : "";
    return [describeNoMetrics(this.project, `Row ${first}${others}`)];
  }

  frame(title: string): Frame {
    const warnings = new Set(this.namingWarnings());
    const nameOf = (row: number): string => this.names.nameOf(row);
    const { pythonTable, file } = this.grid;
    const cells = pythonTable?.cellsOf(
      this.grid.rows.map((row) => ({
        sheep: this.at(row),
        summary: this.shownSummary(row),
        entries: () => this.entries(row),
      })),
    );
    const leaves = pythonTable ? pythonTable.leaves : this.grid.leaves;
    const fallible = leaves?.filter((leaf) => leaf.failure) ?? [];
    const noted = new Map<string, number[]>();
    const rows = this.grid.rows.map((index, at): Row => {
      const sheep = this.at(index);
      const { summary, values: usual, problem } = this.read(index);
      const values = cells?.[at] ?? usual;
      if (problem) warnings.add(problem);
      if (cells?.[at]?.problem) warnings.add(`Row ${index}: ${cells[at].problem}`);
      for (const leaf of fallible) {
        const error = leaf.failure?.(values);
        if (error) warnings.add(`Row ${index}: ${userCodeError(error, file).message}`);
      }
      if (summary.problem) remembered(noted, summary.problem, () => []).push(index);
      if (isStale(sheep))
        warnings.add(`This table is stale: ${sheep.latest?.status?.reason ?? "the scheduler gave no answer"}`);
      return new SheepRow(index, sheep, summary.reach, values, nameOf);
    });
    for (const [problem, indices] of noted)
      warnings.add(`Row${indices.length > 1 ? "s" : ""} ${shortList(indices.map(String), 4)}: ${problem}`);
    const more = warnings.size - MOST_WARNINGS;
    return {
      title,
      baseName: this.names.base,
      notes: this.notes(),
      warnings: [
        ...[...warnings].slice(0, MOST_WARNINGS),
        ...(more > 0 ? [`And ${count(more, "more note")}. \`dora info\` has those of one XP.`] : []),
      ],
      rows,
      leaves,
      look: pythonTable?.look,
      health: this.health,
      source: this,
    };
  }

  private notes(): string[] {
    const rivals = this.rivalRows.map((row) => ({ sheep: this.at(row), reach: this.summary(row).reach }));
    return [...(this.grid.searching?.records.map(describeSearch) ?? []), ...describeSavings(rivals)];
  }

  /** What `--json` prints beside the lists of a pass. */
  document(): { xps: Record<string, unknown>[]; searches: SearchDocument[] | undefined } {
    return { xps: this.documents(), searches: this.grid.searching?.records.map(searchDocument) };
  }

  documents(): Record<string, unknown>[] {
    return this.grid.rows.map((row) => {
      const sheep = this.at(row);
      const summary = this.shownSummary(row);
      return Object.assign(xpDocument(this.project, subjectOf(sheep.xp), sheep, summary), { index: row });
    });
  }

  failures(): Failure[] {
    const failed = this.grid.rows.filter((index) => this.at(index).state === "failed");
    return failed.map((index) => {
      const sheep = this.at(index);
      return {
        index,
        sig: sheep.sig,
        reason: sheep.reason,
        log: logOf(this.project, sheep, sheep.latest?.report?.rank),
      };
    });
  }
}
