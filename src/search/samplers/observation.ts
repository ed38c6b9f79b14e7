import type { Point } from "./axis.js";

export interface Observation {
  point: Point;
  /** Lower is better. Undefined or NaN stands for a failure. */
  score: number | undefined;
}
