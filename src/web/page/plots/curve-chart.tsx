import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { count } from "../../../base/text.js";
import type { Curves } from "../../protocol.js";
import { useSize } from "../hooks.js";
import type { Line } from "../model/lines.js";
import { valueText } from "../model/text.js";
import type { Linked } from "../overview/linked.js";
import { Highlight, Tooltip } from "../parts.js";
import { Drawing } from "./drawing.js";
import { nearest } from "./strokes.js";
import { optionsOf } from "./uplot-options.js";

interface Props extends Linked {
  metric: string;
  curves: Curves;
  lines: readonly Line[];
  isAlone: boolean;
}

function readingOf({ values, spread, rows }: Line, point: number): string {
  const value = valueText(values[point], "result");
  if (!spread) return value;
  const deviation = valueText(spread.deviations[point], "result");
  const used = spread.counts[point] === rows.length ? "" : `${spread.counts[point]} of `;
  return `${value}${deviation && ` ± ${deviation}`} over ${used}${count(rows.length, "XP")}`;
}

export function CurveChart({ metric, curves, lines, isAlone, scene, pointed, point, view, update, theme }: Props) {
  const [box, size] = useSize();
  const host = useRef<HTMLDivElement>(null);
  const drawing = useMemo(() => new Drawing(lines, curves, view.logCurves), [lines, view.logCurves]);
  const { steps } = drawing;
  const [drawn, setDrawn] = useState<{ plot: uPlot }>();
  const [pointer, setPointer] = useState<{ x: number; y: number; line: number; point: number }>();
  const pressedAt = useRef(Number.NaN);
  const plot = drawn?.plot;

  const shown = useRef<{ drawing: Drawing; chart?: uPlot }>({ drawing });
  useLayoutEffect(() => {
    shown.current.drawing = drawing;
    shown.current.chart?.setData(drawing.envelope());
  }, [drawing]);
  useLayoutEffect(() => {
    if (!host.current || size.width === 0) return;
    const zoom = (chart: uPlot): void => {
      const { left, width } = chart.select;
      const [from, to] = [Math.floor(chart.posToVal(left, "x")), Math.ceil(chart.posToVal(left + width, "x"))];
      if (width > 0) update({ steps: [from, to] });
    };
    const draw = (chart: uPlot): void => {
      shown.current.drawing.paint(chart);
      setDrawn({ plot: chart });
    };
    const options = { ...optionsOf(view.logCurves, view.steps), ...size, hooks: { setSelect: [zoom], draw: [draw] } };
    const chart = new uPlot(options, drawing.envelope(), host.current);
    shown.current.chart = chart;
    return () => {
      delete shown.current.chart;
      chart.destroy();
    };
  }, [size, view.logCurves, view.steps, theme]);

  const hover = ({ clientX: x, clientY: y, buttons }: PointerEvent): void => {
    if (!plot || buttons !== 0) return;
    const { left, top } = plot.over.getBoundingClientRect();
    const near = plot.posToIdx(x - left);
    const readings = lines.flatMap((line, position) => {
      // A metric that is logged rarely is read at its last value before the pointer.
      const at = line.values.findLastIndex((value, point) => point <= near && value !== null);
      const value = near < line.values.length ? drawing.valueAt(line, at) : undefined;
      return value === undefined ? [] : { x, y, line: position, point: at, value };
    });
    const found = nearest(readings, ({ value }) => (isAlone ? 0 : Math.abs(plot.valToPos(value, "y") - (y - top))));
    setPointer(found);
    point(lines[found?.line ?? -1]?.rows ?? []);
  };
  const leave = (): void => {
    setPointer(undefined);
    point([]);
  };
  const hovered = pointer && lines[pointer.line];
  const xp = hovered?.rows.length === 1 ? scene.xps[hovered.rows[0] ?? -1] : undefined;
  const open = ({ clientX }: PointerEvent): void => {
    if (xp && !isAlone && Math.abs(clientX - pressedAt.current) < 3) update({ xp: xp.sig });
  };
  const pointsOf = (chart: uPlot, line: Line): string =>
    steps
      .flatMap((step, at) => {
        const value = drawing.valueAt(line, at);
        return value === undefined ? [] : `${chart.valToPos(step, "x")},${chart.valToPos(value, "y")}`;
      })
      .join(" ");
  const area =
    plot &&
    Object.fromEntries(Object.entries(plot.bbox).map(([side, pixels]) => [side, `${pixels / uPlot.pxRatio}px`]));
  const isMean = lines.some((line) => line.spread);
  const caption = [
    isMean ? `${count(lines.length, "mean")} ± 1 standard deviation` : count(lines.length, "curve"),
    `by ${curves.unit}`,
    curves.stride > 1 && `(1 in ${curves.stride} drawn)`,
  ];
  return (
    <>
      <div class="chart" ref={box}>
        <div
          ref={host}
          role="img"
          aria-label={`Curves of ${metric}`}
          class={xp && !isAlone ? "clickable" : undefined}
          onPointerMove={hover}
          onPointerLeave={leave}
          onPointerDown={(event) => {
            pressedAt.current = event.button === 0 ? event.clientX : Number.NaN;
          }}
          onPointerUp={open}
        />
        {plot && (
          <svg class="highlight" style={area} aria-hidden="true">
            {lines.map(
              (line) =>
                pointed.some((row) => line.rows.includes(row)) && (
                  <Highlight key={line.rows[0]} points={pointsOf(plot, line)} color={line.color} />
                ),
            )}
          </svg>
        )}
        {hovered && (
          <Tooltip x={pointer.x} y={pointer.y}>
            <strong>{readingOf(hovered, pointer.point)}</strong> at {curves.unit} {steps[pointer.point]}
            <p>
              {xp && <span class="sig">{xp.sig}</span>} {hovered.label}
            </p>
          </Tooltip>
        )}
      </div>
      <footer>
        <span>{caption.filter(Boolean).join(" ")}</span>
        {view.steps ? (
          <button type="button" onClick={() => update({ steps: undefined })}>
            Show all steps
          </button>
        ) : (
          <span>Drag to zoom</span>
        )}
      </footer>
    </>
  );
}
