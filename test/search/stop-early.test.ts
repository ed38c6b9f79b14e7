import fs from "node:fs";
import { describe, expect } from "vitest";
import { historyFromEntries } from "../../src/history/assemble/from-rows.js";
import { Referee } from "../../src/runner/early-stop.js";
import { Store } from "../../src/store/store.js";
import { needs } from "../support/needs.js";
import { test } from "../support/project.js";
import { SHARED } from "../support/python.js";
import { test as onSlurm } from "../support/slurm.js";
import { bowl, startsOf } from "./support.js";

const RIVALS = 'const rivals = launcher.bind({ steps: 8 }).stopEarly({ minimize: "valid.loss", factor: 2 });';
const LOSER = "({ x: 0.9, pause: 0.6 });";

async function stopsTheLoser(project) {
  // The winner ran before the grid had the rule.
  await bowl(project).grid("g", "launcher({ steps: 8, x: 0.3 });").ok("grid g");
  const { stdout } = await project.grid("g", `${RIVALS} rivals({ x: 0.3 }); rivals${LOSER}`).ok("grid g");
  const { xps, submitted } = await project.json("grid g --retry");
  expect(xps[1]).toMatchObject({ state: "cancelled", reason: "stopped early at epoch 1", restarts: 0 });
  expect([submitted, fs.existsSync(`${xps[1].folder}/saved`)]).toEqual([[], true]);
  expect(stdout).toContain(`Stopped early: 1 XP, ${8 - xps[1].epochs} epochs saved.`);
  return xps[1];
}

describe.concurrent("stopEarly", () => {
  test("warns a loser, which goes on only with -R on its row", async ({ project }) => {
    const { sig } = await stopsTheLoser(project);
    expect((await project.json("grid g -R")).submitted).toEqual([]);
    await project.ok("grid g 1 -R");
    expect(await project.json(`info -f ${sig}`)).toMatchObject({ state: "completed", epochs: 8 });
  });

  onSlurm("does so on Slurm, where the loser goes on once the rule is gone", async ({ project }) => {
    const { sig } = await stopsTheLoser(project);
    await project.grid("g", "launcher({ steps: 8, x: 0.9 });").ok("grid g");
    expect(await project.json(`info -f ${sig}`)).toMatchObject({ state: "completed", epochs: 8 });
  });

  test("spares an XP that another grid wants in full", async ({ project }) => {
    await bowl(project).grid("g", `${RIVALS} rivals({ x: 0.3 });`).ok("grid g");
    await project.write("hold").grid("g", `${RIVALS} rivals({ x: 0.3 }); rivals${LOSER}`).json("grid g");
    await project.grid("full", `launcher.bind({ steps: 8 })${LOSER}`).json("grid full");
    fs.rmSync(project.path("hold"));
    expect((await project.ok("grid g")).stdout).toContain("2 completed");
    expect(startsOf(project)).toHaveLength(2);
  });
});

const readerOf = (entries) => async () => ({ history: historyFromEntries(entries) });
const CONTEST = { id: "c", metric: "loss", sign: 1, rule: "halving", minEpochs: 1, factor: 3 };
const FROM_A_GRID = { attempt: { readIfWhole: () => ({ origin: "grid" }) } };

/** Runs curves one after the other through the runner's own referee, and gives the epochs that each was allowed. */
async function race(project, rules, curves) {
  const store = new Store(project.path("outputs"));
  const contest = { ...CONTEST, ...rules };
  const sigs = curves.map((_, at) => String(at).padStart(8, "0"));
  await store.writeGrid("g", { sigs, dropped: [], contests: { c: sigs } });
  const files = FROM_A_GRID;
  const spent = [];
  for (const [at, curve] of curves.entries()) {
    const history = [];
    const referee = new Referee(store, { xp: store.xp(sigs[at]), files, spec: {} }, contest, readerOf(history));
    while ((await referee.look()) === undefined && history.length < curve.length)
      history.push({ loss: curve[history.length] });
    if (history.length === curve.length) await referee.complete();
    spent.push(history.length);
  }
  return spent;
}

test("NaN at a rung loses, even alone", async ({ project }) => {
  expect(
    await race(project, {}, [
      [Number.NaN, 1, 1, 1],
      [2, 2, Number.NaN, 1],
      [1, 1, 1, 1],
    ]),
  ).toEqual([1, 3, 4]);
});

test("an epoch is judged only once it has its own value", async ({ project }) => {
  await race(project, { minEpochs: 2 }, [[9, 2, 2], []]);
  const store = new Store(project.path("outputs"));
  const history = [];
  const job = { xp: store.xp("00000001"), files: FROM_A_GRID, spec: {} };
  const referee = new Referee(store, job, { ...CONTEST, minEpochs: 2 }, readerOf(history));
  await referee.look();
  history.push({ loss: 9 }, { trainLoss: 1 });
  expect(await referee.look()).toBeUndefined();
  history[1].loss = 3;
  expect(await referee.look()).toEqual({ unit: "epoch", at: 2 });
});

function noise(seed, config, k) {
  let x = (seed * 1000003 + config * 1009 + k + 1) >>> 0;
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return (((x ^ (x >>> 16)) >>> 0) + 0.5) / 2 ** 32;
}

test.for([
  ["SuccessiveHalvingPruner(min_resource=1, reduction_factor=3)", {}],
  ["SuccessiveHalvingPruner(min_resource=3, reduction_factor=3)", { minEpochs: 3 }],
  ["MedianPruner()", { rule: "median" }],
])("each config gets the epochs that Optuna's %s gives it", async ([pruner, rules], { project, skip }) => {
  const path = `${SHARED}/search/optuna.json`;
  needs({ skip }, !fs.existsSync(path) && "../shared/search");
  const [{ epochs_per_config: expected }] = JSON.parse(fs.readFileSync(path, "utf8")).curves.pruners[pruner].runs;
  const curves = Array.from({ length: 81 }, (_, config) => {
    const [floor, rate] = [0.1 + 0.5 * noise(0, config, 0), 0.3 + 0.7 * noise(0, config, 1)];
    return Array.from(
      { length: 81 },
      (_, at) => floor + (1 - floor) * (2 + at) ** -rate + 0.02 * (2 * noise(0, config, 2 + at) - 1),
    );
  });
  expect((await race(project, rules, curves)).join(" ")).toBe(expected);
});
