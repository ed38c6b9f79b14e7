import { scaleLinear, scaleLog } from "d3-scale";
import { compareValues, identityOf, isNumeric } from "../../../results/values.js";
import type { Column } from "../../protocol.js";
import { labelOf, tickText } from "./text.js";
import type { Brush } from "./view.js";

/** Two places on an axis, the lower first. A place goes from 0 at the bottom to 1 at the top. */
export type Span = readonly [number, number];

export const finiteOf = (value: unknown): number | undefined =>
  isNumeric(value) && Number.isFinite(Number(value)) ? Number(value) : undefined;

const distinctNumbers = (values: readonly unknown[]): number[] =>
  [...new Set(values.flatMap((value) => finiteOf(value) ?? []))].sort((a, b) => a - b);

/** Whether the values span orders of magnitude, and crowd at the small end. A setting may also be 0, for "off". */
export function suitsLog({ kind, values }: Column): boolean {
  const numbers = distinctNumbers(values);
  const positive = numbers.filter((number) => number > 0);
  const [least = 1, middle = 1, most = 1] = [positive[0], positive[(positive.length - 1) >> 1], positive.at(-1)];
  if ((numbers[0] ?? 0) < 0 || numbers.length < 3) return false;
  return most / least >= (kind === "setting" ? 8 : 50) && middle - least < (most - least) / 4;
}

