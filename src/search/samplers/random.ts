import { createHash } from "node:crypto";
import { uniformFloat64 } from "pure-rand/distribution/uniformFloat64";
import { xoroshiro128plusFromState } from "pure-rand/generator/xoroshiro128plus";

/** Draws a number from 0 up to, but not including, 1. */
export type Random = () => number;

/** A stream of its own for each list of labels. They are hashed, since close seeds would start with close numbers. */
export function randomFor(...labels: (string | number)[]): Random {
  const digest = createHash("sha256").update(labels.join(" ")).digest();
  const generator = xoroshiro128plusFromState([0, 4, 8, 12].map((offset) => digest.readInt32LE(offset)));
  return () => uniformFloat64(generator);
}

/** A draw from the standard normal distribution, by the Box-Muller method. */
export function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

export function shuffled<T>(items: readonly T[], random: Random): T[] {
  const drawn = items.map((item) => ({ item, draw: random() }));
  return drawn.sort((a, b) => a.draw - b.draw).map(({ item }) => item);
}
