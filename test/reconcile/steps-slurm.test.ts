import { describe, expect } from "vitest";
import { startedRows, study, withTasks } from "../support/pipeline.js";
import { until } from "../support/project.js";
import { slurm, test, wrap } from "../support/slurm.js";

describe.concurrent("pipelines on Slurm", () => {
  test("a dependency that Slurm takes as met does not start a step", async ({ project }) => {
    // What Slurm does with a dependency on a job that it has purged.
    wrap(project, "sbatch", `sed '/--dependency/d' | real "$@"`);
    withTasks(project).grid("g", 'launcher.after(launcher.task("prepare")({ wait: true }))();');
    const { xps } = await project.json("grid g 0");
    await project.hasStarted(1);
    const child = (await project.json("grid g")).xps[1];
    expect((await project.reaches(child.sig, "blocked")).reason).toBe(`by ${xps[0].sig}, unfinished`);
    expect(startedRows(project, xps)).toEqual([0]);
  });

  test("steps below one that a submit limit held back are sent after it", async ({ project }) => {
    wrap(
      project,
      "sbatch",
      `[[ -e ${project.path("room")} ]] || { echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1; }; real "$@"`,
    );
    withTasks(project).grid("g", study());
    expect((await project.json("grid g")).submitted).toEqual([]);
    const watching = project.dora("grid g");
    await new Promise((resolve) => watching.stdout.once("data", resolve));
    project.write("room");
    expect((await watching).exitCode).toBe(0);
    expect(project.starts()).toHaveLength(5);
  });

  test("a step waits for 1,000 parents", async ({ project }) => {
    const calls = wrap(project, "sbatch");
    withTasks(project).grid(
      "g",
      `const held = launcher.slurm({ sbatch: { hold: true } });
      launcher.task("evaluate")({ models: Array.from({ length: 1000 }, (_, seed) => held({ seed })) });`,
    );
    const { xps } = await project.json("grid g");
    const last = xps[1000];
    expect([last.state, last.name, last.parents.length]).toEqual(["pending", "evaluate models=[1000 XPs]", 1000]);
    expect(calls().length).toBeLessThan(4);
    const shown = await slurm.run("scontrol", "show", "job", last.jobId);
    expect(shown.match(/afterok:/g)).toHaveLength(1000);
    await slurm.run("scancel", xps[999].jobId);
    await until(async () => (await project.json(`info -f ${last.sig}`)).reason === `by ${xps[999].sig}, cancelled`);
  });
});
