// Only what was really dropped is cancelled.
import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { isAlive, test as local, until, waiting } from "../support/project.js";
import { test as onSlurm } from "../support/slurm.js";

for (const [scheduler, test] of Object.entries({ local, slurm: onSlurm })) {
  describe.concurrent(`on ${scheduler}`, () => {
    test("a copy of the project leaves the original's jobs alone, and runs its own", async ({ project }) => {
      const { xps } = await project.define().grid("g", waiting(1, 2)).json("grid g");
      const starts = await project.hasStarted(2);
      const original = project.folder;
      project.folder = `${project.root}/copy`;
      await execa("cp", ["-r", original, project.folder]);
      expect(await project.grid("g", waiting(1)).json("grid g")).toMatchObject({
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
      const { xps } = await project.define().grid("g", waiting(1, 2)).json("grid g");
      const starts = await project.hasStarted(2);
      fs.symlinkSync(project.path("outputs"), project.path("linked"));
      const after = await project.define('dir: "linked"').grid("g", waiting(1)).json("grid g");
      expect(after).toMatchObject({ submitted: [], cancelled: [xps[1].sig] });
      await until(() => !isAlive(starts.find(({ sig }) => sig === xps[1].sig).pid));
    });
  });
}
