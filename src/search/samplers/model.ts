// The model-based sampler: it prefers the places where a Gaussian process expects the most improvement.
import { type Axis, clamp, type Place } from "./axis.js";
import { type Belief, fittedKernel, GaussianProcess } from "./gaussian-process.js";
import { squaredGap } from "./kernel.js";
import type { Sample } from "./observation.js";
import { normal, type Random, shuffled } from "./random.js";

// A Gaussian process costs the cube of its samples. These limits keep a long search as cheap as a short one.
const MOST_FITTED = 60;
const MOST_SAMPLES = 150;
const MOST_IN_FLIGHT = 100;

const SCATTERED = 150;
const LEADERS = 5;
const AROUND_EACH_LEADER = 20;
const CLIMBS = 3;
const STEPS_OF_A_CLIMB = 100;

interface Candidate {
  place: Place;
  promise: number;
}

/** Places to try, the most promising first. `samples` come best first. */
export function promisingPlaces(
  axes: readonly Axis[],
  samples: readonly Sample[],
  inFlight: readonly Place[],
  random: Random,
): Place[] {
  const promiseAt = promiseOf(axes, mostTelling(axes, samples, random), inFlight.slice(-MOST_IN_FLIGHT));
  const tried: Candidate[] = [];
  const attempt = (place: Place): Candidate => {
    const candidate = { place, promise: promiseAt(place) };
    tried.push(candidate);
    return candidate;
  };
  const bestOf = (length: number, draw: () => Place) =>
    Array.from({ length }, () => attempt(draw()))
      .sort(byPromise)
      .slice(0, 1);

  const afar = bestOf(SCATTERED, () => axes.map((axis) => axis.snap(random())));
  const nearby = samples
    .slice(0, LEADERS)
    .flatMap(({ place }) => bestOf(AROUND_EACH_LEADER, () => nudged(axes, place, random)));
  for (let summit of [...afar, ...nearby.sort(byPromise)].slice(0, CLIMBS)) {
    for (let step = 0; step < STEPS_OF_A_CLIMB; step++) {
      const next = attempt(nudged(axes, summit.place, random));
      if (next.promise > summit.promise) summit = next;
    }
  }
  return tried.sort(byPromise).map(({ place }) => place);
}

const byPromise = (a: Candidate, b: Candidate) => b.promise - a.promise;

/** The best samples, those near the very best, and others by chance, in turns, so that any first few hold all three. */
function mostTelling(axes: readonly Axis[], samples: readonly Sample[], random: Random): Sample[] {
  const centre = samples[0]?.place ?? [];
  const distanceTo = (place: Place) =>
    axes.reduce((sum, axis, index) => sum + squaredGap(axis.isOrdered, place[index], centre[index]), 0);
  const nearest = samples
    .map((sample) => ({ sample, distance: distanceTo(sample.place) }))
    .sort((a, b) => a.distance - b.distance);
  const byChance = shuffled(samples, random);
  const inTurns = samples.flatMap((best, rank) => [
    best,
    nearest[rank]?.sample,
    byChance[2 * rank],
    byChance[2 * rank + 1],
  ]);
  return [...new Set(inTurns)].filter((sample) => sample !== undefined).slice(0, MOST_SAMPLES);
}

function promiseOf(axes: readonly Axis[], samples: readonly Sample[], inFlight: readonly Place[]) {
  const kernel = fittedKernel(axes, samples.slice(0, MOST_FITTED));
  const known = new GaussianProcess(kernel, samples);
  // Trials in flight are taken to end as expected. That leaves nothing to gain beside them.
  const expected = inFlight.map((place) => ({ place, height: known.meanAt(place), isExact: true }));
  const all = [...samples, ...expected];
  const model = expected.length > 0 ? new GaussianProcess(kernel, all) : known;
  // The model's word on the best, since the lowest of noisy scores is partly luck.
  const best = Math.min(...all.map(({ place }) => known.meanAt(place)));
  return (place: Place) => logImprovement(model.beliefAt(place), best);
}

/**
 * The logarithm of the expected improvement on `best`, which still ranks places where the improvement underflows.
 * The normal tail is Börjesson and Sundberg's closed form.
 */
function logImprovement({ mean, deviation }: Belief, best: number): number {
  const lead = (best - mean) / deviation;
  const size = Math.abs(lead);
  const excess = (0.339 * 5.51) / (Math.sqrt(size * size + 5.51) + size);
  const logTail = (-size * size) / 2 + Math.log(excess / (size + excess) / Math.sqrt(2 * Math.PI));
  return Math.log(deviation) + (lead > 0 ? Math.log(lead + Math.exp(logTail)) : logTail);
}

/** A place that differs on one axis or a few, by anything from a hair to half of the range. */
function nudged(axes: readonly Axis[], place: Place, random: Random): Place {
  const reach = 0.5 * 0.01 ** random();
  const surely = Math.floor(random() * axes.length);
  const share = random() ** 2;
  return axes.map((axis, index) => {
    const position = place[index] ?? 0;
    if (index !== surely && random() >= (axis.isOrdered ? share : share / 2)) return position;
    if (!axis.isOrdered) return axis.snap(random());
    const stride = index === surely ? Math.max(reach, 1 / axis.size) : reach;
    return axis.snap(clamp(position + stride * normal(random), 0, 1));
  });
}
