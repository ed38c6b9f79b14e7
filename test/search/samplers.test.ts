import { describe, expect, test } from "vitest";
import { runSearch } from "../../bench/search-problems.js";
import { float, isFloat } from "../../src/config/value.js";
import { importanceOf } from "../../src/search/importance.js";
import { axesOf } from "../../src/search/samplers/axis.js";
import { Kernel } from "../../src/search/samplers/kernel.js";
import { suggest } from "../../src/search/samplers/suggest.js";
import { fits, idOf, sizeOf } from "../../src/search/space.js";

const UNIT = { uniform: [0, 1] };
const PLANE = { x: UNIT, y: UNIT };
const MIXED = {
  lr: { log: [1e-5, 1] },
  dropout: { uniform: [0, 0.5] },
  width: { int: [8, 1024], log: true },
  opt: { choice: ["sgd", "adam", "lion"] },
};

const bowl = ({ x, y }) => (x - 0.7) ** 2 + (y - 0.2) ** 2;
const loss = ({ lr, dropout, width, opt }) =>
  (Math.log10(lr) + 3) ** 2 + 4 * (dropout - 0.1) ** 2 + 0.1 * (Math.log2(width) - 7) ** 2 + (opt === "adam" ? 0 : 0.5);

const search = (space, score, options) => runSearch({ suggest, idOf }, { space, score }, options);
const pointsOf = (space, options) => search(space, () => 0, options).map(({ point }) => point);
const evidence = (space, score, trials) => search(space, score, { trials, sampler: "sobol", seed: 9 });
const least = (numbers) => Math.min(...numbers);
const ask = (request) =>
  suggest({ sampler: "auto", seed: 0, index: 0, observations: [], inFlight: [], isTaken: () => false, ...request });

