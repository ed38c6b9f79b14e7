// A curve holds the points of one metric, as columns. The browser's page imports this file, so it must not need Node.

/** All the columns have the same length, and are in the order of training. */
export interface Curve {
  /** Mostly numbers. A pushed or printed metric may also be text, a boolean or a list. */
  readonly values: Float64Array | readonly unknown[];
  /** The position of each point's entry in the history. */
  readonly entries: Float64Array;
  readonly steps?: Float64Array | undefined;
  /** As the program numbers them. NaN stands for an epoch that it has not named yet. */
  readonly epochs?: Float64Array | undefined;
  /** The same epochs counted from 1, and on across any reset of the program's counter. They may be fractions. */
  readonly trained?: Float64Array | undefined;
  /** Set if `epochs` say how much training is done, so a whole number is the end of an epoch. */
  readonly isFractional?: boolean | undefined;
  /** 1 if the program seems to count from 0. That is a guess, so XPs are lined up by `trained` less this. */
  readonly epochShift?: number | undefined;
  /** Seconds since 1970. */
  readonly times?: Float64Array | undefined;
  /** Each point has an entry to itself, as in a pushed history. */
  readonly isByRow?: boolean | undefined;
  /** Set if `steps` count something other than the training's steps, as for validation by epoch beside a loss by iteration. */
  readonly countsApart?: boolean | undefined;
  /** The program has shown that the epoch of the last point is over. */
  readonly isEpochOver?: boolean | undefined;
}

export const NO_POINTS: Curve = { values: [], entries: new Float64Array() };

export const lengthOf = (curve: Curve): number => curve.values.length;
export const lastOf = (column: ArrayLike<number> | undefined): number => column?.[column.length - 1] ?? Number.NaN;
export const itemOf = (column: ArrayLike<number> | undefined, at: number): number => column?.[at] ?? Number.NaN;

export function positions(length: number): Float64Array {
  const all = new Float64Array(length);
  for (let at = 0; at < length; at++) all[at] = at;
  return all;
}

/** Whether each number is greater than the one before it. */
export function isRising(column: Float64Array): boolean {
  let at = 1;
  while (at < column.length && (column[at] ?? 0) > (column[at - 1] ?? 0)) at++;
  return at >= column.length && !Number.isNaN(column[0]);
}

const COLUMNS = ["entries", "steps", "epochs", "trained", "times"] as const;

/** A curve with these values, and each of its other columns changed alike. */
function reshaped(curve: Curve, values: Curve["values"], reshape: (column: Float64Array) => Float64Array): Curve {
  const columns = COLUMNS.map((key) => [key, curve[key] && reshape(curve[key])]);
  return { ...curve, ...Object.fromEntries(columns), values };
}

/** For a curve that has been through JSON, which leaves its columns as plain lists. */
export const revived = (curve: Curve): Curve => reshaped(curve, curve.values, (column) => Float64Array.from(column));

export function slice(curve: Curve, from: number, to = lengthOf(curve)): Curve {
  if (from === 0 && to >= lengthOf(curve)) return curve;
  const isEpochOver = to >= lengthOf(curve) && curve.isEpochOver;
  return { ...reshaped(curve, curve.values.slice(from, to), (column) => column.subarray(from, to)), isEpochOver };
}

/** The items of a column at these positions, or NaN where it has none. */
export function gather(column: Float64Array, places: Float64Array): Float64Array {
  const gathered = new Float64Array(places.length);
  for (let at = 0; at < places.length; at++) gathered[at] = column[(places[at] ?? 0) | 0] ?? Number.NaN;
  return gathered;
}

export function pick(curve: Curve, points: readonly number[]): Curve {
  const places = Float64Array.from(points);
  const picked = reshaped(
    curve,
    points.map((at) => curve.values[at]),
    (column) => gather(column, places),
  );
  return { ...picked, isEpochOver: points.at(-1) === lengthOf(curve) - 1 && curve.isEpochOver };
}

/** The steps are lost unless both have them, and they go on in order. */
export function concat(first: Curve, second: Curve): Curve {
  if (lengthOf(first) === 0 || lengthOf(second) === 0) return lengthOf(first) === 0 ? second : first;
  const joined = (key: (typeof COLUMNS)[number]): Float64Array => {
    const column = new Float64Array(lengthOf(first) + lengthOf(second)).fill(Number.NaN);
    column.set(first[key] ?? []);
    column.set(second[key] ?? [], lengthOf(first));
    return column;
  };
  return {
    ...second,
    values: [...first.values, ...second.values],
    entries: joined("entries"),
    steps: lastOf(first.steps) <= itemOf(second.steps, 0) ? joined("steps") : undefined,
    epochs: (first.epochs ?? second.epochs) && joined("epochs"),
    trained: (first.trained ?? second.trained) && joined("trained"),
    times: first.times && second.times && joined("times"),
  };
}

/** TensorBoard and MLflow store step 0 for every scalar that was logged with no step. */
export const isStepless = ({ steps }: Curve): boolean =>
  steps !== undefined && steps.length > 1 && steps[0] === 0 && steps.at(-1) === 0;

/** The steps, if the program gave any. */
export const stepsOf = (curve: Curve): Float64Array | undefined => (isStepless(curve) ? undefined : curve.steps);

export interface Axis {
  unit: "step" | "epoch" | "position";
  xs: Float64Array;
}

/** Where each point stands: at its step, else at its epoch if no two share one, else at its position from 0. */
export function axisOf(curve: Curve): Axis {
  const [steps, { epochs }] = [stepsOf(curve), curve];
  if (steps) return { unit: "step", xs: steps };
  if (epochs && isRising(epochs)) return { unit: "epoch", xs: epochs };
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
export function bestPoint(values: Curve["values"], sign: 1 | -1): number | undefined {
  let best: number | undefined;
  let least = Number.NaN;
  for (let point = 0; point < values.length; point++) {
    const item = values[point];
    const value = typeof item === "number" ? item : numberOf(item);
    if (value === undefined) continue;
    if (best === undefined || sign * value < least || (Number.isNaN(least) && !Number.isNaN(value))) {
      best = point;
      least = sign * value;
    }
  }
  return best;
}
