// MLflow's file store has one file for each metric. A line is the time in milliseconds, the value and the step.
import { takeLines } from "../files/bytes.js";
import { mergeSeries, type Series, SeriesReader, startOfRow } from "../series.js";
import { numberIn } from "./numbers.js";

/** Matches the path of a metric's file, and captures the run's folder and the metric's name. */
export const MLFLOW_METRIC = /^((?:.*\/)?[0-9a-f]{32})\/metrics\/(.+)$/s;

export class MlflowMetricReader extends SeriesReader {
  rest = "";
  private readonly name: string;

  constructor(path: string) {
    super();
    this.name = MLFLOW_METRIC.exec(path)?.[2] ?? path;
  }

  readOn(fd: number, size: number): void {
    takeLines(fd, size, this, (text) => {
      for (const line of text.split(/[\r\n]+/)) if (line !== "") this.takeLine(line);
    });
  }

  private takeLine(line: string): void {
    const { series, name } = this;
    const [ms, value, step = 0] = line.split(" ", 3).map(numberIn);
    if (ms === undefined || value === undefined) {
      series.remark("damage", "has damaged lines, which were not read");
      return;
    }
    series.addRow(step, Number.NaN, ms / 1000);
    series.add(name, value);
    if (name === "epoch") series.nameEpoch(name, value);
  }
}

/** Puts the metrics of one run back in the order in which they were logged. */
export function mergeRun(metrics: readonly Series[]): Series {
  const rows = metrics.flatMap((series, part) => {
    // A clock that was set back must not change the order within a file.
    let time = Number.NEGATIVE_INFINITY;
    return Array.from(series.times.numbers, (logged, row) => {
      time = Math.max(time, logged);
      return { part, row, time, start: startOfRow(series, row) };
    });
  });
  rows.sort((a, b) => a.start - b.start || a.time - b.time || a.row - b.row);
  return mergeSeries(metrics, rows);
}
