import { isRecord } from "../base/collections.js";
import { DoraError, messageOf } from "../base/errors.js";
import { Progress } from "../base/progress.js";
import { userCodeError } from "../base/user-code.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import { jobIdOf, type Sheep } from "../reconcile/sheep.js";
import { isActive, isStale } from "../reconcile/watch.js";
import { flattenInto, HistorySummary } from "../store/history-summary.js";
import type { Failure } from "../table/failures.js";
import type { Row, Snapshot } from "../table/render.js";
import type { Names } from "../xp/names.js";
import type { OpenGrid } from "./open-grid.js";
import { Summaries } from "./summaries.js";
import { historyOf, logOf, publicSheep, subjectOf, tagsOf, xpDocument } from "./views.js";

/** A row whose number of epochs all rows are cut to, or "last" for the least advanced one. */
export type Trim = number | "last" | undefined;

interface Reading {
  key: string;
  summary: HistorySummary;
  values: ReadonlyMap<string, unknown>;
  problem?: string;
}

/** Turns a grid's sheeps into what a table or `--json` shows. */
export class GridView {
  private readonly summaries: Summaries;
  private readonly readings = new Map<number, Reading>();
  private readonly ended = new Map<number, { job: unknown; summary: HistorySummary }>();
  private naming: Names | undefined;

  constructor(
    private readonly project: Workspace,
    private readonly grid: OpenGrid,
    /** One for each XP of the grid. They change in place as the grid is watched. */
    readonly sheeps: Sheep[],
    private readonly trim: Trim,
  ) {
    this.summaries = new Summaries(project, sheeps.some((sheep) => sheep.stored) ? grid.name : undefined);
  }

  get shown(): Sheep[] {
    return this.grid.rows.map((row) => this.sheeps[row] as Sheep);
  }

  private get names(): Names {
    this.naming ??= this.project.names(this.grid.wanted.map(({ xp }) => xp.delta));
    return this.naming;
  }

  private at(row: number): { sheep: Sheep; xp: Wanted["xp"] } {
    return { sheep: this.sheeps[row] as Sheep, xp: (this.grid.wanted[row] as Wanted).xp };
  }

  /** The history of an XP whose job has ended is read once more, and then left alone. */
  private summary(row: number): HistorySummary {
    const { sheep } = this.at(row);
    const ended = this.ended.get(row);
    if (ended && ended.job === sheep.job?.name && !isActive(sheep)) return ended.summary;
    const summary = this.summaries.of(sheep);
    if (sheep.stored && !isActive(sheep)) this.ended.set(row, { job: sheep.job?.name, summary });
    return summary;
  }

  /** Reads the histories ahead of the first table, and keeps their summaries for the next command. */
  index(say: Say): void {
    const progress = new Progress("Reading histories", this.grid.rows.length, say);
    for (const row of this.grid.rows) {
      this.summary(row);
      progress.advance();
    }
    this.summaries.save(this.sheeps.map(({ sig }) => sig));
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
    const { sheep, xp } = this.at(row);
    const key = [Math.min(whole.epochs, limit), sheep.state, sheep.job?.name, sheep.report?.restarts].join();
    const cached = this.readings.get(row);
    if (cached?.key === key) return cached;
    const history = whole.epochs === 0 ? [] : historyOf(this.project, sheep.sig).slice(0, limit);
    const summary = new HistorySummary(history);
    const reading: Reading = { key, summary, values: summary.latest };
    try {
      const processed = table.processSheep
        ? table.processSheep(publicSheep(this.project, subjectOf(xp), sheep), history)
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

  snapshot(title: string): Snapshot {
    const limit = this.limit();
    const warnings = new Set<string>();
    const rows = this.grid.rows.map((index): Row => {
      const { sheep, xp } = this.at(index);
      const { summary, values, problem } = this.read(index, limit);
      if (problem) warnings.add(problem);
      if (summary.problem) warnings.add(`Row ${index}: ${summary.problem}`);
      if (isStale(sheep))
        warnings.add(`This table is stale: ${sheep.status?.reason ?? "the scheduler gave no answer"}`);
      const reason =
        sheep.damaged && sheep.state === "unknown" ? "damaged state file" : isStale(sheep) ? undefined : sheep.reason;
      const changed = sheep.isReparented ? "parents changed" : "defaults changed";
      return {
        index,
        name: this.names.names[index] ?? "",
        state: sheep.state,
        remarks: [reason, sheep.drift.length > 0 && changed, sheep.outOfDate && "out of date"].flatMap(
          (text) => text || [],
        ),
        tags: tagsOf(sheep, xp),
        sig: sheep.sig,
        jobId: jobIdOf(sheep),
        epochs: summary.epochs,
        restarts: sheep.report?.restarts ?? 0,
        commit: sheep.attempt?.commit,
        values,
      };
    });
    return { title, baseName: this.names.base, warnings: [...warnings].slice(0, 3), rows, leaves: this.grid.leaves };
  }

  documents(): Record<string, unknown>[] {
    const limit = this.limit();
    return this.grid.rows.map((row) => {
      const { sheep, xp } = this.at(row);
      const summary = limit === Number.POSITIVE_INFINITY ? this.summary(row) : this.read(row, limit).summary;
      return Object.assign(xpDocument(this.project, subjectOf(xp), sheep, summary), { index: row });
    });
  }

  failures(): Failure[] {
    return this.grid.rows.flatMap((index) => {
      const { sheep } = this.at(index);
      if (sheep.state !== "failed") return [];
      return { index, sig: sheep.sig, reason: sheep.reason, log: logOf(this.project, sheep, sheep.report?.rank) };
    });
  }
}
