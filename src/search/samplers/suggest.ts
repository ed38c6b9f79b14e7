import { type Axis, axesOf, type Place, type Point, placeOf, pointAt, type Space } from "./axis.js";
import { promisingPlaces } from "./model.js";
import { type Observation, samplesOf } from "./observation.js";
import { randomFor } from "./random.js";
import { sobolPlace } from "./sobol.js";

export type { Observation };

export interface SuggestOptions {
  space: Space;
  sampler: "auto" | "random" | "sobol";
  seed: number;
  /** The number of this trial, from 0. */
  index: number;
  observations: readonly Observation[];
  inFlight: readonly Point[];
  isTaken: (point: Point) => boolean;
}

const RANDOM_DRAWS = 200;
/** More trials than any search has. It bounds the walk through floats when every point is refused. */
const LONGEST_WALK = 200_000;

/** The next point to try, or undefined when the space is used up. The same request always gives the same point. */
export function suggest(request: SuggestOptions): Point | undefined {
  const axes = axesOf(request.space);
  for (const place of proposals(axes, request)) {
    const point = pointAt(axes, place);
    if (!request.isTaken(point)) return point;
  }
  // Chance keeps missing the few points that are left, if any are.
  let left = axes.some((axis) => axis.size === Infinity) ? LONGEST_WALK : Infinity;
  for (const point of everyPoint(axes)) {
    if (!request.isTaken(point)) return point;
    if (--left === 0) break;
  }
  return undefined;
}

/** Places in order of preference. */
function* proposals(axes: readonly Axis[], request: SuggestOptions): Generator<Place> {
  const { sampler, seed, index } = request;
  const random = randomFor("trial", seed, index);
  const samples = sampler === "auto" ? samplesOf(axes, request.observations) : [];
  if (samples.length > 0) {
    const inFlight = request.inFlight.map((point) => placeOf(axes, point)).filter((place) => place !== undefined);
    yield* promisingPlaces(axes, samples, inFlight, random);
  }
  if (sampler !== "random") yield sobolPlace(axes.length, seed, index);
  for (let draw = 0; draw < RANDOM_DRAWS; draw++) yield axes.map(() => random());
}

function* everyPoint([axis, ...others]: readonly Axis[]): Generator<Point> {
  if (!axis) return yield {};
  for (const rest of everyPoint(others)) for (const value of axis.values()) yield { [axis.key]: value, ...rest };
}
