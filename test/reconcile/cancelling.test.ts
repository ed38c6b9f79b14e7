// Only what was really dropped is cancelled.
import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { isAlive, test as local, until } from "../support/project.js";
import { test as onSlurm } from "../support/slurm.js";

const seeds = (list) => `for (const seed of [${list}]) launcher({ seed, wait: true });`;

for (const [scheduler, test] of Object.entries({ local, slurm: onSlurm })) {
  describe.concurrent(`on ${scheduler}`, () => {
    test("a copy of the project leaves the original's jobs alone, and runs its own", async ({ project }) => {
      const { xps } = await project
        .define()
        .grid("g", seeds([1, 2]))
        .json("grid g");
      const starts = await project.hasStarted(2);
      const original = project.folder;
      project.folder = `${project.root}/copy`;
      await execa("cp", ["-r", original, project.folder]);
      expect(await project.grid("g", seeds([1])).json("grid g")).toMatchObject({
        submitted: [xps[0].sig],
        cancelled: [],
      });
      await project.hasStarted(3);
      await project.ok("grid g --clear -y --no_monitoring");
      await project.write("go").ok("grid g");
      project.folder = original;
      expect(await project.states("g")).toEqual(["running", "running"]);
      expect(starts.map(({ pid }) => isAlive(pid))).toEqual([true, true]);
    });

    test("the same dir under another path controls its jobs", async ({ project }) => {
      const { xps } = await project
        .define()
        .grid("g", seeds([1, 2]))
        .json("grid g");
      const starts = await project.hasStarted(2);
      fs.symlinkSync(project.path("outputs"), project.path("linked"));
      const after = await project
        .define('dir: "linked"')
        .grid("g", seeds([1]))
        .json("grid g");
      expect(after).toMatchObject({ submitted: [], cancelled: [xps[1].sig] });
      await until(() => !isAlive(starts.find(({ sig }) => sig === xps[1].sig).pid));
    });
  });
}

describe.concurrent("-C", () => {
  local.for(["launcher({ seed: ", "throw new Error('no');", "launcher({ typo: 1 });"])(
    "cancels what a grid last listed, though its file now says %s",
    async (body, { project }) => {
      const { xps } = await project
        .define()
        .grid("g", seeds([1, 2]))
        .json("grid g");
      project.grid("g", body);
      expect((await project.dora("grid g seed=1 -C")).exitCode).not.toBe(0);
      expect((await project.json("grid g -C")).cancelled).toEqual(xps.map(({ sig }) => sig));
      expect(await project.grid("g", seeds([1, 2])).states("g")).toEqual(["cancelled", "cancelled"]);
    },
  );
});

local("every cancellation and deletion names its XPs", async ({ project }) => {
  const many = Array.from({ length: 12 }, (_, seed) => seed + 1);
  const { xps } = await project.define("local: { jobs: 1 }").grid("g", seeds(many)).json("grid g");
  project.grid("g", seeds([1]));
  for (const command of ["grid g --dry_run", "grid g --no_monitoring"]) {
    const { stderr } = await project.ok(command);
    for (const { sig, name } of xps.slice(1)) expect(stderr).toMatch(new RegExp(`${sig} +${name}`));
  }
  const [{ sig }] = xps;
  expect((await project.dora("grid g --clear", { input: "n\n" })).stderr).toContain(sig);
  expect((await project.ok("grid g --clear -y --json")).stderr).toMatch(new RegExp(`Deleting.*\n +${sig}`));
  expect((await project.ok(`info -f ${sig} -C`)).stderr).toMatch(new RegExp(`Cancelling.*\n +${sig}`));
  expect((await project.write("go").ok(`run -f ${sig} --clear`)).stderr).toMatch(new RegExp(`Deleting.*\n +${sig}`));
});
