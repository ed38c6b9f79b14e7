import { type Axis, axesOf, type Space } from "./samplers/axis.js";
import { fittedKernel, GaussianProcess } from "./samplers/gaussian-process.js";
import { type Observation, samplesOf } from "./samplers/observation.js";
import { randomFor, shuffled } from "./samplers/random.js";

const MOST_FITTED = 80;
const MOST_SAMPLES = 200;
const PROBES = 300;

/**
 * Which keys mattered, as shares that sum to 1: how much a model of the score moves when that key alone is drawn
 * again (Sobol's total effects). Empty while there are too few observations to tell.
 */
export function importanceOf(space: Space, observations: readonly Observation[]): Record<string, number> {
  const axes = axesOf(space);
  const random = randomFor("importance");
  const samples = shuffled(samplesOf(axes, observations), random).slice(0, MOST_SAMPLES);
  if (samples.length === 0) return {};
  const model = new GaussianProcess(fittedKernel(axes, samples.slice(0, MOST_FITTED)), samples);
  const keys = axes.map((axis, index) => {
    const draw = drawAmong(
      axis,
      samples.map(({ place }) => place[index] ?? 0),
    );
    return { key: axis.key, draw, effect: 0 };
  });
  for (let probe = 0; probe < PROBES; probe++) {
    const place = keys.map(({ draw }) => draw(random()));
    const height = model.meanAt(place);
    for (const [index, key] of keys.entries()) {
      key.effect += (model.meanAt(place.with(index, key.draw(random()))) - height) ** 2;
    }
  }
  const total = keys.reduce((sum, { effect }) => sum + effect, 0);
  return total > 0 ? Object.fromEntries(keys.map(({ key, effect }) => [key, effect / total])) : {};
}

/** Keeps to what was tried, since the model only guesses beyond it. A key that never varied gets no share. */
function drawAmong(axis: Axis, positions: readonly number[]): (chance: number) => number {
  const distinct = [...new Set(positions)];
  if (!axis.isOrdered) return (chance) => distinct[Math.floor(chance * distinct.length)] ?? 0;
  const low = Math.min(...distinct);
  const width = Math.max(...distinct) - low;
  return (chance) => axis.snap(low + chance * width);
}
