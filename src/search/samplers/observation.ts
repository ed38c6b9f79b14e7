import { type Axis, clamp, type Place, type Point, placeOf } from "./axis.js";

export interface Observation {
  point: Point;
  /** Lower is better. Undefined or NaN stands for a failure. */
  score: number | undefined;
}

/** An observation as a model takes it. */
export interface Sample {
  place: Place;
  /** The score, on a scale where heights have a deviation of 1. */
  height: number;
  /** Whether the height is free of noise. */
  isExact?: boolean;
}

/** The observations that lie in the space, best first. None while they are too few or too alike to learn from. */
export function samplesOf(axes: readonly Axis[], observations: readonly Observation[]): Sample[] {
  const inside = observations.flatMap(({ point, score }) => {
    const place = placeOf(axes, point);
    return place ? [{ place, score: score === undefined || Number.isNaN(score) ? Infinity : score }] : [];
  });
  if (inside.length < clamp(2 * axes.length, 5, 10)) return [];
  // Ties go by place, so that the order in which results were read changes nothing.
  inside.sort((a, b) => a.score - b.score || (String(a.place) < String(b.place) ? -1 : 1));
  const tame = tamerOf(inside.map(({ score }) => score).filter(Number.isFinite));
  const heights = inside.map(({ score }) => tame(score));
  if (heights[0] === heights.at(-1)) return [];
  const mean = average(heights);
  const deviation = Math.sqrt(average(heights.map((height) => (height - mean) ** 2)));
  return inside.map(({ place }, index) => ({ place, height: ((heights[index] ?? mean) - mean) / deviation }));
}

const average = (numbers: readonly number[]) => numbers.reduce((sum, number) => sum + number, 0) / numbers.length;

/** A score this many times further from the best than the median is half as high as the worst can be. */
const HALF_FLAT = 4;

/**
 * Keeps the differences between good scores and flattens those between bad ones, so that a loss that blew up does
 * not hide all the rest. An infinite score lands just past the finite ones, which are given in rising order.
 */
function tamerOf(finite: readonly number[]): (score: number) => number {
  const best = finite[0] ?? 0;
  // Halves, since the difference between two finite scores may overflow.
  const gapOf = (score: number) => score / 2 - best / 2;
  const gaps = finite.map(gapOf).filter((gap) => gap > 0);
  const usual = gaps[Math.floor((gaps.length - 1) / 2)] ?? 1;
  const tame = (score: number) => 1 - 1 / (1 + gapOf(score) / usual / HALF_FLAT);
  const worst = tame(finite.at(-1) ?? 0) || 1;
  return (score) => (Number.isFinite(score) ? tame(score) : score > 0 ? 1.1 * worst : -0.1 * worst);
}
