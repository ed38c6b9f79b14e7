import type uPlot from "uplot";
import { stepOf } from "../../curves.js";
import type { Curves } from "../../protocol.js";
import { cssColor } from "../hooks.js";
import { roundTicks } from "../model/axis.js";
import type { Line } from "../model/scene.js";
import { tickText } from "../model/text.js";
import { strokeFor } from "./strokes.js";

type Points = Line["values"];

export interface Drawing {
  steps: number[];
  /** For each line, and then the upper and the lower edge of each band. */
  data: Points[];
  series: uPlot.Series[];
  bands: uPlot.Band[];
}

function withAlpha(color: string, alpha: number): string {
  return color.startsWith("#")
    ? color +
        Math.round(alpha * 255)
          .toString(16)
          .padStart(2, "0")
    : color.replace(")", `, ${alpha})`);
}

export function drawingOf(lines: readonly Line[], curves: Curves, isLog: boolean): Drawing {
  const length = lines.reduce((most, { values }) => Math.max(most, values.length), 0);
  const steps = Array.from({ length }, (_, point) => stepOf(curves, point));
  const drawable = (value: number | null | undefined) =>
    value === null || value === undefined || (isLog && value <= 0) ? null : value;
  const data = lines.map(({ values }) =>
    !isLog && values.length === length ? values : steps.map((_, point) => drawable(values[point])),
  );
  const { width, alpha } = strokeFor(lines.length);
  const series = lines.map(({ color }, at): uPlot.Series => {
    // A single value makes no line.
    const isDot = data[at]?.findIndex((value) => value !== null) === data[at]?.findLastIndex((value) => value !== null);
    return {
      stroke: withAlpha(color, alpha),
      width,
      spanGaps: true,
      pxAlign: 0,
      points: { show: isDot, size: 6, fill: color },
    };
  });
  const bands: uPlot.Band[] = [];
  for (const [at, { color, spread }] of lines.entries()) {
    if (!spread?.deviations.some(Boolean)) continue;
    const edge = (sign: number): Points =>
      (data[at] ?? []).map((mean, point) => {
        if (mean === null) return null;
        // On a log scale, a band that reaches zero runs off the bottom.
        return drawable(mean + sign * (spread.deviations[point] ?? 0)) ?? mean / 1e6;
      });
    data.push(edge(1), edge(-1));
    series.push(
      ...[1, -1].map((sign) => ({
        auto: sign > 0 || !isLog,
        stroke: "transparent",
        width: 0,
        spanGaps: true,
        pxAlign: 0,
        points: { show: false },
      })),
    );
    bands.push({ series: [data.length - 1, data.length], fill: withAlpha(color, lines.length > 30 ? 0.07 : 0.16) });
  }
  return { steps, data, series, bands };
}

function logRange(_: uPlot, least: number | null, most: number | null): uPlot.Range.MinMax {
  if (least === null || most === null) return [1, 10];
  const margin = Math.max(1.02, (most / least) ** 0.04);
  return [least / margin, most * margin];
}

/** uPlot's options for a drawing, apart from its size and hooks. */
export function optionsOf(
  { steps, series, bands }: Drawing,
  isLog: boolean,
  zoom: readonly [number, number] | undefined,
): Omit<uPlot.Options, "width" | "height"> {
  const axis: uPlot.Axis = {
    stroke: cssColor("muted"),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: cssColor("grid"), width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map(tickText),
  };
  const wholeSteps = Array.from({ length: 12 }, (_, power) => [1, 2, 5].map((digit) => digit * 10 ** power)).flat();
  const logAxis: uPlot.Axis = {
    splits: (plot, _, least, most) => roundTicks(least, most, true, Math.max(4, plot.height / 35)),
    filter: (_, ticks) => ticks,
  };
  return {
    legend: { show: false },
    padding: [12, 20, 0, 0],
    cursor: {
      y: false,
      points: { show: false },
      drag: { x: true, y: false, setScale: false, dist: 6 },
      bind: { dblclick: () => null },
    },
    scales: {
      x: { time: false, range: () => (zoom ? [...zoom] : [0, Math.max(1, steps.at(-1) ?? 0)]) },
      y: isLog ? { distr: 3, range: logRange } : {},
    },
    axes: [
      { ...axis, size: 30, space: 70, incrs: wholeSteps },
      { ...axis, size: 62, ...(isLog && logAxis) },
    ],
    series: [{}, ...series],
    bands,
  };
}
