import { scaleLinear } from "d3-scale";
import { isMissing } from "../../../results/statistics.js";
import { identityOf } from "../../../results/values.js";
import type { State } from "../../protocol.js";
import { type Axis, finiteOf } from "./axis.js";

// Every colour here can be read on both the light and the dark background.
export const RAMP = ["#7048d8", "#2f7fe0", "#14a89a", "#8fb822", "#f59e0b"];
const CATEGORIES = [
  "#3b82f6",
  "#f28e2b",
  "#12a594",
  "#e5484d",
  "#a162e8",
  "#8fb822",
  "#e668b3",
  "#22b8d8",
  "#ad7f58",
  "#d4b106",
];
const NO_VALUE = "#8b93a1";

export const STATE_COLORS: Readonly<Record<State, string>> = {
  running: "#3b82f6",
  pending: "#a162e8",
  completed: "#22a065",
  failed: "#e5484d",
  blocked: "#e39a0b",
  cancelled: "#ad7f58",
  unknown: "#e668b3",
  new: NO_VALUE,
};

export interface Coloring {
  /** By row. */
  colors: string[];
  /** Set if numbers are coloured along `RAMP`. */
  ends?: [number, number] | undefined;
  keys: { text: string; color: string }[];
}

const ramp = scaleLinear<string>(
  RAMP.map((_, at) => at / (RAMP.length - 1)),
  RAMP,
).clamp(true);

export function coloringOf(axis: Axis | undefined, rowCount: number): Coloring {
  if (!axis) return { colors: Array(rowCount).fill(CATEGORIES[0]), keys: [] };
  const { column, numbers, slots } = axis;
  // Counted over all XPs, so that a filter changes no category's colour.
  const named = column.values.filter(
    (value) => !isMissing(value) && typeof value !== "number" && typeof value !== "bigint",
  );
  const order = new Map([...new Set(named.map(identityOf))].sort().map((key, at) => [key, at]));
  const ofStates = new Map(Object.entries(STATE_COLORS).map(([state, color]) => [identityOf(state), color]));
  const colorOfKey = (key: string): string => {
    if (column.name === "info.state") return ofStates.get(key) ?? NO_VALUE;
    return CATEGORIES[(order.get(key) ?? Number.NaN) % CATEGORIES.length] ?? NO_VALUE;
  };
  const colors = column.values.map((value) => {
    const number = finiteOf(value);
    return number === undefined ? colorOfKey(identityOf(value)) : ramp(axis.shareOf(number));
  });
  const [least, most] = [numbers[0], numbers.at(-1)];
  return {
    colors,
    ends: least === undefined || most === undefined ? undefined : [least, most],
    keys: [...slots].reverse().map(([key, { text }]) => ({ text, color: colorOfKey(key) })),
  };
}
