import type { ComponentChildren } from "preact";
import type { State } from "../protocol.js";
import { STATE_COLORS } from "./model/colors.js";

export const Dot = ({ color }: { color: string | undefined }) => <span class="dot" style={{ background: color }} />;

export function StateLabel({ state, reason }: { state: State; reason?: string | null }) {
  return (
    <span class="state" title={reason ?? undefined}>
      <span class="pill" style={{ "--state": STATE_COLORS[state] }}>
        {state}
      </span>
      {reason && <span class="muted"> {reason}</span>}
    </span>
  );
}

/** Stands where there is nothing to draw, and says why. */
export function Empty({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Card({
  title,
  name,
  tools,
  children,
}: {
  title: string;
  name: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}) {
  return (
    <section class={`card ${name}`} aria-label={title}>
      <header>
        <h2>{title}</h2>
        {tools}
      </header>
      {children}
    </section>
  );
}

interface ChoiceProps {
  label: string;
  value: string;
  options: readonly (readonly [value: string, text: string])[];
  onChange(value: string): void;
}

export function Choice({ label, value, options, onChange }: ChoiceProps) {
  return (
    <label class="choice">
      {label}
      <select aria-label={label} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {options.map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

/** Follows the pointer, on the side of it that has room. */
export function Tooltip({ x, y, children }: { x: number; y: number; children: ComponentChildren }) {
  const across = x < innerWidth / 2 ? { left: `${x + 14}px` } : { right: `${innerWidth - x + 14}px` };
  const along = y < innerHeight - 140 ? { top: `${y + 14}px` } : { bottom: `${innerHeight - y + 14}px` };
  return (
    <div class="tooltip" role="tooltip" style={{ ...across, ...along }}>
      {children}
    </div>
  );
}

/** A line that stands out from those behind it. */
export function Highlight({ points, color }: { points: string; color: string | undefined }) {
  return (
    <g>
      <polyline class="halo" points={points} />
      <polyline points={points} stroke={color} />
    </g>
  );
}
