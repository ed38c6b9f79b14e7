// The functions that see every point of a metric.
import { UsageError } from "../base/errors.js";
import { countUpTo } from "../base/sorted.js";
import { axisOf, bestPoint, type Curve } from "../history/curve.js";
import { pairsOf } from "./points.js";
import { mean, reduce } from "./statistics.js";

/** `argument` is the value of the second argument, for a function that takes two. */
export type CurveFunction = (curve: Curve, argument: unknown) => unknown;

/** For `argmin` and `argmax`: the sign that makes the best value the least. */
export const SIGNS: Readonly<Record<string, 1 | -1>> = { argmin: 1, argmax: -1 };

const recent: CurveFunction = ({ values }, count) => {
  if (typeof count !== "number" || !Number.isInteger(count) || count < 1)
    throw new UsageError("recent() takes a metric and a number of points from 1, as in recent(loss, 10).");
  return reduce(mean, values.slice(-count));
};

export const CURVE_FUNCTIONS: Readonly<Record<string, CurveFunction>> = {
  first: ({ values }) => values[0],
  last: ({ values }) => values.at(-1),
  count: ({ values }) => values.length,
  min: ({ values }) => values[bestPoint(values, 1) ?? -1] ?? null,
  max: ({ values }) => values[bestPoint(values, -1) ?? -1] ?? null,
  argmin: ({ values, entries }) => entries[bestPoint(values, 1) ?? -1] ?? null,
  argmax: ({ values, entries }) => entries[bestPoint(values, -1) ?? -1] ?? null,
  at_step: (curve, step) =>
    typeof step === "number" ? (curve.values[countUpTo(axisOf(curve).xs, step) - 1] ?? null) : null,
  recent,
  points: (curve) => (curve.values.length > 0 ? pairsOf(curve) : null),
};

/** Functions that see a metric's last value in each entry of the history. */
export const ENTRY_FUNCTIONS = ["curve", "at"];

/** Functions that a summary can answer, if they are given a metric's name alone. */
export const FROM_SUMMARY = ["min", "max", "last"];
