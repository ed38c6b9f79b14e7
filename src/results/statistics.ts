/** Makes one value of many numbers: those of a curve, or of a group's XPs. It is never given an empty list. */
export type Reducer = (values: number[]) => unknown;

export const isMissing = (value: unknown): value is null | undefined => value === undefined || value === null;

/** Booleans count as 0 and 1. Anything else that is no number gives undefined. */
export function numberOf(value: unknown): number | undefined {
  if (typeof value === "number") return value;
  return typeof value === "bigint" || typeof value === "boolean" ? Number(value) : undefined;
}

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
export function reduce(reducer: Reducer, values: readonly unknown[], skipNan = false): unknown {
  const numbers: number[] = [];
  for (const value of values) {
    const number = numberOf(value);
    if (number !== undefined && !(skipNan && Number.isNaN(number))) numbers.push(number);
  }
  return numbers.length === 0 ? null : reducer(numbers);
}

/** Combines curves step by step. A curve that has ended, or has a gap, gives undefined at that step. */
export function byStep<T>(curves: readonly (readonly unknown[])[], combine: (values: unknown[]) => T): T[] {
  const length = curves.reduce((most, curve) => Math.max(most, curve.length), 0);
  return Array.from({ length }, (_, step) => combine(curves.map((curve) => curve[step])));
}

/** The first step with the least (sign 1) or greatest (sign -1) value. NaN is best only if there is nothing else. */
export function bestStep(curve: readonly unknown[], sign: 1 | -1): number | null {
  let best: number | null = null;
  let least = Number.NaN;
  for (const [step, item] of curve.entries()) {
    const value = numberOf(item);
    if (value === undefined) continue;
    if (best === null || sign * value < least || (Number.isNaN(least) && !Number.isNaN(value)))
      [best, least] = [step, sign * value];
  }
  return best;
}
