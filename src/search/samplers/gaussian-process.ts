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
  private readonly lower: number[][];
  private readonly weights: number[];
  private readonly scratch: number[];

  constructor(
    private readonly kernel: Kernel,
    samples: readonly Sample[],
  ) {
    const factors = factorsOf(kernel, samples);
    this.places = samples.map((sample) => sample.place);
    this.lower = factors.lowerTriangularMatrix.to2DArray();
    this.weights = weightsOf(factors, samples);
    this.scratch = [...this.weights];
  }

  meanAt(place: Place): number {
    return dot(this.covariancesWith(place), this.weights);
  }

  beliefAt(place: Place): Belief {
    const covariances = this.covariancesWith(place);
    const mean = dot(covariances, this.weights);
    const explained = solveInPlace(this.lower, covariances);
    return { mean, deviation: Math.sqrt(Math.max(this.kernel.variance - dot(explained, explained), 1e-12)) };
  }

  /** Each call overwrites the last one's list, since a suggestion makes hundreds. */
  private covariancesWith(place: Place): number[] {
    const { kernel, places, scratch } = this;
    for (let i = 0; i < places.length; i++) scratch[i] = kernel.between(place, places[i] ?? place);
    return scratch;
  }
}

function dot(a: readonly number[], b: readonly number[], start = 0, end = a.length): number {
  let sum = 0;
  for (let i = start; i < end; i++) sum += (a[i] ?? 0) * (b[i] ?? 0);
  return sum;
}

/**
 * Solves `lower * x = vector`, where `vector` is 0 before `start`. Most of a suggestion's time goes here, and
 * ml-matrix has no solver for a triangle alone.
 */
function solveInPlace(lower: readonly number[][], vector: number[], start = 0): number[] {
  for (let i = start; i < vector.length; i++) {
    const row = lower[i] ?? [];
    vector[i] = ((vector[i] ?? 0) - dot(row, vector, start, i)) / (row[i] ?? 1);
  }
  return vector;
}

function weightsOf(factors: CholeskyDecomposition, samples: readonly Sample[]): number[] {
  return factors.solve(Matrix.columnVector(samples.map((sample) => sample.height))).getColumn(0);
}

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
  const factors = factorsOf(kernel, samples);
  const weights = weightsOf(factors, samples);
  const lower = factors.lowerTriangularMatrix.to2DArray();
  const zeros = weights.map(() => 0);
  // The products of these columns are the entries of the inverse of the covariances.
  const columns = zeros.map((_, i) => solveInPlace(lower, zeros.with(i, 1), i));
  const slopes = new Float64Array(count);
  let diagonal = 0;
  samples.forEach(({ place }, i) => {
    for (let j = 0; j <= i; j++) {
      const factor = (weights[i] ?? 0) * (weights[j] ?? 0) - dot(columns[i] ?? [], columns[j] ?? [], i);
      kernel.addSlopes(place, samples[j]?.place ?? place, i === j ? factor / 2 : factor, slopes);
      if (i === j) diagonal += factor / 2;
    }
  });
  slopes[count - 1] = diagonal * kernel.noise;
  return slopes;
}
