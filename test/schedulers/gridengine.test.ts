import { describe, expect, vi } from "vitest";
import { executorSuite } from "../library/executor-suite.js";
import { realTest } from "../support/batch.js";
import { batchTests, resumesAsPack, resuming } from "./batch-suite.js";
import { schedulerSuite } from "./suite.js";

vi.setConfig({ testTimeout: 240_000 });
const test = realTest("gridengine", "sge");

describe.concurrent("Grid Engine", () => {
  test("is detected, and takes each resource", async ({ project }) => {
    project.env.DORA_SCHEDULER = "";
    project.define(
      'slurm: { gpus: 2, cpusPerGpu: 2, mem: "400M", time: 90, account: "lab", partition: "all.q", sge: { p: -5, soft: "-l arch=none" } }',
    );
    const { sig, jobId } = await project.json("launch wait=true");
    expect((await project.hasStarted(2)).map(({ rank }) => rank).sort()).toEqual([0, 1]);
    const job = await project.native("qstat", "-j", jobId);
    for (const part of [
      /gpu=2/,
      /mem_free=100M/,
      /h_rt=5400/,
      /smp range: 4/,
      /account: +lab/,
      /priority: +-5/,
      /soft resource_list: +arch=none/,
    ])
      expect(job).toMatch(part);
    project.write("go");
    await project.reaches(sig, "completed");
    project.define("slurm: { gpus: 9, nodeGpus: 9 }");
    expect((await project.dora("launch seed=1")).stderr).toContain("no suitable queues");
  });

  test("checkpoints before a limit that only the queue sets", async ({ project }) => {
    const { sig, jobId } = await resuming(project, { constraint: "short", warnSeconds: 590 }).json("launch");
    const xp = await project.reaches(sig, "completed", { every: 1000 });
    expect([xp.restarts > 0, xp.jobId]).toEqual([true, jobId]);
  });

  test("takes SIGUSR1 to all processes as a warning, and opens no inspector", async ({ project }) => {
    const { sig } = await resuming(project, {}).json("launch signal=SIGUSR1");
    await project.hasStarted(2);
    expect((await project.reaches(sig, "completed")).restarts).toBe(1);
    expect(project.read("saves")).toBe("{}\n");
  });

  test("fails and deletes a job that is stuck in error", async ({ project }) => {
    const { sig, jobId } = await project.define('slurm: { sge: { i: "/no/such/input" } }').json("launch");
    expect((await project.reaches(sig, "failed")).reason).toContain("Eqw");
    await expect(project.native("qstat", "-j", jobId)).rejects.toThrow("do not exist");
  });

  test("asks the accounts about a job that left with no report", async ({ project }) => {
    const { sig, jobId } = await project.define().json("launch wait=true");
    await project.hasStarted(1);
    await project.native("qdel", jobId);
    await project.native("bash", "-c", `until qacct -j ${jobId}; do sleep 0.5; done`);
    expect((await project.reaches(sig, "failed")).reason).toContain("qdel");
  });

  test("follows and cancels a running job that was renamed", async ({ project }) => {
    const { xps } = await project.define().grid("g", "launcher({ wait: true });").json("grid g");
    await project.hasStarted(1);
    await project.native("qalter", "-N", "baseline", xps[0].jobId);
    expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "running" }] });
    await project.ok("grid g -C");
    await project.native("bash", "-c", `while qstat -j ${xps[0].jobId}; do sleep 0.5; done`);
  });

  batchTests(test);

  test("requeues a pack", ({ project }) => resumesAsPack(project));
});

schedulerSuite("Grid Engine", test);
executorSuite("Grid Engine", test);
