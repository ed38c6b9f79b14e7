// The problems on which samplers are compared. Their spaces and constants, and Optuna's results, are in ../shared.
import fs from "node:fs";

export const FIGURES = new URL("../../shared/search/optuna.json", import.meta.url);

const { cos, exp, log2, log10, PI, sqrt } = Math;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const mean = (numbers) => sum(numbers) / numbers.length;
const vector = (point) => Object.keys(point).map((_, index) => point[`x${index}`]);

const hartmann = (point, { alpha, A, P }) =>
  -sum(alpha.map((weight, i) => weight * exp(-sum(vector(point).map((x, j) => A[i][j] * (x - P[i][j]) ** 2)))));

const FORMULAS = {
  branin2: ({ x0, x1 }) =>
    (x1 - (5.1 / (4 * PI ** 2)) * x0 ** 2 + (5 / PI) * x0 - 6) ** 2 + 10 * (1 - 1 / (8 * PI)) * cos(x0) + 10,
  hartmann3: hartmann,
  hartmann6: hartmann,
  rosenbrock4(point) {
    const x = vector(point);
    return sum([0, 1, 2].map((i) => 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2));
  },
  ackley5(point) {
    const x = vector(point);
    return -20 * exp(-0.2 * sqrt(mean(x.map((v) => v * v)))) - exp(mean(x.map((v) => cos(2 * PI * v)))) + 20 + Math.E;
  },
  styblinski5: (point) => sum(vector(point).map((x) => x ** 4 - 16 * x ** 2 + 5 * x)) / 2,
  logint4({ lr, wd, depth, width }) {
    const wide = log2(width) - 8;
    return (log10(lr) + 3 - wide / 4) ** 2 + (log10(wd) + 4) ** 2 / 4 + 0.05 * (depth - 9) ** 2 + 0.2 * wide ** 2;
  },
  mixed5: ({ opt, act, lr, dropout, layers }, { base, best, actCost }) =>
    base[opt] + (log10(lr) - best[opt]) ** 2 / 2 + actCost[act] + 4 * (dropout - 0.2) ** 2 + 0.05 * (layers - 6) ** 2,
};

function rangeOf({ type, low, high, log, choices }) {
  if (type === "choice") return { choice: choices };
  if (type === "int") return { int: [low, high], log };
  return log ? { log: [low, high] } : { uniform: [low, high] };
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

/** Each problem with its space, its score, its least score and Optuna's results. */
export function readProblems() {
  const { problems, best_value: optuna } = JSON.parse(fs.readFileSync(FIGURES, "utf8"));
  return Object.entries(problems).map(([name, { space, constants, check, optimum }]) => {
    const score = (point) =>
      FORMULAS[name](
        mapValues(point, (value) => value.valueOf()),
        constants,
      );
    if (!(Math.abs(score(check.params) - check.value) < 1e-9)) throw new Error(`${name} is not Optuna's problem.`);
    return { name, space: mapValues(space, rangeOf), score, optimum, optuna: optuna[name] };
  });
}

/** Runs a search in batches: it asks for `parallel` points, then tells their scores. Gives the observations. */
export function runSearch({ suggest, idOf }, { space, score }, { trials, seed = 0, parallel = 1, sampler = "auto" }) {
  const observations = [];
  const taken = new Set();
  const isTaken = (point) => taken.has(idOf(space, point));
  while (observations.length < trials) {
    const inFlight = [];
    while (inFlight.length < parallel && taken.size < trials) {
      const point = suggest({ space, sampler, seed, index: taken.size, observations, inFlight, isTaken });
      taken.add(idOf(space, point));
      inFlight.push(point);
    }
    observations.push(...inFlight.map((point) => ({ point, score: score(point) })));
  }
  return observations;
}
