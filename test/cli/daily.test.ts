import { expect } from "vitest";
import { test } from "../world/project.js";

test("status names a halted search, and the XPs that maxFailures blocked", async ({ project, world }) => {
  world.cluster.nodes = 1;
  project.define();
  project.grid("broken", "for (const seed of [0, 1]) launcher.slurm({ maxFailures: 1 })({ fail: 1, seed });");
  const search = "{ space: { lr: { log: [0.01, 1] } }, minimize: 'loss', trials: 3, parallel: 1 }";
  project.grid("tune", `launcher.bind({ wait: true }).search(${search});`);
  await project.json("grid broken");
  await project.json("grid tune");
  await project.hasStarted(2);
  await project.json("grid tune -C");
  const { attention } = await project.json("status");
  expect(attention.map(({ kind, command }) => `${kind}: ${command}`).sort()).toEqual([
    "blocked: dora grid broken --retry",
    "failed: dora grid broken --retry",
    "search: dora grid tune --retry",
  ]);
});

test("the words of other tools lead to the right ones", async ({ project }) => {
  project.define();
  expect(await project.dora("ps")).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("`dora status`") });
  const { exitCode, stderr } = await project.dora("run --lr 0.5");
  expect([exitCode, stderr]).toEqual([2, expect.stringMatching(/no dashes: lr=0\.5$/)]);
});
