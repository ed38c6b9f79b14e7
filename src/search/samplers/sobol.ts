// A scrambled Sobol sequence: in every dimension, the first 2^k places fall one in each of 2^k equal parts.
// A polynomial over the field of two elements is kept as the bits of a number.
import type { Place } from "./axis.js";
import { type Random, randomFor } from "./random.js";

const BITS = 30;

const degreeOf = (polynomial: number) => 31 - Math.clz32(polynomial);

/** Whether the powers of x, modulo the polynomial, go through every other value before they return to 1. */
function isPrimitive(polynomial: number): boolean {
  const top = 1 << degreeOf(polynomial);
  let power = 1;
  let period = 0;
  do {
    power <<= 1;
    if (power & top) power ^= polynomial;
    period++;
  } while (power !== 1);
  return period === top - 1;
}

function primitivePolynomials(count: number): number[] {
  const found: number[] = [];
  for (let polynomial = 3; found.length < count; polynomial += 2) if (isPrimitive(polynomial)) found.push(polynomial);
  return found;
}

/** What each bit of an index flips. The first few are free, and are drawn so that no table limits the dimensions. */
function directionsOf(polynomial: number, random: Random): number[] {
  const degree = degreeOf(polynomial);
  const directions: number[] = [];
  for (let bit = 0; bit < BITS; bit++) {
    let direction = (directions[bit - degree] ?? 0) >> degree;
    if (bit < degree) direction = (2 * Math.floor(random() * 2 ** bit) + 1) << (BITS - 1 - bit);
    else {
      for (let back = 1; back <= degree; back++) {
        if ((polynomial >> (degree - back)) & 1) direction ^= directions[bit - back] ?? 0;
      }
    }
    directions.push(direction);
  }
  return directions;
}

/** The exclusive or of the columns that the bits of `bits` select. */
const combined = (columns: readonly number[], bits: number) =>
  columns.reduce((sum, column, bit) => ((bits >> bit) & 1 ? sum ^ column : sum), 0);

/** Lets each digit flip some of those after it, then flips some for good. Both keep the parts evenly filled. */
function scrambled(digits: number, random: Random): number {
  const columns = Array.from({ length: BITS }, (_, bit) => (1 << bit) | Math.floor(random() * 2 ** bit));
  return combined(columns, digits) ^ Math.floor(random() * 2 ** BITS);
}

export function sobolPlace(dimensions: number, seed: number, index: number): Place {
  const random = randomFor("sobol", seed);
  const halvings = Array.from({ length: BITS }, (_, bit) => 1 << (BITS - 1 - bit));
  const others = primitivePolynomials(dimensions - 1).map((polynomial) => directionsOf(polynomial, random));
  return [halvings, ...others].map((directions) => scrambled(combined(directions, index), random) / 2 ** BITS);
}
