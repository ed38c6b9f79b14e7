import { countBelow } from "../base/sorted.js";
import { type Axis, axisOf, type Curve, itemOf, NO_POINTS, numberOf, positions } from "../history/curve.js";
import type { Fields } from "../results/fields.js";
import type { Curves } from "./protocol.js";

/** The points of one answer, over all of its XPs. */
const POINTS = 100_000;
const POINTS_PER_CURVE = { least: 50, most: 2000 };

/** Each step has the curve's last value since the step before, so that a metric logged rarely is not lost. */
function valuesAt(steps: readonly number[], { values }: Curve, xs: Float64Array): (number | null)[] {
  const thinned = new Array<number | null>(xs.length && countBelow(steps, itemOf(xs, xs.length - 1)) + 1).fill(null);
  for (let [point, slot] = [0, 0]; point < xs.length; point++) {
    while (itemOf(steps, slot) < itemOf(xs, point)) slot++;
    const value = numberOf(values[point]);
    thinned[slot] = value !== undefined && Number.isFinite(value) ? Number(value.toPrecision(6)) : null;
  }
  return thinned;
}

/** One metric's curves, at the same steps so that they can be averaged. */
export function curvesOf(xps: readonly Fields[], metric: string): Curves {
  const whole = xps.map((xp) => {
    const curve = xp.wholeCurve(metric) ?? NO_POINTS;
    return { sig: String(xp.get("sig")), curve, ...axisOf(curve) };
  });
  const drawn = whole.filter(({ xs }) => xs.length > 0);
  const isIn = (unit: Axis["unit"]): boolean => drawn.every((one) => one.unit === unit);
  const distinct = new Set<number>();
  for (const { xs } of drawn) for (const x of xs) distinct.add(x);
  const sorted = Float64Array.from(distinct).sort();
  const all = [...(isIn("position") ? positions((sorted.at(-1) ?? -1) + 1) : sorted)];
  const points = Math.min(POINTS_PER_CURVE.most, Math.max(POINTS_PER_CURVE.least, POINTS / xps.length));
  const stride = Math.max(1, Math.ceil(all.length / points));
  const steps = all.filter((_, at) => at % stride === 0 || at === all.length - 1);
  return {
    unit: drawn.length > 0 && isIn("epoch") ? "epoch" : "step",
    steps,
    stride,
    length: all.length,
    bySig: Object.fromEntries(whole.map(({ sig, curve, xs }) => [sig, valuesAt(steps, curve, xs)])),
  };
}
