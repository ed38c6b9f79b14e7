import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { groupBy } from "../../../base/collections.js";
import { cssColor, type Size, useSize } from "../hooks.js";
import type { Axis } from "../model/axis.js";
import type { Scene } from "../model/scene.js";
import { withEntry } from "../model/view.js";
import type { Linked } from "../overview/linked.js";
import { Highlight, StateLabel, Tooltip } from "../parts.js";
import { AxisView } from "./axis-view.js";
import { nearest, strokeFor } from "./strokes.js";

/** The room for titles above the axes, and that below them. */
const [TOP, BOTTOM] = [50, 14];
const LEAST_GAP = 104;
const FAN = 14;

interface Layout extends Size {
  gap: number;
  /** The corners of a row's line. */
  cornersOf(row: number): [number, number][];
}

/** XPs that share a setting are fanned out a little, in the order of their colours, or the last would hide the rest. */
function heightsOn(axis: Axis, rows: readonly number[], length: number): number[] {
  const { values, kind } = axis.column;
  const sharing = groupBy(rows, (row) => axis.placeOf(values[row]));
  const room = kind === "setting" || axis.numbers.length === 0 ? Math.min(FAN, length / sharing.size / 3) : 0;
  const heights: number[] = [];
  for (const [place, group] of sharing) {
    const step = Math.min(1.25, room / group.length);
    for (const [at, row] of group.entries())
      heights[row] = TOP + (1 - place) * length - (at - (group.length - 1) / 2) * step;
  }
  return heights;
}

function layoutOf({ axes, rows, byColor }: Scene, { width, height }: Size): Layout {
  const gap = Math.max(LEAST_GAP, width / axes.length);
  const ordered = rows.toSorted(byColor);
  const heights = axes.map((axis) => heightsOn(axis, ordered, height - TOP - BOTTOM));
  const cornersOf = (row: number): [number, number][] => {
    const corners = heights.map((ys, at): [number, number] => [(at + 0.5) * gap, ys[row] ?? 0]);
    // A single axis has nothing to join, so each XP is a dash across it.
    return corners.length === 1
      ? corners.flatMap(([x, y]) => [-40, 40].map((dx): [number, number] => [x + dx, y]))
      : corners;
  };
  return { width: Math.floor(gap * axes.length), height, gap, cornersOf };
}

function draw(
  canvas: HTMLCanvasElement | null,
  layout: Layout,
  rows: readonly number[],
  colorOf: (row: number) => string,
): void {
  const context = canvas?.getContext("2d");
  if (!canvas || !context) return;
  const [across, down] = [Math.round(layout.width * devicePixelRatio), Math.round(layout.height * devicePixelRatio)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const { width, alpha } = strokeFor(rows.length);
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, layout.width + 1, layout.height + 1);
  Object.assign(context, { lineWidth: width, globalAlpha: alpha, lineJoin: "round" });
  for (const row of rows) {
    context.strokeStyle = colorOf(row);
    context.beginPath();
    for (const [x, y] of layout.cornersOf(row)) context.lineTo(x, y);
    context.stroke();
  }
}

function distanceTo(corners: readonly [number, number][], x: number, y: number): number {
  const right = corners.findIndex(([cornerX]) => cornerX > x);
  const [from, to] = [corners[right - 1], corners[right]];
  if (!from || !to) return Infinity;
  const slope = (to[1] - from[1]) / (to[0] - from[0]);
  return Math.abs(from[1] + slope * (x - from[0]) - y) / Math.hypot(1, slope);
}

export function Parallel({ scene, selection, pointed, point, view, update, theme }: Linked) {
  const [box, size] = useSize();
  const [all, selected] = [useRef<HTMLCanvasElement>(null), useRef<HTMLCanvasElement>(null)];
  const [pointer, setPointer] = useState<{ x: number; y: number }>();
  const layout = useMemo(() => layoutOf(scene, size), [scene, size]);
  // The grey lines have a canvas of their own, which a moving brush leaves alone.
  const isBrushed = view.brushes.size > 0;
  useLayoutEffect(() => {
    const grey = cssColor("unselected");
    draw(all.current, layout, isBrushed ? scene.rows : [], () => grey);
  }, [layout, theme, isBrushed]);
  useLayoutEffect(
    () => draw(selected.current, layout, selection, (row) => scene.colors[row] ?? ""),
    [layout, selection],
  );

  const hover = (event: PointerEvent): void => {
    const row = nearest(selection, (row) => distanceTo(layout.cornersOf(row), event.offsetX, event.offsetY));
    point(row === undefined ? [] : [row]);
    setPointer(row === undefined ? undefined : { x: event.clientX, y: event.clientY });
  };
  const leave = (): void => {
    point([]);
    setPointer(undefined);
  };
  const names = scene.axes.map((axis) => axis.column.name);
  const hovered = pointer && scene.xps[pointed[0] ?? -1];
  return (
    <div class="axes" ref={box}>
      <div style={{ width: `${layout.width}px` }}>
        <canvas ref={all} />
        <canvas
          ref={selected}
          role="img"
          aria-label={`Parallel coordinates of ${selection.length} XPs`}
          class={hovered ? "clickable" : undefined}
          onPointerMove={hover}
          onPointerLeave={leave}
          onClick={() => hovered && update({ xp: hovered.sig })}
        />
        <svg class="highlight" aria-hidden="true">
          {pointed.map((row) => (
            <Highlight key={row} points={layout.cornersOf(row).join(" ")} color={scene.colors[row]} />
          ))}
        </svg>
        {scene.axes.map((axis, at) => {
          const { name } = axis.column;
          return (
            <AxisView
              key={name}
              axis={axis}
              title={scene.title(name)}
              box={{ left: at * layout.gap, width: layout.gap, top: TOP, length: size.height - TOP - BOTTOM }}
              brush={view.brushes.get(name)}
              onBrush={(brush, how) => update({ brushes: withEntry(view.brushes, name, brush) }, how)}
              onLog={() => update({ scales: withEntry(view.scales, name, !axis.isLog) })}
              onMove={(by) =>
                update({ columns: names.toSpliced(at, 1).toSpliced((at + by + names.length) % names.length, 0, name) })
              }
            />
          );
        })}
      </div>
      {hovered && (
        <Tooltip {...pointer}>
          <span class="sig">{hovered.sig}</span> <StateLabel state={hovered.state} />
          <p>{hovered.name}</p>
        </Tooltip>
      )}
    </div>
  );
}
