import type { TargetedPointerEvent } from "preact";
import { useRef, useState } from "preact/hooks";
import { type Axis, brushText, type Span } from "../model/axis.js";
import type { Brush } from "../model/view.js";

interface Props {
  axis: Axis;
  title: string;
  /** In pixels. */
  box: { left: number; width: number; top: number; length: number };
  brush: Brush | undefined;
  onBrush(brush: Brush | undefined, how?: { isDraft: boolean }): void;
  onLog(): void;
  onMove(by: 1 | -1): void;
}

const TICK_HEIGHT = 14;
/** In pixels: how near the end of a brush it can be grasped, and how far a click may slip. */
const [GRASP, SLIP] = [6, 3];
const ARROWS: Readonly<Record<string, 1 | -1>> = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1 };

const clamp = (value: number, least: number, most: number): number => Math.min(most, Math.max(least, value));
const percent = (share: number): string => `${share * 100}%`;

/** What a drag that begins at `start` does: it moves an end of the brush, or all of it, or draws a new one. */
function dragFrom(start: number, span: Span | undefined, grasp: number): (place: number) => Span {
  const from =
    (anchor: number) =>
    (place: number): Span => [clamp(Math.min(anchor, place), 0, 1), clamp(Math.max(anchor, place), 0, 1)];
  if (!span) return from(start);
  const [low, high] = span;
  if (Math.abs(start - high) < grasp) return from(low);
  if (Math.abs(start - low) < grasp) return from(high);
  if (start < low || start > high) return from(start);
  return (place) => {
    const shift = clamp(place - start, -low, 1 - high);
    return [low + shift, high + shift];
  };
}

/** Leaves out the labels that would overlap. */
function readableTicks({ ticks }: Axis, length: number): Axis["ticks"] {
  let last = -Infinity;
  return ticks.filter(({ place }) => {
    if ((place - last) * length < TICK_HEIGHT) return false;
    last = place;
    return true;
  });
}

export function AxisView({ axis, title, box, brush, onBrush, onLog, onMove }: Props) {
  const drag = useRef<{ start: number; spanAt(place: number): Span }>(undefined);
  const [dragged, setDragged] = useState<Span>();
  const spans = dragged ? [dragged] : brush ? axis.spansOf(brush) : [];
  const [low, high] = [spans[0]?.[0] ?? 0, spans.at(-1)?.[1] ?? 1];

  const placeOf = ({ currentTarget, clientY }: TargetedPointerEvent<HTMLDivElement>): number =>
    1 - (clientY - currentTarget.getBoundingClientRect().top) / box.length;
  const commit = (span: Span | undefined): void => {
    const next = span && axis.brushOf(span);
    onBrush(next && (next.range || next.picks.length > 0) ? next : undefined);
  };
  const press = (event: TargetedPointerEvent<HTMLDivElement>): void => {
    if (event.button !== 0) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    const start = placeOf(event);
    drag.current = { start, spanAt: dragFrom(start, spans.length > 0 ? [low, high] : undefined, GRASP / box.length) };
  };
  const move = (event: TargetedPointerEvent<HTMLDivElement>): void => {
    if (!drag.current) return;
    const place = placeOf(event);
    if (!dragged && Math.abs(place - drag.current.start) * box.length < SLIP) return;
    const span = drag.current.spanAt(place);
    setDragged(span);
    onBrush(axis.brushOf(span), { isDraft: true });
  };
  const release = (): void => {
    if (!drag.current) return;
    drag.current = undefined;
    setDragged(undefined);
    commit(dragged);
  };
  const stepEnd = (event: KeyboardEvent, end: "low" | "high"): void => {
    const direction = ARROWS[event.key];
    if (["Escape", "Delete", "Backspace"].includes(event.key)) commit(undefined);
    if (!direction) return;
    event.preventDefault();
    const span: Span = end === "low" ? [axis.stopAfter(low, direction), high] : [low, axis.stopAfter(high, direction)];
    if (span[1] - span[0] > 0.005) commit(span[0] <= 0 && span[1] >= 1 ? undefined : span);
  };

  return (
    <fieldset
      class={`axis ${axis.column.kind}`}
      aria-label={title}
      style={{ left: `${box.left}px`, width: `${box.width}px` }}
    >
      <h3 title={axis.column.name}>{title}</h3>
      <div class="tools">
        <button type="button" aria-label={`Move ${title} left`} onClick={() => onMove(-1)}>
          ‹
        </button>
        {axis.canBeLog && (
          <button type="button" aria-label={`Log scale for ${title}`} aria-pressed={axis.isLog} onClick={onLog}>
            log
          </button>
        )}
        <button type="button" aria-label={`Move ${title} right`} onClick={() => onMove(1)}>
          ›
        </button>
      </div>
      <div
        class="track"
        style={{ top: `${box.top}px`, height: `${box.length}px` }}
        onPointerDown={press}
        onPointerMove={move}
        onPointerUp={release}
        onPointerCancel={release}
      >
        {spans.map(([from, to], at) => (
          <div key={at} class="brush" style={{ bottom: percent(from), height: percent(to - from) }} />
        ))}
        {readableTicks(axis, box.length).map(({ place, text }) => (
          <span key={place} class="tick" style={{ bottom: percent(place), maxWidth: `${box.width / 2 - 10}px` }}>
            {text}
          </span>
        ))}
        {(["high", "low"] as const).map((end) => (
          <div
            key={end}
            class={spans.length > 0 ? "handle shown" : "handle"}
            style={{ bottom: percent(end === "low" ? low : high) }}
            role="slider"
            tabIndex={0}
            aria-label={`${end === "low" ? "Lower" : "Upper"} end of ${title}`}
            aria-orientation="vertical"
            aria-valuenow={Math.round(100 * (end === "low" ? low : high))}
            aria-valuetext={brush ? brushText(brush) : "everything"}
            onKeyDown={(event) => stepEnd(event, end)}
          />
        ))}
      </div>
    </fieldset>
  );
}
