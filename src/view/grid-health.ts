// Finds the trends, the best rows and the silences that a table on a terminal shows.

import fs from "node:fs";
import { DoraError } from "../base/errors.js";
import { ifPresent } from "../base/files.js";
import { curveNamed } from "../history/history.js";
import { readHistory } from "../history/source.js";
import { latestOf, type Summary } from "../history/summary.js";
import type { Workspace } from "../project/workspace.js";
import type { WantedSheep } from "../reconcile/sheep.js";
import { mainMetricOf } from "../results/main-metric.js";
import { AttemptFiles } from "../store/attempt-files.js";
import type { SearchRecord } from "../store/searches.js";
import { searchDocument } from "./grid-notes.js";
import { type Health, sparkline, type Vitals } from "./health.js";
import { logOf } from "./xp.js";

/** A job is quiet after this many of its own epochs without a sign, and never sooner than `leastMs`. */
const QUIET = { epochs: 5, leastMs: 5 * 60_000 };
/** A table spends this long on histories, and leaves the rest to the next one. */
const READING_MS = 1000;
/** A growing history is left alone for this many times as long as it took to read. */
const REST = 200;
/** A longer history would hold the table up, and gets no trend. */
const MOST_BYTES = 16 * 2 ** 20;

interface GridRows {
  indices: readonly number[];
  searches(): readonly SearchRecord[];
  sheep(row: number): WantedSheep;
  summary(row: number): Summary;
}

const statOf = (path: string | undefined) => (path ? ifPresent(() => fs.statSync(path)) : undefined);

function numberIn(summary: Summary, metric: string): number | undefined {
  const value = latestOf(summary, metric);
  return typeof value === "number" ? value : undefined;
}

function secondsOf({ state, latest }: WantedSheep): number | undefined {
  const { startedAt, endedAt } = latest?.report ?? {};
  const end = state === "running" ? Date.now() : state === "pending" ? undefined : endedAt;
  return startedAt && end ? Math.max(0, end - startedAt) / 1000 : undefined;
}

export class GridHealth implements Health {
  private readonly trends = new Map<number, { key: string; text: string; restsUntil: number }>();
  private readonly growth = new Map<number, { key: string; seenAt: number }>();

  constructor(
    private readonly project: Workspace,
    private readonly rows: GridRows,
  ) {}

  /** A search knows its best trial. In a plain contest, the latest values compete. */
  best(): Set<number> {
    const searches = this.rows.searches();
    const winners = new Set(searches.map((record) => searchDocument(record).best?.sig));
    const searched = new Set(searches.map(({ definition }) => definition.contest?.id));
    const leaders = new Map<string, { row: number; score: number }>();
    for (const row of this.rows.indices) {
      const { sig, xp, state } = this.rows.sheep(row);
      const contest = xp.place?.contest;
      if (winners.has(sig)) leaders.set(sig, { row, score: 0 });
      if (!contest || searched.has(contest.id) || state === "failed") continue;
      const score = contest.sign * (numberIn(this.rows.summary(row), contest.metric) ?? Number.NaN);
      if (Number.isFinite(score) && score < (leaders.get(contest.id)?.score ?? Number.POSITIVE_INFINITY))
        leaders.set(contest.id, { row, score });
    }
    return new Set(Array.from(leaders.values(), ({ row }) => row));
  }

  read(indices: readonly number[]): ReturnType<Health["read"]> {
    const metric = this.metricOf(indices);
    const deadline = Date.now() + READING_MS;
    const vitalsOf = (row: number): Vitals => ({
      trend: metric ? this.trendOf(row, metric, deadline) : "",
      seconds: secondsOf(this.rows.sheep(row)),
      quietSeconds: this.quietSecondsOf(row),
    });
    return { metric, vitals: new Map(indices.map((row) => [row, vitalsOf(row)])) };
  }

  private metricOf(indices: readonly number[]): string | undefined {
    const summaries = indices.map((row) => this.rows.summary(row));
    const isLogged = (metric: string): boolean => summaries.some((summary) => numberIn(summary, metric) !== undefined);
    const goals = [
      ...this.rows.searches().map(({ definition }) => definition.goal.metric),
      ...indices.flatMap((row) => this.rows.sheep(row).xp.place?.contest?.metric ?? []),
    ];
    return (
      goals.find(isLogged) ??
      mainMetricOf([...new Set(summaries.flatMap(({ latest }) => [...latest.keys()]))].filter(isLogged))
    );
  }

  private trendOf(row: number, metric: string, deadline: number): string {
    const [sheep, { epochs, revision }] = [this.rows.sheep(row), this.rows.summary(row)];
    const key = [metric, epochs, revision, sheep.latest?.report?.startedAt].join();
    const known = this.trends.get(row);
    const began = Date.now();
    if (epochs === 0) return "";
    const isResting = known && sheep.state === "running" && began < known.restsUntil;
    if (known?.key === key || isResting || began > deadline) return known?.text ?? "";
    const text = sparkline(this.curveOf(sheep, metric));
    this.trends.set(row, { key, text, restsUntil: began + REST * (Date.now() - began) });
    return text;
  }

  private curveOf({ folder }: WantedSheep, metric: string): number[] {
    if ((statOf(folder.historyPath)?.size ?? 0) > MOST_BYTES) return [];
    try {
      const values = curveNamed(readHistory(this.project, folder), metric)?.values ?? [];
      return [...values].filter((value) => typeof value === "number");
    } catch (error) {
      // Jobs are running by now, and the row's summary reports what cannot be read.
      if (error instanceof DoraError) return [];
      throw error;
    }
  }

  private quietSecondsOf(row: number): number | undefined {
    const [sheep, { epochs, revision }] = [this.rows.sheep(row), this.rows.summary(row)];
    const { folder, latest } = sheep;
    const startedAt = latest?.report?.startedAt;
    if (sheep.state !== "running" || !startedAt || epochs === 0) return undefined;
    const [now, key] = [Date.now(), [epochs, revision].join()];
    if (this.growth.get(row)?.key !== key) this.growth.set(row, { key, seenAt: now });
    if (now - startedAt < QUIET.leastMs) return undefined;
    // Metrics from a program's own files count from when this command first saw them.
    const loggedAt = statOf(folder.historyPath)?.mtimeMs ?? this.growth.get(row)?.seenAt ?? now;
    if (now - loggedAt < QUIET.leastMs) return undefined;
    // The epochs of a resumed job took all the time since its first submission, at most.
    const isResumed = latest.files.number > 1 || !!latest.report?.restarts;
    const firstAttempt = isResumed ? statOf(new AttemptFiles(folder.attemptsPath, 1).attempt.path) : undefined;
    const pace = (loggedAt - (firstAttempt?.mtimeMs ?? startedAt)) / epochs;
    const silence = now - Math.max(startedAt, loggedAt, statOf(logOf(this.project, sheep))?.mtimeMs ?? 0);
    return silence > Math.max(QUIET.leastMs, QUIET.epochs * pace) ? silence / 1000 : undefined;
  }
}