/** About `room` round numbers between two ends. */
export function roundTicks(least: number, most: number, isLog: boolean, room: number): number[] {
  if (!isLog || most / least < 8) return scaleLinear([least, most], [0, 1]).ticks(room - 1);
  const first = Math.floor(Math.log10(least));
  const powers = Array.from({ length: Math.ceil(Math.log10(most)) - first + 1 }, (_, at) => first + at);
  const multiples = (digits: number[]): number[] =>
    powers
      .flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`)))
      .filter((tick) => least <= tick && tick <= most);
  const sparsest = multiples([1]);
  const fitting = [multiples([1, 2, 5]), multiples([1, 3])].find((ticks) => ticks.length <= room);
  return fitting ?? sparsest.filter((_, at) => at % Math.ceil(sparsest.length / room) === 0);
}

export function isInBrush(value: unknown, { range, picks }: Brush): boolean {
  const number = finiteOf(value);
  return number === undefined ? picks.includes(identityOf(value)) : !!range && range[0] <= number && number <= range[1];
}

/** The part of a scale that is left free at each end, so that a brush can enclose the extremes. */
const MARGIN = 0.03;
const KEY_STEPS = 20;
const EPSILON = 1e-3;

/**
 * One column as an axis. From the bottom: a slot for each value that is no finite number, then on a log scale one
 * for the numbers that are not positive, then the scale. With no numbers, the slots fill it.
 */
export class Axis {
  readonly ticks: { place: number; text: string }[];
  readonly isLog: boolean;
  readonly canBeLog: boolean;
  /** The numbers on the scale, in order. */
  readonly numbers: number[];
  readonly slots: Map<string, { position: number; text: string }>;
  private readonly slotSize: number;
  /** Where the slots end, and where the scale begins. */
  private readonly slotsTop: number;
  private readonly floor: number;
  private readonly scale: { (value: number): number; invert(place: number): number };

  constructor(
    readonly column: Column,
    rows: readonly number[],
    wantsLog: boolean,
  ) {
    const values = rows.map((row) => column.values[row]);
    const all = distinctNumbers(values);
    this.canBeLog = all.length > 1 && all.some((number) => number > 0);
    this.isLog = wantsLog && this.canBeLog;
    this.numbers = this.isLog ? all.filter((number) => number > 0) : all;
    const others = new Map(
      values.filter((value) => finiteOf(value) === undefined).map((value) => [identityOf(value), value]),
    );
    const sorted = [...others].sort(([, a], [, b]) => compareValues(b, a));
    this.slots = new Map(sorted.map(([key, value], position) => [key, { position, text: labelOf(value) }]));

    const hasZeroSlot = this.numbers.length < all.length;
    this.slotSize = all.length > 0 ? Math.min(0.1, 0.5 / (others.size + 1)) : 1 / Math.max(1, others.size);
    this.slotsTop = all.length > 0 ? others.size * this.slotSize : 1;
    this.floor = this.slotsTop + (hasZeroSlot ? this.slotSize : 0);
    const domain = [this.numbers[0] ?? 1, this.numbers.at(-1) ?? 1];
    this.scale = (this.isLog ? scaleLog() : scaleLinear()).domain(domain).range([this.floor + MARGIN, 1 - MARGIN]);
    this.ticks = [
      ...[...this.slots.values()].map(({ position, text }) => ({ place: (position + 0.5) * this.slotSize, text })),
      ...(hasZeroSlot ? [{ place: this.placeOf(0), text: all[0] === 0 ? "0" : "≤ 0" }] : []),
      ...this.tickValues().map((value) => ({ place: this.scale(value), text: tickText(value) })),
    ];
  }

  private tickValues(): number[] {
    const { numbers } = this;
    if (numbers.length <= (this.column.kind === "setting" ? 12 : 1)) return numbers;
    const ticks = roundTicks(numbers[0] ?? 1, numbers.at(-1) ?? 1, this.isLog, 7);
    return numbers.every(Number.isInteger) ? ticks.filter(Number.isInteger) : ticks;
  }

  placeOf(value: unknown): number {
    const number = finiteOf(value);
    if (number === undefined) return ((this.slots.get(identityOf(value))?.position ?? 0) + 0.5) * this.slotSize;
    return this.isLog && number <= 0 ? (this.slotsTop + this.floor) / 2 : this.scale(number);
  }

  /** How far up the scale a number is, from 0 to 1. */
  shareOf(number: number): number {
    return Math.max(0, (this.placeOf(number) - this.floor - MARGIN) / (1 - this.floor - 2 * MARGIN));
  }

  /** The shortest number that is drawn at this place. */
  private numberAt(place: number): number {
    const exact = this.scale.invert(place);
    const candidates = [1, 2, 3, 4, 6, 9].map((digits) => Number(exact.toPrecision(digits)));
    return candidates.find((number) => Math.abs(this.scale(number) - place) < EPSILON) ?? exact;
  }

  private rangeIn([low, high]: Span): Brush["range"] {
    const { numbers, floor, slotsTop } = this;
    const [only] = numbers;
    if (only === undefined || high <= slotsTop + EPSILON) return undefined;
    const zero = (slotsTop + floor) / 2;
    // A brush that reaches an end is left open, so that it keeps the XPs that go on improving.
    const isOpenBelow = low <= zero + EPSILON;
    if (high <= floor + EPSILON) return isOpenBelow && high >= zero ? [-Infinity, 0] : undefined;
    if (numbers.length === 1) {
      const place = this.scale(only);
      if (high < place) return isOpenBelow && this.isLog ? [-Infinity, 0] : undefined;
      return low <= place ? [isOpenBelow ? -Infinity : only, only] : undefined;
    }
    return [isOpenBelow ? -Infinity : this.numberAt(low), high >= 1 - EPSILON ? Infinity : this.numberAt(high)];
  }

  brushOf(span: Span): Brush {
    const isInside = (place: number): boolean => span[0] <= place && place <= span[1];
    const picked = [...this.slots].filter(([, { position }]) => isInside((position + 0.5) * this.slotSize));
    return { range: this.rangeIn(span), picks: picked.map(([key]) => key) };
  }

  /** The stretches that a brush covers, from the bottom. */
  spansOf({ range, picks }: Brush): Span[] {
    const { slotSize, slotsTop, floor, numbers } = this;
    const positions = picks.flatMap((key) => this.slots.get(key)?.position ?? []).sort((a, b) => a - b);
    const pieces = positions.map((position): Span => [position * slotSize, (position + 1) * slotSize]);
    if (range && numbers.length > 0) {
      const end = (number: number, below: number): number => {
        if (number === -Infinity || (this.isLog && number <= 0)) return below;
        return number === Infinity ? 1 : Math.min(1, Math.max(slotsTop, this.scale(number)));
      };
      const margin = numbers.length === 1 ? MARGIN : 0;
      pieces.push([Math.max(slotsTop, end(range[0], slotsTop) - margin), Math.min(1, end(range[1], floor) + margin)]);
    }
    const spans: Span[] = [];
    for (const [low, high] of pieces) {
      const isJoined = low - (spans.at(-1)?.[1] ?? -1) < EPSILON;
      spans.push([isJoined ? (spans.pop()?.[0] ?? low) : low, high]);
    }
    return spans;
  }

  /** The next place up (1) or down (-1) at which an arrow key leaves the end of a brush. */
  stopAfter(place: number, direction: 1 | -1): number {
    const { slots, slotSize, floor, numbers } = this;
    const edges = Array.from({ length: slots.size + 1 }, (_, position) => position * slotSize);
    const places = numbers.map((number) => this.scale(number));
    const onScale =
      numbers.length <= KEY_STEPS
        ? places.slice(1).map((above, at) => (above + (places[at] ?? above)) / 2)
        : Array.from({ length: KEY_STEPS }, (_, step) => floor + ((1 - floor) * step) / KEY_STEPS);
    const stops = [...edges, floor, ...onScale, 1].filter((stop) => (stop - place) * direction > 2 * EPSILON);
    return stops.at(direction === 1 ? 0 : -1) ?? place;
  }
}

export function brushText({ range, picks }: Brush): string {
  const [low, high] = range ?? [];
  const parts = picks.map((key) => (key === "null" ? "none" : key.replace(/^"(.+)"$/s, "$1")));
  if (low === undefined || high === undefined) return parts.join(", ") || "nothing";
  const ends = [low > -Infinity && `≥ ${tickText(low)}`, high < Infinity && `≤ ${tickText(high)}`].filter(Boolean);
  return [ends.length === 2 ? `${tickText(low)} to ${tickText(high)}` : ends[0] || "any number", ...parts].join(", ");
}
