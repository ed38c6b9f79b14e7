import uPlot from "uplot";
import type { Curves } from "../../protocol.js";
import type { Line } from "../model/lines.js";
import { strokeFor } from "./strokes.js";

/** The lines of one chart. */
export class Drawing {
  readonly steps: number[];

  constructor(
    private readonly lines: readonly Line[],
    curves: Curves,
    private readonly isLog: boolean,
  ) {
    const length = lines.reduce((most, { values }) => Math.max(most, values.length), 0);
    this.steps = curves.steps.slice(0, length);
  }

  /** Nothing, where the line has no value that the scale can show. */
  valueAt({ values }: Line, point: number): number | undefined {
    const value = values[point] ?? undefined;
    return this.isLog && value !== undefined && value <= 0 ? undefined : value;
  }

  /**
   * uPlot is given the least and the greatest value at each step, from which it makes the scales, and `paint` adds
   * the lines. A thousand series of its own would take too long to follow a brush.
   */
  envelope(): uPlot.AlignedData {
    const [lows, highs] = [this.steps.map(() => Infinity), this.steps.map(() => -Infinity)];
    for (const line of this.lines) {
      for (let point = 0; point < line.values.length; point++) {
        const value = this.valueAt(line, point);
        if (value === undefined) continue;
        const deviation = line.spread?.deviations[point] ?? 0;
        lows[point] = Math.min(
          lows[point] ?? value,
          this.isLog ? Math.max(value / 2, value - deviation) : value - deviation,
        );
        highs[point] = Math.max(highs[point] ?? value, value + deviation);
      }
    }
    return [this.steps, ...[lows, highs].map((ends) => ends.map((end) => (Number.isFinite(end) ? end : null)))];
  }

  paint(plot: uPlot): void {
    const { ctx: context, bbox } = plot;
    const { lines, isLog } = this;
    const xs = this.steps.map((step) => plot.valToPos(step, "x", true));
    const warp = isLog ? Math.log : (value: number): number => value;
    const [least, most] = [warp(plot.scales.y?.min ?? 1), warp(plot.scales.y?.max ?? 2)];
    // On a log scale, a band that reaches zero runs off the bottom.
    const yOf = (value: number): number =>
      bbox.top + bbox.height * (isLog && value <= 0 ? 2 : (most - warp(value)) / (most - least));
    /** Adds the line, or an edge of its band, to the path. Gives the number of points. */
    const trace = (line: Line, edge: -1 | 0 | 1): number => {
      let traced = 0;
      for (let at = 0; at < xs.length; at++) {
        const point = edge < 0 ? xs.length - 1 - at : at;
        const value = this.valueAt(line, point);
        if (value === undefined) continue;
        context.lineTo(xs[point] ?? 0, yOf(value + edge * (line.spread?.deviations[point] ?? 0)));
        traced++;
      }
      return traced;
    };
    const { width, alpha } = strokeFor(lines.length);
    const radius = 3 * uPlot.pxRatio;

    context.save();
    context.beginPath();
    context.rect(bbox.left - radius, bbox.top, bbox.width + 2 * radius, bbox.height);
    context.clip();
    context.globalAlpha = lines.length > 30 ? 0.07 : 0.16;
    for (const line of lines.filter(({ spread }) => spread?.deviations.some(Boolean))) {
      context.fillStyle = line.color;
      context.beginPath();
      trace(line, 1);
      trace(line, -1);
      context.fill();
    }
    Object.assign(context, { globalAlpha: alpha, lineWidth: width * uPlot.pxRatio, lineJoin: "bevel" });
    for (const line of lines) {
      context.strokeStyle = line.color;
      context.beginPath();
      if (trace(line, 0) === 1) {
        // A single value makes no line.
        const point = xs.findIndex((_, at) => this.valueAt(line, at) !== undefined);
        context.beginPath();
        context.arc(xs[point] ?? 0, yOf(line.values[point] ?? 0), radius, 0, 2 * Math.PI);
      }
      context.stroke();
    }
    context.restore();
  }
}
