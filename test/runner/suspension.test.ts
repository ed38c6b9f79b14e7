// Time spent suspended counts toward no limit.
import fs from "node:fs";
import { describe, expect, vi } from "vitest";
import { readText } from "../../src/base/files.js";
import { Leases } from "../../src/store/leases.js";
import { needs } from "../support/needs.js";
import { sleep, test, until } from "../support/project.js";
import { test as onSlurm, slurm } from "../support/slurm.js";
import { reach, rowsOf, scripted } from "./scripted.js";

/** Starts one XP, and gives the ids of its job, its program, its runner and what started that. */
async function begin(project, resources, run) {
  const whole = `${run}; echo "$$ $PPID" >pids; hold`;
  const { xps } = await scripted(project, `launcher.slurm(${resources})({ run: ${JSON.stringify(whole)} });`).json(
    "grid g",
  );
  const [program, runner] = (await until(() => readText(project.path("pids")))).split(" ").map(Number);
  const starter = Number(/^PPid:\s*(\d+)/m.exec(readText(`/proc/${runner}/status`))[1]);
  // Silence is timed from the runner's third look at the job's files.
  await sleep(3000);
  return { ...xps[0], program, runner, starter };
}

async function suspend(pids, ms) {
  for (const pid of pids) process.kill(pid, "SIGSTOP");
  await sleep(ms);
  for (const pid of pids) process.kill(pid, "SIGCONT");
}

const STALLS = "{ stallMinutes: 0.1 }";
const OVER_THE_LIMIT_MS = 7000;

/** The program outlives its suspension, and is still ended for the silence that follows. */
async function expectStallOnlyLater(project) {
  await sleep(1000);
  project.write("go1");
  await until(async () => (await rowsOf(project))[0].reason === "stalled");
  expect(readText(project.path("woke"))).toBe("");
}
const WAKES = "(hold 1; touch woke) & true";

describe.concurrent("it is no stall", () => {
  test.for([
    ["the runner and the program", ["runner", "program"]],
    ["the program alone", ["program"]],
  ])("when SIGSTOP holds %s", async ([, names], { project }) => {
    const job = await begin(project, STALLS, WAKES);
    await suspend(
      names.map((name) => job[name]),
      OVER_THE_LIMIT_MS,
    );
    await expectStallOnlyLater(project);
  });

  test("when the date jumps", async ({ project }) => {
    project.write(
      "jump.cjs",
      'const { now } = Date; process.on("SIGURG", () => (Date.now = () => now() + 3_600_000));',
    );
    project.env.NODE_OPTIONS = `--require ${project.path("jump.cjs")}`;
    process.kill((await begin(project, STALLS, WAKES)).runner, "SIGURG");
    await expectStallOnlyLater(project);
  });

  onSlurm("under scontrol suspend", async ({ project, skip }) => {
    needs({ skip }, process.getuid() !== 0 && "root, to suspend a job");
    const { jobId } = await begin(project, "{ stallMinutes: 0.15 }", WAKES);
    await slurm.run("scontrol", "suspend", jobId);
    await sleep(13_000);
    await slurm.run("scontrol", "resume", jobId);
    await expectStallOnlyLater(project);
  });

  onSlurm("when only Slurm's tasks are stopped", async ({ project }) => {
    const { runner, program } = await begin(project, STALLS, WAKES);
    await suspend([runner, program], OVER_THE_LIMIT_MS);
    await expectStallOnlyLater(project);
  });

  onSlurm("when only Slurm's tasks are frozen", async ({ project, skip }) => {
    const { program } = await begin(project, STALLS, WAKES);
    const step = /:freezer:(.*\/job_\d+\/step_\d+)$/m.exec(readText(`/proc/${program}/cgroup`))?.[1];
    needs({ skip }, !(step && process.getuid() === 0) && "root, and the freezer of cgroup v1");
    const state = `/sys/fs/cgroup/freezer${step}/freezer.state`;
    fs.writeFileSync(state, "FROZEN");
    await sleep(OVER_THE_LIMIT_MS);
    fs.writeFileSync(state, "THAWED");
    await expectStallOnlyLater(project);
  });
});

describe.concurrent("a program that was suspended keeps its time to save", () => {
  const saving = (signal) => `trap 'trap "exit 1" TERM; touch saving; hold 1; touch saved; exit' ${signal}`;
  async function expectSave(project, pids, ms) {
    await until(() => fs.existsSync(project.path("saving")));
    await suspend(pids, ms);
    await sleep(1200);
    project.write("go1");
  }

  test("after a warning", async ({ project }) => {
    const job = await begin(project, "{ warnSeconds: 6, maxNumTimeout: 0 }", saving("USR2"));
    process.kill(job.runner, "SIGUSR2");
    await expectSave(project, [job.runner, job.program], 6000);
    await reach(project, "failed");
    expect(readText(project.path("saved"))).toBe("");
  });

  test("after a cancellation, from its runner and from the local queue", async ({ project }) => {
    const job = await begin(project, "{}", saving("TERM"));
    const cancelling = project.dora("grid g -C");
    await expectSave(project, [job.starter, job.runner, job.program], 9000);
    await cancelling;
    await until(() => project.processes().length === 0);
    expect(readText(project.path("saved"))).toBe("");
  });
});

test("a lease from another host outlasts a suspension of whoever waits for it", async ({ project, onTestFinished }) => {
  const leases = new Leases(project.path("leases"));
  project.write("leases/abc.job.token");
  const held = await leases.list();
  onTestFinished(() => void vi.restoreAllMocks());
  let looks = 0;
  const left = await leases.awaitRelease(held, () => {
    for (const clock of looks === 0 ? [Date, performance] : []) {
      const now = clock.now.bind(clock);
      vi.spyOn(clock, "now").mockImplementation(() => now() + 3_600_000);
    }
    return ++looks > 2;
  });
  expect(left).toEqual(held);
});
