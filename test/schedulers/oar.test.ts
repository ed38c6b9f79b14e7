import { describe, expect, vi } from "vitest";
import { executorSuite } from "../library/executor-suite.js";
import { realTest } from "../support/batch.js";
import { until } from "../support/project.js";
import { batchTests, LONG, resumesAsPack, resumesOnTwoNodes, resuming } from "./batch-suite.js";
import { schedulerSuite } from "./suite.js";

// A requeue takes over a minute of waiting here, so all tests wait together.
vi.setConfig({ maxConcurrency: 20, testTimeout: 240_000 });
const test = realTest("oar", "oar");
const described = async (project, id) => JSON.parse(await project.native("oarstat", "-fJ", "-j", id))[id];

describe.concurrent("OAR", () => {
  test("resumes a job on two nodes that was warned in its first minute, under a new id", async ({ project }) => {
    // oarsh lets a job in by its cgroup, and the test cluster has none. Both its nodes are this machine.
    const { before, after } = await resumesOnTwoNodes(project, {
      ...{ gpus: 4, nodes: 2, cpusPerGpu: 1, constraint: "gpu IN (2, 3, 5, 6)", time: 10 },
      remoteShell: ["bash", "-c", '[ "$0" = node2 ] && exec env -i "$@"'],
    });
    expect(await described(project, after)).toMatchObject({
      resubmit_job_id: Number(before),
      assigned_network_address: ["node1", "node2"],
      walltime: 600,
    });
  });

  test("resumes a young best-effort job after a preemption, which does not count as a time-out", async ({
    project,
  }) => {
    const slurm = { constraint: "core = 31", oar: { type: ["besteffort"] }, maxNumTimeout: 0 };
    const { sig } = await resuming(project, slurm).json("launch");
    await project.hasStarted(1, LONG);
    await project.native("oarsub", "-p", "core = 31", "-O", "/dev/null", "-E", "/dev/null", "true");
    await project.hasStarted(2, LONG);
    expect((await project.reaches(sig, "completed")).restarts).toBe(1);
    expect(project.read("saves")).toBe("{}\n");
  });

  test("tells a killed job from a cancelled one, though neither reported", async ({ project }) => {
    project
      .define()
      .grid("g", 'launcher.slurm({ setup: ["kill -9 $$"] })(); launcher.slurm({ oar: { hold: true } })({ seed: 1 });');
    const { xps } = await project.json("grid g");
    await project.native("oardel", xps[1].jobId);
    await project.reaches(xps[0].sig, "failed", LONG);
    await project.reaches(xps[1].sig, "cancelled", LONG);
    expect((await described(project, xps[0].jobId)).state).toBe("Terminated");
  });

  test("makes each member of an array wait for its only parent, and releases them if that is deleted", async ({
    project,
  }) => {
    const parent = "launcher.slurm({ oar: { hold: true } })()";
    project.define().grid("g", `const next = launcher.after(${parent}); next({ seed: 1 }); next({ seed: 2 });`);
    const [first, ...members] = (await project.json("grid g")).xps.map((xp) => xp.jobId);
    for (const id of members) expect((await described(project, id)).dependencies.map(String)).toEqual([first]);
    await project.native("oardel", first);
    await until(async () => (await described(project, members[1])).startTime > 0, LONG);
  });

  batchTests(test);

  test("requeues a pack", ({ project }) => resumesAsPack(project));
});

schedulerSuite("OAR", test);
executorSuite("OAR", test);
