// Makes one history of an XP's files. Where two give the same value for the same epoch or step, the later file wins.
import type { Metrics } from "../history-entry.js";
import { inNaturalOrder } from "./kinds.js";
import { nested, renamingOf, type SeriesFile } from "./names.js";
import type { Row, Series } from "./series.js";

/** An event file's name holds the second at which it was opened. */
const openedAt = ({ path }: SeriesFile): number => Number(/\.tfevents\.(\d+)[^/]*$/.exec(path)?.[1] ?? 0);

/** A trainer's final state may be older than a checkpoint of the run that carried on from it. */
const progressOf = ({ kind, series }: SeriesFile): number => (kind === "trainer" ? (series.mark?.step ?? 0) : 0);

/** Event files come last, since they are the most recent while a job runs. */
const byAge = (a: SeriesFile, b: SeriesFile): number =>
  openedAt(a) - openedAt(b) || progressOf(a) - progressOf(b) || inNaturalOrder(a.path, b.path);

/** Puts the rows of a file with no epochs into the epochs of the others. `ends` is sorted. */
function byEpoch({ rows }: Series, ends: readonly [epoch: number, step: number][]): Map<number, Row> {
  const grouped = new Map<number, Row>();
  let at = 0;
  for (const [step, row] of [...rows].sort(([a], [b]) => a - b)) {
    while (at < ends.length - 1 && (ends[at]?.[1] ?? 0) < step) at++;
    const epoch = ends[at]?.[0] ?? 0;
    const target: Row = grouped.get(epoch) ?? new Map();
    for (const [name, value] of row) if (name !== "step") target.set(name, value);
    grouped.set(epoch, target);
  }
  return grouped;
}

interface Layer {
  series: Series;
  rows: Map<number, Row>;
  renaming: Map<string, string>;
}

function entryAt(position: number, layers: readonly Layer[]): Metrics {
  const merged: Row = new Map();
  for (const { series, rows, renaming } of layers) {
    // Until their epoch is named, values show in the last one.
    for (const row of [rows.get(position), series.mark?.epoch === position ? series.waiting : undefined])
      for (const [name, value] of row ?? [])
        if (name !== "step" || !series.hasNoSteps) merged.set(renaming.get(name) ?? name, value);
  }
  return nested(merged);
}

/** It builds again only the entries whose rows changed. */
export class Merger {
  private entries: Metrics[] = [];
  private readonly byPosition = new Map<number, Metrics>();
  private series: Series[] = [];
  private shape = "";

  merge(all: readonly SeriesFile[]): Metrics[] {
    const files = all.toSorted(byAge);
    const series = files.map((file) => file.series);
    const isSameFiles = series.length === this.series.length && series.every((one, at) => one === this.series[at]);
    if (isSameFiles && series.every(({ changed }) => changed.size === 0)) return this.entries;

    const ends = [...new Map(series.flatMap(({ epochEnds }) => [...epochEnds]))].sort(([a], [b]) => a - b);
    const layers = files.map((file): Layer => {
      const rows = ends.length > 0 && !file.series.mark ? byEpoch(file.series, ends) : file.series.rows;
      return { series: file.series, rows, renaming: renamingOf(file, files) };
    });
    const shape = series.map(({ names, mark }) => `${names.size} ${mark !== undefined}`).join();
    const isRegrouped = layers.some(({ series, rows }) => rows !== series.rows && rows.size > 0);
    const isWhole = !isSameFiles || shape !== this.shape || isRegrouped;
    if (isWhole) this.byPosition.clear();
    const due = new Set(layers.flatMap(({ series, rows }) => [...(isWhole ? rows.keys() : series.changed)]));
    for (const position of due) this.byPosition.set(position, entryAt(position, layers));
    for (const { changed } of series) changed.clear();

    [this.series, this.shape] = [series, shape];
    const positions = Array.from(Float64Array.from(this.byPosition.keys()).sort());
    this.entries = positions.map((position) => this.byPosition.get(position) ?? {});
    return this.entries;
  }
}
