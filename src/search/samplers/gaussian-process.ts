import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { type Axis, clamp, type Place } from "./axis.js";
import { Kernel, priorsOf } from "./kernel.js";
import type { Sample } from "./observation.js";

const FITTING_STEPS = 20;
/** Keeps the covariances invertible when two samples share a place. */
const LEAST_NOISE = 1e-6;

export interface Belief {
  mean: number;
  deviation: number;
}

/** What the samples say of the height at any place. Far from all of them, the mean is 0. */
export class GaussianProcess {
  private readonly places: Place[];
  private readonly lower: Float64Array[];
  private readonly weights: Float64Array;
  private readonly scratch: Float64Array;

  constructor(
    private readonly kernel: Kernel,
    samples: readonly Sample[],
  ) {
    const factors = factorsOf(kernel, samples);
    this.places = samples.map((sample) => sample.place);
    this.lower = factors.lowerTriangularMatrix.to2DArray().map((row) => Float64Array.from(row));
    this.weights = Float64Array.from(factors.solve(heightsOf(samples)).getColumn(0));
    this.scratch = new Float64Array(samples.length);
  }

  meanAt(place: Place): number {
    return this.places.reduce((sum, other, i) => sum + this.kernel.between(place, other) * (this.weights[i] ?? 0), 0);
  }

  /** The innermost loop of a suggestion, so it allocates no matrix. */
  beliefAt(place: Place): Belief {
    const { kernel, places, lower, weights, scratch } = this;
    let mean = 0;
    let variance = kernel.variance;
    for (let i = 0; i < places.length; i++) {
      const row = lower[i] ?? scratch;
      let share = kernel.between(place, places[i] ?? place);
      mean += share * (weights[i] ?? 0);
      for (let j = 0; j < i; j++) share -= (row[j] ?? 0) * (scratch[j] ?? 0);
      share /= row[i] ?? 1;
      scratch[i] = share;
      variance -= share * share;
    }
    return { mean, deviation: Math.sqrt(Math.max(variance, 1e-12)) };
  }
}

const heightsOf = (samples: readonly Sample[]) => Matrix.columnVector(samples.map((sample) => sample.height));

function factorsOf(kernel: Kernel, samples: readonly Sample[]): CholeskyDecomposition {
  const covariances = new Matrix(samples.length, samples.length);
  samples.forEach(({ place, isExact }, i) => {
    for (let j = 0; j < i; j++) {
      const covariance = kernel.between(place, samples[j]?.place ?? place);
      covariances.set(i, j, covariance).set(j, i, covariance);
    }
    covariances.set(i, i, kernel.variance + (isExact ? LEAST_NOISE : kernel.noise));
  });
  return new CholeskyDecomposition(covariances);
}

/**
 * The most probable kernel, given the samples. Each setting climbs by the sign of its slope, with a stride that grows
 * while the sign holds and halves when it turns (Rprop). That needs no line search, and cannot run away.
 */
export function fittedKernel(axes: readonly Axis[], samples: readonly Sample[]): Kernel {
  const climbers = priorsOf(axes).map((prior) => ({ ...prior, value: prior.centre, stride: 0.4, direction: 0 }));
  const kernel = () =>
    new Kernel(
      axes,
      climbers.map((climber) => climber.value),
    );
  for (let step = 0; step < FITTING_STEPS; step++) {
    const slopes = likelihoodSlopes(kernel(), samples, climbers.length);
    for (const [index, climber] of climbers.entries()) {
      const direction = Math.sign((slopes[index] ?? 0) - (climber.value - climber.centre) / climber.spread ** 2);
      const trend = direction * climber.direction;
      if (trend !== 0) climber.stride = trend > 0 ? Math.min(climber.stride * 1.2, 1) : climber.stride / 2;
      climber.direction = direction;
      climber.value = clamp(climber.value + direction * climber.stride, climber.low, climber.high);
    }
  }
  return kernel();
}

/** The derivative of the samples' log likelihood by each setting. The noise is the last. */
function likelihoodSlopes(kernel: Kernel, samples: readonly Sample[], count: number): Float64Array {
  const inverse = factorsOf(kernel, samples).solve(Matrix.eye(samples.length));
  const weights = inverse.mmul(heightsOf(samples));
  const slopes = new Float64Array(count);
  let diagonal = 0;
  samples.forEach(({ place }, i) => {
    for (let j = 0; j <= i; j++) {
      const factor = weights.get(i, 0) * weights.get(j, 0) - inverse.get(i, j);
      kernel.addSlopes(place, samples[j]?.place ?? place, i === j ? factor / 2 : factor, slopes);
      if (i === j) diagonal += factor / 2;
    }
  });
  slopes[count - 1] = diagonal * kernel.noise;
  return slopes;
}
