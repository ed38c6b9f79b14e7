// How alike the scores at two places are expected to be. It is a sum of two parts: a joint one (Matérn 5/2), in which
// keys interact, and one in which each key acts alone, which needs far fewer trials to learn where it holds.
import type { Axis, Place } from "./axis.js";

/** The squared distance between two different names, where that between the ends of a range is 1. */
const NAME_GAP = 0.25;

export function squaredGap(isOrdered: boolean | undefined, a = 0, b = 0): number {
  if (isOrdered) return (a - b) * (a - b);
  return a === b ? 0 : NAME_GAP;
}

/** What is believed of the logarithm of a setting before any trial: a normal distribution, cut at two bounds. */
export interface Prior {
  centre: number;
  spread: number;
  low: number;
  high: number;
}

function prior(centre: number, spread: number, low: number, high: number): Prior {
  return { centre: Math.log(centre), spread, low: Math.log(low), high: Math.log(high) };
}

/** In the order of a kernel's settings: a length for each axis, then the variances of the two parts and of the noise. */
export function priorsOf(axes: readonly Axis[]): Prior[] {
  // Places lie further apart in more dimensions.
  const length = prior(0.25 * Math.sqrt(axes.length), 1, 0.02, 30);
  const part = prior(0.7, 1.5, 1e-3, 100);
  return [...axes.map(() => length), part, part, prior(1e-3, 3, 1e-6, 1)];
}

export class Kernel {
  readonly noise: number;
  /** The variance at any one place, without the noise. */
  readonly variance: number;
  private readonly isOrdered: boolean[];
  private readonly weights: Float64Array;
  private readonly joint: number;
  private readonly alone: number;

  /** `settings` are logarithms, in the order of `priorsOf`. */
  constructor(axes: readonly Axis[], settings: readonly number[]) {
    const [joint = 1, alone = 1, noise = 1] = settings.slice(axes.length).map(Math.exp);
    this.isOrdered = axes.map((axis) => axis.isOrdered);
    this.weights = Float64Array.from(settings.slice(0, axes.length), (length) => Math.exp(-2 * length));
    this.joint = joint;
    this.alone = alone / axes.length;
    this.noise = noise;
    this.variance = joint + alone;
  }

  between(a: Place, b: Place): number {
    const { isOrdered, weights } = this;
    let total = 0;
    let alone = 0;
    for (let axis = 0; axis < weights.length; axis++) {
      const gap = squaredGap(isOrdered[axis], a[axis], b[axis]) * (weights[axis] ?? 0);
      total += gap;
      // A rational quadratic curve, which is much cheaper than an exponential.
      const near = 1 / (1 + gap / 2);
      alone += near * near;
    }
    const distance = Math.sqrt(5 * total);
    return this.joint * (1 + distance + (distance * distance) / 3) * Math.exp(-distance) + this.alone * alone;
  }

  /** Adds the derivative of `factor * between(a, b)` by each setting to `slopes`. */
  addSlopes(a: Place, b: Place, factor: number, slopes: Float64Array): void {
    const { isOrdered, weights } = this;
    const count = weights.length;
    let total = 0;
    for (let axis = 0; axis < count; axis++) {
      total += squaredGap(isOrdered[axis], a[axis], b[axis]) * (weights[axis] ?? 0);
    }
    const distance = Math.sqrt(5 * total);
    const decay = this.joint * Math.exp(-distance);
    const jointSlope = (5 / 3) * (1 + distance) * decay;
    let alone = 0;
    for (let axis = 0; axis < count; axis++) {
      const gap = squaredGap(isOrdered[axis], a[axis], b[axis]) * (weights[axis] ?? 0);
      const near = 1 / (1 + gap / 2);
      alone += near * near;
      slopes[axis] = (slopes[axis] ?? 0) + factor * gap * (jointSlope + 2 * this.alone * near * near * near);
    }
    slopes[count] = (slopes[count] ?? 0) + factor * (1 + distance + (distance * distance) / 3) * decay;
    slopes[count + 1] = (slopes[count + 1] ?? 0) + factor * this.alone * alone;
  }
}
