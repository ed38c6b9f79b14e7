import { DoraError } from "../../base/errors.js";
import { importanceOf } from "../../search/importance.js";
import { DEFAULT_NAME, parsePoint, spaceOf } from "../../search/options.js";
import type { SearchRecord } from "../../store/searches.js";
import type { Store } from "../../store/store.js";
import { describeSearch } from "../../view/grid-notes.js";
import type { SearchPlot } from "../protocol.js";

function plotOf(grid: string, record: SearchRecord): SearchPlot {
  const { name, goal } = record.definition;
  const trials = record.trials.filter(({ isOut }) => !isOut);
  const evidence = [...record.finds, ...trials.filter(({ ending }) => ending === "scored" || ending === "bad")];
  const observations = [
    ...new Map(evidence.map(({ sig, point, score }) => [sig, { point: parsePoint(point), score }])),
  ];
  const shares = importanceOf(
    spaceOf(record.definition),
    observations.map(([, observation]) => observation),
  );
  let lowest: number | undefined;
  const metricOf = (score: number | undefined): number | null => (score === undefined ? null : score * goal.sign);
  return {
    title: name === DEFAULT_NAME ? grid : `${grid}: ${name}`,
    summary: describeSearch(record),
    metric: goal.metric,
    trials: trials.map(({ sig, score, ending }) => {
      if (score !== undefined) lowest = Math.min(lowest ?? score, score);
      return { sig, value: metricOf(score), best: metricOf(lowest), isBad: ending === "bad" };
    }),
    importance: Object.entries(shares).sort(([, a], [, b]) => b - a),
  };
}

interface Reading {
  stamp: string | undefined;
  sigs: string[];
  /** Made only once it is shown, since it fits a model. */
  plot: () => SearchPlot;
}

/** The searches of a project, read again as their files change. */
export class SearchPlots {
  shown: SearchPlot[] = [];
  problems: string[] = [];
  private readonly readings = new Map<string, Reading>();

  constructor(private readonly store: Store) {}

  private read(grid: string, name: string): Reading | undefined {
    const [searches, key] = [this.store.searches(grid), `${grid}/${name}`];
    const stamp = searches.stamp(name);
    if (this.readings.get(key)?.stamp === stamp) return this.readings.get(key);
    const record = searches.read(name);
    if (!record) return undefined;
    let plot: SearchPlot | undefined;
    const reading = { stamp, sigs: record.trials.map(({ sig }) => sig), plot: () => (plot ??= plotOf(grid, record)) };
    this.readings.set(key, reading);
    return reading;
  }

  /** Keeps the searches that have a trial among `sigs`. Says whether anything changed. */
  look(sigs: ReadonlySet<string>): boolean {
    const [shown, problems]: [SearchPlot[], string[]] = [[], []];
    for (const grid of this.store.gridNames().sort()) {
      for (const name of this.store.searches(grid).names()) {
        try {
          const reading = this.read(grid, name);
          if (reading?.sigs.some((sig) => sigs.has(sig))) shown.push(reading.plot());
        } catch (error) {
          if (!(error instanceof DoraError)) throw error;
          problems.push(error.message);
        }
      }
    }
    const isSame = shown.length === this.shown.length && shown.every((plot, at) => plot === this.shown[at]);
    if (isSame && problems.join() === this.problems.join()) return false;
    [this.shown, this.problems] = [shown, problems];
    return true;
  }
}
