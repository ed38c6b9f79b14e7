// A job that Slurm wrongly shows as ended stays within reach.
import { describe, expect } from "vitest";
import { until } from "../support/project.js";
import { test, wrap } from "../support/slurm.js";
import { expectTracked, runnersOf, seedGrid, watched } from "./support.js";

const LIES = { "as gone": ":", NODE_FAIL: `real "$@" | sed -E 's/\\b(PENDING|RUNNING)\\b/NODE_FAIL/'` };

function answer(project, reply) {
  for (const command of ["squeue", "sacct"]) wrap(project, command, reply);
  return project;
}

describe.concurrent("a false ending", () => {
  test("a running job that reads NODE_FAIL is not retried, and can be cancelled", async ({ project }) => {
    const [xp] = (await seedGrid(watched(project), "g", [1]).json("grid g")).xps;
    await until(() => runnersOf(xp).length > 0);
    answer(project, LIES.NODE_FAIL);
    expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "running" }] });
    expect((await project.json("grid g -C")).cancelled).toEqual([xp.sig]);
    await expectTracked(project, []);
  });

  for (const [name, lie] of Object.entries(LIES)) {
    test(`-C reaches a pending job that reads ${name}`, async ({ project }) => {
      await watched(project).grid("g", "launcher.slurm({ sbatch: { hold: true } })();").json("grid g");
      await answer(project, lie).ok("grid g -C");
      expect((await answer(project, 'real "$@"').json("grid g")).xps).toMatchObject([{ state: "cancelled" }]);
      await expectTracked(project, []);
    });

    test(`a job that was dropped while it read ${name} is cancelled once it is seen again`, async ({ project }) => {
      watched(project).grid("g", "launcher.slurm({ sbatch: { hold: true } })();");
      const [{ sig }] = (await project.json("grid g")).xps;
      expect((await answer(project, lie).grid("g", "").json("grid g")).cancelled).toEqual([]);
      expect((await answer(project, 'real "$@"').json("grid g")).cancelled).toEqual([sig]);
      await expectTracked(project, []);
    });
  }
});
