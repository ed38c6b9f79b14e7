import type uPlot from "uplot";
import { cssColor } from "../hooks.js";
import { roundTicks } from "../model/axis.js";
import { tickText } from "../model/text.js";

function logRange(_: uPlot, least: number | null, most: number | null): uPlot.Range.MinMax {
  if (least === null || most === null) return [1, 10];
  const margin = Math.max(1.02, (most / least) ** 0.04);
  return [least / margin, most * margin];
}

/** uPlot's options for the envelope of a drawing, apart from its size and hooks. */
export function optionsOf(
  isLog: boolean,
  zoom: readonly [number, number] | undefined,
): Omit<uPlot.Options, "width" | "height"> {
  const unseen: uPlot.Series = { paths: () => null, points: { show: false } };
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
      x: {
        time: false,
        range: (plot) => (zoom ? [...zoom] : [0, Math.max(1, plot.data[0][plot.data[0].length - 1] ?? 0)]),
      },
      y: isLog ? { distr: 3, range: logRange } : {},
    },
    axes: [
      { ...axis, size: 30, space: 70, incrs: wholeSteps },
      { ...axis, size: 62, ...(isLog && logAxis) },
    ],
    series: [{}, { ...unseen }, { ...unseen }],
  };
}
