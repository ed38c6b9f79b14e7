import { numberOf } from "../history/curve.js";

/** Makes one value of many numbers: those of a curve, or of a group's XPs. It is never given an empty list. */
export type Reducer = (values: number[]) => unknown;

export const isMissing = (value: unknown): value is null | undefined => value === undefined || value === null;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

export function mean(values: number[]): number {
  const rough = sum(values) / values.length;
  // A second pass takes out the rounding of the first, so that equal values have themselves as their mean.
  return Number.isFinite(rough) ? rough + sum(values.map((value) => value - rough)) / values.length : rough;
}

/** That of a sample, with n - 1, as in pandas. One value has none. */
export function std(values: number[]): number | null {
  if (values.length < 2) return null;
  const centre = mean(values);
  return Math.sqrt(sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1));
}

export function median(values: number[]): number {
  if (values.some(Number.isNaN)) return Number.NaN;
  const sorted = Float64Array.from(values).sort();
  return mean([...sorted.subarray((sorted.length - 1) >> 1, (sorted.length >> 1) + 1)]);
}

/** NaN in gives NaN out. */
export const REDUCERS: Readonly<Record<string, Reducer>> = {
  mean,
  std,
  median,
  sum,
  min: (values) => values.reduce((a, b) => Math.min(a, b)),
  max: (values) => values.reduce((a, b) => Math.max(a, b)),
};

/** Reduces the numbers among `values`, or gives null if there are none. */
export function reduce(reducer: Reducer, values: Iterable<unknown>, skipNan = false): unknown {
  const numbers: number[] = [];
  for (const value of values) {
    const number = numberOf(value);
    if (number !== undefined && !(skipNan && Number.isNaN(number))) numbers.push(number);
  }
  return numbers.length === 0 ? null : reducer(numbers);
}
