// One metric's points, as columns. Nothing here needs Node, since the browser's page uses it too.

/** All the columns have the same length, and are in the order of training. */
export interface Curve {
  /** Mostly numbers. A pushed or printed metric may also be text, a boolean or a list. */
  readonly values: readonly unknown[];
  /** The position of each point's entry in the history. */
  readonly entries: readonly number[];
  readonly steps?: readonly number[] | undefined;
  /** As the program numbers them. NaN stands for an epoch that it has not named yet. */
  readonly epochs?: readonly number[] | undefined;
  /** The same epochs counted from 1, and on across any reset of the program's counter. They may be fractions. */
  readonly trained?: readonly number[] | undefined;
  /** Its epochs say how much training is done, so a whole number is the end of an epoch. */
  readonly isFractional?: boolean | undefined;
  /** Seconds since 1970. */
  readonly times?: readonly number[] | undefined;
  /** Each point has an entry to itself, as in a pushed history. */
  readonly isByRow?: boolean | undefined;
  /** Its steps are not those of the training, as when validation is logged by epoch and the loss by iteration. */
  readonly countsApart?: boolean | undefined;
  /** The program has shown that the epoch of the last point is over. */
  readonly isEpochOver?: boolean | undefined;
}

export const NO_POINTS: Curve = { values: [], entries: [] };

export const lengthOf = (curve: Curve): number => curve.values.length;
export const lastOf = (column: readonly number[] | undefined): number => column?.at(-1) ?? Number.NaN;
export const itemOf = (column: readonly number[] | undefined, at: number): number => column?.[at] ?? Number.NaN;
export const positions = (length: number): number[] => Array.from({ length }, (_, at) => at);

/** A fraction belongs to the epoch that it leads to: 0.5 is in the epoch that ends at 1. */
export const wholeEpoch = (epoch: number): number => Math.ceil(epoch - 1e-6) || 0;

/** How many items of a sorted column pass a test that holds for a first stretch of it. */
function countWhile(column: readonly number[], holds: (item: number) => boolean): number {
  let [low, high] = [0, column.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(itemOf(column, middle))) low = middle + 1;
    else high = middle;
  }
  return low;
}

export const countBelow = (column: readonly number[], limit: number): number =>
  countWhile(column, (item) => item < limit);
export const countUpTo = (column: readonly number[], limit: number): number =>
  countWhile(column, (item) => item <= limit);

type Reshape = <T>(column: readonly T[]) => T[];

function reshaped(curve: Curve, reshape: Reshape): Curve {
  const { values, entries, steps, epochs, trained, times } = curve;
  return {
    ...curve,
    values: reshape(values),
    entries: reshape(entries),
    steps: steps && reshape(steps),
    epochs: epochs && reshape(epochs),
    trained: trained && reshape(trained),
    times: times && reshape(times),
    isEpochOver: false,
  };
}

export function slice(curve: Curve, from: number, to = lengthOf(curve)): Curve {
  if (from === 0 && to >= lengthOf(curve)) return curve;
  const isEpochOver = to >= lengthOf(curve) && curve.isEpochOver;
  return { ...reshaped(curve, (column) => column.slice(from, to)), isEpochOver };
}

export function pick(curve: Curve, points: readonly number[]): Curve {
  // The points are positions in the curve, so each column has them.
  const picked = reshaped(curve, <T>(column: readonly T[]) => points.map((at) => column[at] as T));
  return { ...picked, isEpochOver: points.at(-1) === lengthOf(curve) - 1 && curve.isEpochOver };
}

/** The steps are lost unless both have them, and they go on in order. */
export function concat(first: Curve, second: Curve): Curve {
  if (lengthOf(first) === 0 || lengthOf(second) === 0) return lengthOf(first) === 0 ? second : first;
  const joined = (key: "steps" | "epochs" | "trained" | "times"): number[] | undefined => {
    if (!first[key] && !second[key]) return undefined;
    return [first, second].flatMap((part) => part[key] ?? part.values.map(() => Number.NaN));
  };
  return {
    ...second,
    values: first.values.concat(second.values),
    entries: first.entries.concat(second.entries),
    steps: lastOf(first.steps) <= itemOf(second.steps, 0) ? joined("steps") : undefined,
    epochs: joined("epochs"),
    trained: joined("trained"),
    times: first.times && second.times && joined("times"),
  };
}

/** TensorBoard and MLflow store step 0 for every scalar that was logged with no step. */
export const isStepless = ({ steps }: Curve): boolean =>
  steps !== undefined && steps.length > 1 && steps[0] === 0 && steps.at(-1) === 0;

/** The steps, if the program gave any. */
export const stepsOf = (curve: Curve): readonly number[] | undefined => (isStepless(curve) ? undefined : curve.steps);

export interface Axis {
  unit: "step" | "epoch" | "position";
  xs: readonly number[];
}

/** Where each point stands: at its step, else at its epoch if no two share one, else at its position from 0. */
export function axisOf(curve: Curve): Axis {
  const [steps, { epochs }] = [stepsOf(curve), curve];
  if (steps) return { unit: "step", xs: steps };
  if (epochs?.every((epoch, at) => epoch > (epochs[at - 1] ?? Number.NEGATIVE_INFINITY)))
    return { unit: "epoch", xs: epochs };
  return { unit: "position", xs: curve.isByRow ? curve.entries : positions(lengthOf(curve)) };
}

/** The last value in each of a history's entries, or null where an entry has none. */
export function valuesByEntry({ values, entries }: Curve, entryCount: number): unknown[] {
  const byEntry = new Array<unknown>(entryCount).fill(null);
  for (const [point, entry] of entries.entries()) if (entry < entryCount) byEntry[entry] = values[point];
  return byEntry;
}

/** Booleans count as 0 and 1. Anything else that is no number gives undefined. */
export function numberOf(value: unknown): number | undefined {
  if (typeof value === "number") return value;
  return typeof value === "bigint" || typeof value === "boolean" ? Number(value) : undefined;
}

/** The first point with the least (sign 1) or greatest (sign -1) value. NaN is best only if there is nothing else. */
export function bestPoint(values: readonly unknown[], sign: 1 | -1): number | undefined {
  let best: number | undefined;
  let least = Number.NaN;
  for (let point = 0; point < values.length; point++) {
    const value = numberOf(values[point]);
    if (value === undefined) continue;
    if (best === undefined || sign * value < least || (Number.isNaN(least) && !Number.isNaN(value))) {
      best = point;
      least = sign * value;
    }
  }
  return best;
}