describe.for(["auto", "random", "sobol"])("%s", (sampler) => {
  test("gives the same short, fitting points for a seed, and others for another", () => {
    const run = (seed) => search(MIXED, loss, { trials: 14, parallel: 3, sampler, seed }).map(({ point }) => point);
    const points = run(0);
    expect(run(0)).toEqual(points);
    expect(run(1)[0]).not.toEqual(points[0]);
    for (const point of points) {
      expect(fits(MIXED, point)).toBe(true);
      expect(Number(point.lr.valueOf().toPrecision(3))).toBe(Number(point.lr));
      expect(String(point.dropout)).toMatch(/^0\.\d{1,4}$/);
    }
  });

  test("uses up a finite space, each point once, and then ends", () => {
    const space = {
      x: { uniform: [-0.3, 0.35], step: 0.1 },
      y: { int: [1, 9], step: 8, log: true },
      z: { choice: [0, "0"] },
    };
    const observations = search(space, bowl, { trials: sizeOf(space), parallel: 4, sampler });
    const ids = new Set(observations.map(({ point }) => idOf(space, point)));
    expect(ids.size).toBe(28);
    expect(new Set(observations.map(({ point }) => point.x.valueOf()))).toEqual(
      new Set([-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
    );
    expect(ask({ space, sampler, observations, isTaken: (point) => ids.has(idOf(space, point)) })).toBeUndefined();
  });

  test("finds the last free point, and ends on floats that rounding made finite", () => {
    const wide = { n: { int: [1, 20_000], log: true } };
    expect(ask({ space: wide, sampler, isTaken: ({ n }) => n !== 19_999 })).toEqual({ n: 19_999 });
    expect(ask({ space: { x: UNIT }, sampler, isTaken: ({ x }) => Number(x) < 1 })).toStrictEqual({ x: float(1) });
    expect(ask({ space: { x: { log: [1, 2] } }, sampler, isTaken: () => true })).toBeUndefined();
  });
});

test("floats stay floats when whole, and keep enough digits for any range", () => {
  const space = { big: { uniform: [0, 1e6] }, tiny: { uniform: [1e-12, 2e-12] }, narrow: { log: [0.999, 0.9999] } };
  const points = pointsOf(space, { trials: 32, sampler: "sobol" });
  expect(points.every((point) => isFloat(point.big) && fits(space, point))).toBe(true);
  for (const key in space) expect(new Set(points.map((point) => Number(point[key]))).size).toBeGreaterThan(30);
});

test("random draws are even, on a log scale where that is asked for", () => {
  const points = pointsOf({ ...MIXED, depth: { int: [1, 3] } }, { trials: 900, sampler: "random" });
  const share = (holds) => points.filter(holds).length / points.length;
  expect(share(({ lr }) => lr < 1e-3)).toBeCloseTo(0.4, 1);
  expect(share(({ width }) => width < 90)).toBeCloseTo(0.5, 1);
  expect(share(({ depth }) => depth === 3)).toBeCloseTo(1 / 3, 1);
  expect(share(({ opt }) => opt === "sgd")).toBeCloseTo(1 / 3, 1);
});

test("Sobol's first 64 points fall one in each 64th of every key, and one in each square of the first two", () => {
  const keys = Array.from({ length: 20 }, (_, index) => `x${index + 10}`);
  const points = pointsOf(Object.fromEntries(keys.map((key) => [key, { int: [0, 63] }])), {
    trials: 64,
    sampler: "sobol",
  });
  for (const key of keys) expect(new Set(points.map((point) => point[key])).size).toBe(64);
  expect(new Set(points.map(({ x10, x11 }) => `${x10 >> 3} ${x11 >> 3}`)).size).toBe(64);
});

describe("auto", () => {
  test.for([1, 8])("beats ten times as many random trials, with %i in parallel", (parallel) => {
    const best = (options) => least(search(MIXED, loss, options).map(({ score }) => score));
    expect(best({ trials: 40, parallel })).toBeLessThan(best({ trials: 400, sampler: "random" }));
  });

  test("learns from evidence at the first trial, in any order, and leaves out what does not fit", () => {
    const observations = evidence(PLANE, bowl, 20);
    const point = ask({ space: PLANE, observations });
    expect(bowl(point)).toBeLessThan(0.003);
    const outside = { point: { x: 2, y: 0 }, score: -5 };
    expect(ask({ space: { y: UNIT, x: UNIT }, observations: [outside, ...observations.toReversed()] })).toEqual(point);
  });

  test("keeps away from trials in flight", () => {
    const observations = evidence(PLANE, ({ x, y }) => Math.sin(9 * x) * Math.cos(7 * y), 10);
    const first = ask({ space: PLANE, observations });
    const distance = ({ x, y }) => Math.hypot(x - first.x, y - first.y);
    expect(distance(ask({ space: PLANE, observations, index: 1 }))).toBeLessThan(0.03);
    expect(distance(ask({ space: PLANE, observations, index: 1, inFlight: [first] }))).toBeGreaterThan(0.06);
  });

  test.for([undefined, NaN, Infinity, 1e300])("steers away from where the score is %s", (bad) => {
    const trials = search(PLANE, (point) => (point.y > 0.5 ? bad : bowl(point)), { trials: 25 }).map(
      ({ point }) => point,
    );
    expect(trials.slice(5).filter(({ y }) => y > 0.5).length).toBeLessThan(5);
    expect(least(trials.map(bowl))).toBeLessThan(0.002);
  });

  test("is blind to the unit of the score", () => {
    const scaled = (factor) =>
      ask({ space: PLANE, observations: evidence(PLANE, (point) => factor * bowl(point), 12) });
    expect(scaled(2 ** -900)).toEqual(scaled(2 ** 900));
  });

  test.for([[[1]], [[NaN]], [[1, NaN]], [[-Infinity, Infinity]], [[-1.7e308, 0, 1.7e308]], [[0, 5e-324]]])(
    "goes on when the only scores are %s, even at one point",
    ([scores]) => {
      const spread = pointsOf(PLANE, { trials: 12, sampler: "sobol" });
      for (const points of [spread, spread.map(() => spread[0])]) {
        const observations = points.map((point, index) => ({ point, score: scores[index % scores.length] }));
        expect(fits(PLANE, ask({ space: PLANE, observations, inFlight: points }))).toBe(true);
      }
    },
  );

  test("improves on the best of 1,000 observations", () => {
    const observations = search(MIXED, loss, { trials: 1000, sampler: "random" });
    expect(loss(ask({ space: MIXED, observations }))).toBeLessThan(least(observations.map(({ score }) => score)));
  });

  test("fits its model along the true slopes of the kernel", () => {
    const axes = axesOf({ a: UNIT, b: { choice: ["p", "q"] } });
    const settings = [-1, 0.3, 0.2, -0.4, -5];
    const places = [
      [0.1, 0.25],
      [0.5, 0.75],
    ];
    const slopes = new Float64Array(settings.length);
    new Kernel(axes, settings).addSlopes(...places, 1, slopes);
    for (const [index, setting] of settings.entries()) {
      const at = (shift) => new Kernel(axes, settings.with(index, setting + shift)).between(...places);
      expect(slopes[index]).toBeCloseTo((at(1e-5) - at(-1e-5)) / 2e-5, 6);
    }
  });
});

describe("importance", () => {
  const space = { lr: MIXED.lr, opt: MIXED.opt, idle: UNIT };
  const score = ({ lr, opt }) => Math.log10(lr) + (opt === "adam" ? 0 : 1.5);

  test("ranks the keys, in shares that sum to 1", () => {
    const { lr, opt, idle } = importanceOf(space, evidence(space, score, 40));
    expect(lr + opt + idle).toBeCloseTo(1, 9);
    expect(lr).toBeGreaterThan(0.65);
    expect(opt).toBeGreaterThan(0.1);
    expect(idle).toBeLessThan(0.02);
  });

  test("gives nothing to a key that never varied", () => {
    expect(importanceOf(space, evidence({ ...space, idle: { choice: [0.5] } }, score, 20)).idle).toBe(0);
  });

  test("is empty with too few observations, or equal scores", () => {
    expect(importanceOf(space, evidence(space, score, 4))).toEqual({});
    expect(
      importanceOf(
        space,
        evidence(space, () => 1, 20),
      ),
    ).toEqual({});
  });
});
