import fs from "node:fs";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { test } from "../support/project.js";
import { SHARED } from "../support/python.js";
import { test as onSlurm } from "../support/slurm.js";
import { LOSER, RIVALS, race } from "./contests.js";
import { bowl } from "./support.js";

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
