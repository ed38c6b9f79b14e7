import type { Fields } from "../results/fields.js";
import { isMissing, numberOf } from "../results/statistics.js";
import type { Curves } from "./protocol.js";

/** The points of one answer, over all of its XPs. */
const POINTS = 100_000;
const POINTS_PER_CURVE = { least: 50, most: 2000 };

/** The step at which a point of thinned curves is drawn. */
export const stepOf = ({ stride, length }: Curves, point: number): number => Math.min(point * stride, length - 1);

/** Keeps the first value, and then the last of every `stride` steps, so that a metric logged rarely is not lost. */
function thin(curve: readonly unknown[], stride: number): (number | null)[] {
  return Array.from({ length: curve.length && Math.ceil((curve.length - 1) / stride) + 1 }, (_, point) => {
    let step = Math.min(point * stride, curve.length - 1);
    while (isMissing(curve[step]) && step > Math.max(0, (point - 1) * stride + 1)) step--;
    const value = numberOf(curve[step]);
    return value !== undefined && Number.isFinite(value) ? Number(value.toPrecision(6)) : null;
  });
}

/** One metric's curves, with the same stride so that they can be averaged. */
export function curvesOf(xps: readonly Fields[], metric: string): Curves {
  const whole = xps.map((xp) => [String(xp.get("sig")), xp.curve(metric) ?? []] as const);
  const length = whole.reduce((most, [, curve]) => Math.max(most, curve.length), 0);
  const points = Math.min(POINTS_PER_CURVE.most, Math.max(POINTS_PER_CURVE.least, POINTS / xps.length));
  const stride = Math.max(1, Math.ceil(length / points));
  return { stride, length, bySig: Object.fromEntries(whole.map(([sig, curve]) => [sig, thin(curve, stride)])) };
}
