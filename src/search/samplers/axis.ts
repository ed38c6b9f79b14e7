// Samplers work in the unit cube. An axis translates between one key's values and positions from 0 to 1.
import { canonicalText, floatValue, isNumber, type Value } from "../../config/value.js";

type Bounds = readonly [number, number];

export type Range =
  | { uniform: Bounds; step?: number }
  | { log: Bounds }
  | { int: Bounds; log?: boolean; step?: number }
  | { choice: readonly Value[] };
export type Space = Record<string, Range>;
export type Point = Record<string, Value>;

/** A point in the unit cube: one position for each axis. */
export type Place = readonly number[];

export interface Axis {
  key: string;
  /** How many values it has. Infinity for floats with no step. */
  size: number;
  /** Whether values at close positions are alike. Names are not: they are only equal or different. */
  isOrdered: boolean;
  /** Its bounds, or all of its choices. */
  corners: readonly Value[];
  /** Every value that it can suggest, once each. */
  values(): Iterable<Value>;
  valueAt(position: number): Value;
  /** Undefined for a value outside the range. */
  positionOf(value: Value | undefined): number | undefined;
  /** The position of the value that `position` stands for. */
  snap(position: number): number;
}

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/** In the order of their keys, so that the order in which a user wrote them changes nothing. */
export function axesOf(space: Space): Axis[] {
  const entries = Object.entries(space).sort(([a], [b]) => (a < b ? -1 : 1));
  return entries.map(([key, range]) => ({ key, ...axisOf(range) }));
}

export function pointAt(axes: readonly Axis[], place: Place): Point {
  return Object.fromEntries(axes.map((axis, index) => [axis.key, axis.valueAt(place[index] ?? 0)]));
}

/** Undefined for a point outside the space. */
export function placeOf(axes: readonly Axis[], point: Point): Place | undefined {
  const place = axes.map((axis) => axis.positionOf(point[axis.key]));
  return place.every((position) => position !== undefined) ? place : undefined;
}

type Keyless = Omit<Axis, "key">;

function axisOf(range: Range): Keyless {
  if ("choice" in range) return choiceAxis(range.choice);
  if ("int" in range) return steppedAxis(range.int, range.step ?? 1, range.log ? LOG : LINEAR, true);
  const [low, high] = "uniform" in range ? range.uniform : range.log;
  if (low === high) return choiceAxis([floatValue(low)]);
  if ("log" in range) {
    const digits = clamp(Math.ceil(Math.log10(2000 / Math.log(high / low))), 3, 17);
    return floatAxis(range.log, LOG, (value) => Number(value.toPrecision(digits)));
  }
  if (range.step) return steppedAxis(range.uniform, range.step, LINEAR, false);
  // This leaves from 1,000 to 10,000 values.
  const exponent = Math.floor(Math.log10(high - low) + 1e-9) - 3;
  return floatAxis(range.uniform, LINEAR, (value) => roundedAt(value, exponent));
}

/** The nearest multiple of 10^exponent. It goes through text, since 3 * 0.1 is not 0.3. */
function roundedAt(value: number, exponent: number): number {
  const multiple = Math.round(value / 10 ** exponent);
  return Number.isSafeInteger(multiple) ? Number(`${multiple}e${exponent}`) : value;
}

interface Scale {
  to(value: number): number;
  from(scaled: number): number;
}
const LINEAR: Scale = { to: (value) => value, from: (scaled) => scaled };
const LOG: Scale = { to: Math.log, from: Math.exp };

/** The scale that takes `low` to 0 and `high` to 1. */
function stretched({ to, from }: Scale, low: number, high: number): Scale {
  const start = to(low);
  const width = to(high) - start || 1;
  return { to: (value) => (to(value) - start) / width, from: (position) => from(start + position * width) };
}

function numberWithin(value: Value | undefined, [low, high]: Bounds): number | undefined {
  return isNumber(value) && Number(value) >= low && Number(value) <= high ? Number(value) : undefined;
}

/** Finer than the rounding of any usual range of floats. */
const FLOAT_POSITIONS = 50_000;

function floatAxis(bounds: Bounds, scale: Scale, round: (value: number) => number): Keyless {
  const unit = stretched(scale, ...bounds);
  const numberAt = (position: number) => clamp(round(unit.from(position)), ...bounds);
  let all: Value[] | undefined;
  return {
    size: Infinity,
    isOrdered: true,
    corners: bounds.map(floatValue),
    values() {
      const positions = { length: FLOAT_POSITIONS + 1 };
      all ??= [...new Set(Array.from(positions, (_, index) => numberAt(index / FLOAT_POSITIONS)))].map(floatValue);
      return all;
    },
    valueAt: (position) => floatValue(numberAt(position)),
    positionOf(value) {
      const number = numberWithin(value, bounds);
      return number === undefined ? undefined : unit.to(number);
    },
    snap: (position) => position,
  };
}

function steppedAxis(bounds: Bounds, step: number, scale: Scale, isWhole: boolean): Keyless {
  const [low, high] = bounds;
  const steps = Math.floor((high - low) / step + 1e-9);
  // Half a step at each end gives the bounds their fair share.
  const start = scale === LOG ? Math.max(low - step / 2, low / 2) : low - step / 2;
  const unit = stretched(scale, start, low + (steps + 0.5) * step);
  const nearest = (position: number) => low + step * clamp(Math.round((unit.from(position) - low) / step), 0, steps);
  const lastDigit = Math.floor(Math.log10(Math.max(-low, high))) - 13;
  const asValue = (number: number) => (isWhole ? number : floatValue(clamp(roundedAt(number, lastDigit), low, high)));
  return {
    size: steps + 1,
    isOrdered: true,
    corners: steps > 0 ? [asValue(low), asValue(low + steps * step)] : [asValue(low)],
    *values() {
      for (let index = 0; index <= steps; index++) yield asValue(low + index * step);
    },
    valueAt: (position) => asValue(nearest(position)),
    positionOf(value) {
      const number = numberWithin(value, bounds);
      return number === undefined || (isWhole && !Number.isInteger(number)) ? undefined : clamp(unit.to(number), 0, 1);
    },
    snap: (position) => unit.to(nearest(position)),
  };
}

function choiceAxis(choices: readonly Value[]): Keyless {
  // A list of numbers, such as batch sizes, has an order that a model can use.
  const isOrdered = choices.every((choice) => isNumber(choice) && !Number.isNaN(Number(choice)));
  const values = isOrdered ? choices.toSorted((a, b) => Number(a) - Number(b)) : choices;
  const size = values.length;
  const indexAt = (position: number) => clamp(Math.floor(position * size), 0, size - 1);
  const positions = new Map(values.map((value, index) => [canonicalText(value), (index + 0.5) / size]));
  return {
    size,
    isOrdered,
    corners: choices,
    values: () => values,
    valueAt: (position) => values[indexAt(position)] ?? null,
    positionOf: (value) => (value === undefined ? undefined : positions.get(canonicalText(value))),
    snap: (position) => (indexAt(position) + 0.5) / size,
  };
}
