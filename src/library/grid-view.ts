import { isRecord } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { DoraError, messageOf } from "../base/errors.js";
import { Progress } from "../base/progress.js";
import { after } from "../base/soon.js";
import { userCodeError } from "../base/user-code.js";
import type { Workspace } from "../project/workspace.js";
import type { Say } from "../reconcile/pass.js";
import { type Flock, isStale, isStored, type WantedSheep } from "../reconcile/sheep.js";
import { flattenInto, HistorySummary, type Summary, type Values } from "../store/history-summary.js";
import type { XpFolder } from "../store/xp-folder.js";
import type { Failure } from "../table/failures.js";
import type { Frame, Row } from "../table/render.js";
import type { Naming } from "../xp/names.js";
import { GridHealth } from "./grid-health.js";
import { describeSavings, describeSearch, type SearchDocument, searchDocument } from "./grid-notes.js";
import type { OpenGrid } from "./open-grid.js";
import { SheepRow } from "./sheep-row.js";
import { NO_HISTORY, Summaries } from "./summaries.js";
import { historyOf, logOf, publicSheep, subjectOf, xpDocument } from "./views.js";

/** A row whose number of epochs all rows are cut to, or "last" for the least advanced one. */
export type Trim = number | "last" | undefined;

interface Reading {
  key: string;
  summary: Summary;
  values: Values;
  problem?: string;
}

/** Turns a grid's sheeps into what a table or `--json` shows. */
export class GridView {
  private readonly summaries: Summaries;
  private readonly readings = new Map<number, Reading>();
  /** By row: the summary, and the folder as it was observed when that was read. Each reading makes a new one. */
  private readonly known: (Summary | undefined)[];
  private readonly readWith: (XpFolder | undefined)[];
  private readonly health: GridHealth;
  private naming: Naming | undefined;

  constructor(
    private readonly project: Workspace,
    private readonly grid: OpenGrid,
    /** It is replaced as the grid is watched. */
    public flock: Flock,
    private readonly trim: Trim,
  ) {
    this.known = new Array(flock.wanted.length);
    this.readWith = new Array(flock.wanted.length);
    this.summaries = new Summaries(project, flock.wanted.some(isStored) ? grid.name : undefined);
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
    return this.known[row] ?? NO_HISTORY;
  }

  /** Catches up with the histories. Call it before each table. */
  async readHistories(say?: Say): Promise<void> {
    const needed = typeof this.trim === "number" ? [...this.grid.rows, this.trim] : this.grid.rows;
    const rows = needed.filter((row) => this.mayHaveGrown(row));
    const progress = new Progress("Reading histories", rows.length, say);
    await sideBySide(rows, (row) => {
      const sheep = this.at(row);
      this.readWith[row] = sheep.folder;
      return after(this.summaries.of(sheep), (summary) => {
        this.known[row] = summary;
        progress.advance();
      });
    });
  }

  /** Keeps the summaries for the next command. */
  saveHistories(): void {
    this.summaries.save(() => this.flock.wanted.map(({ sig }) => sig));
  }

  private limit(): number {
    if (typeof this.trim === "number") return this.summary(this.trim).epochs;
    // An XP that has no epoch yet would blank the whole table.
    const started = this.trim === "last" ? this.grid.rows.map((row) => this.summary(row).epochs).filter(Boolean) : [];
    return started.reduce((least, epochs) => Math.min(least, epochs), Number.POSITIVE_INFINITY);
  }

  private read(row: number, limit: number): Reading {
    const { table, file } = this.grid;
    const whole = this.summary(row);
    if (whole.epochs <= limit && !table.processHistory && !table.processSheep)
      return { key: "", summary: whole, values: whole.latest };
    const sheep = this.at(row);
    const key = [
      Math.min(whole.epochs, limit),
      whole.revision,
      sheep.state,
      sheep.latest?.attempt.job.name,
      sheep.latest?.report?.restarts,
    ].join();
    const cached = this.readings.get(row);
    if (cached?.key === key) return cached;
    const history = whole.epochs === 0 ? [] : historyOf(this.project, sheep.sig).slice(0, limit);
    const summary = new HistorySummary(history);
    const reading: Reading = { key, summary, values: summary.latest };
    try {
      const processed = table.processSheep
        ? table.processSheep(publicSheep(this.project, subjectOf(sheep.xp), sheep), history)
        : history.length > 0 && table.processHistory?.(history);
      if (processed && !isRecord(processed))
        throw new DoraError("processing a history must give an object of metrics.");
      if (isRecord(processed)) reading.values = flattenInto(new Map(), processed);
    } catch (error) {
      // Jobs are running by now, so a slip in the table's code must not end the watch.
      if (history.length > 0) reading.problem = messageOf(userCodeError(error, file));
    }
    this.readings.set(row, reading);
    return reading;
  }

  frame(title: string): Frame {
    const limit = this.limit();
    const warnings = new Set<string>();
    const nameOf = (row: number): string => this.names.nameOf(row);
    const { pythonTable, file } = this.grid;
    const cells = pythonTable?.cellsOf(
      this.grid.rows.map((row) => {
        const { epochs, revision } = this.summary(row);
        return { sheep: this.at(row), epochs: Math.min(epochs, limit), revision };
      }),
    );
    const leaves = pythonTable ? pythonTable.leaves : this.grid.leaves;
    const fallible = leaves?.filter((leaf) => leaf.failure) ?? [];
    const rows = this.grid.rows.map((index, at): Row => {
      const sheep = this.at(index);
      const { summary, values: usual, problem } = this.read(index, limit);
      const values = cells?.[at] ?? usual;
      if (problem) warnings.add(problem);
      if (cells?.[at]?.problem) warnings.add(`Row ${index}: ${cells[at].problem}`);
      for (const leaf of fallible) {
        const error = leaf.failure?.(values);
        if (error) warnings.add(`Row ${index}: ${userCodeError(error, file).message}`);
      }
      if (summary.problem) warnings.add(`Row ${index}: ${summary.problem}`);
      if (isStale(sheep))
        warnings.add(`This table is stale: ${sheep.latest?.status?.reason ?? "the scheduler gave no answer"}`);
      return new SheepRow(index, sheep, summary.epochs, values, nameOf);
    });
    return {
      title,
      baseName: this.names.base,
      notes: this.notes(),
      warnings: [...warnings].slice(0, 3),
      rows,
      leaves,
      look: pythonTable?.look,
      health: this.health,
    };
  }

  private notes(): string[] {
    const rivals = this.grid.rows
      .filter((row) => this.at(row).xp.place?.contest)
      .map((row) => ({ sheep: this.at(row), epochs: this.summary(row).epochs }));
    return [...(this.grid.searching?.records.map(describeSearch) ?? []), ...describeSavings(rivals)];
  }

  /** What `--json` prints beside the lists of a pass. */
  document(): { xps: Record<string, unknown>[]; searches: SearchDocument[] | undefined } {
    return { xps: this.documents(), searches: this.grid.searching?.records.map(searchDocument) };
  }

  documents(): Record<string, unknown>[] {
    const limit = this.limit();
    return this.grid.rows.map((row) => {
      const sheep = this.at(row);
      const summary = limit === Number.POSITIVE_INFINITY ? this.summary(row) : this.read(row, limit).summary;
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
