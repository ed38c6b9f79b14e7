// What the runner does when the XP's folder is no longer its own, or takes no more files.
import fs from "node:fs";
import { dirname } from "node:path";
import { execaSync } from "execa";
import { expect } from "vitest";
import { SINGLE_RANK } from "../../src/runner/program.js";
import { Signals } from "../../src/runner/signals.js";
import { runTasks } from "../../src/runner/tasks.js";
import { ABORT_SIGNAL } from "../../src/schedulers/host.js";
import { XpFolder } from "../../src/store/xp-folder.js";
import { standInTest } from "../support/batch.js";
import { needs } from "../support/needs.js";
import { isAlive, test, until } from "../support/project.js";
import { linesOf, runs, slurmTest } from "./support.js";

const SAVING = `trap 'echo saved >> saves; exit 0' TERM USR2; setsid sleep 300 & echo "{\\"pid\\": $!}" >> starts.jsonl; wait`;

/** A job that runs SAVING under this very process. */
async function jobIn(project, name = "first") {
  const xp = new XpFolder("abc", project.write("xp/marker").path("xp"));
  const files = xp.attempt(1);
  const job = { scheduler: "local", name, index: 0 };
  const warning = { signal: "SIGUSR2", seconds: 90 };
  const spec = {
    job,
    argv: [],
    program: { command: ["bash", "-c", SAVING] },
    prefix: [],
    cwd: project.folder,
    warning,
  };
  await files.create({ job, resources: {} }, spec);
  const signals = new Signals("SIGUSR2");
  signals.close();
  const host = { tasks: async () => ({ ranks: [SINGLE_RANK] }) };
  return { xp, files, spec, signals, host, listing: () => fs.readdirSync(dirname(files.stopPath)) };
}

test("an abort kills at once, and nothing more is written", async ({ project }) => {
  const job = await jobIn(project);
  const results = runTasks(job, 0);
  const [{ pid }] = await project.hasStarted(1);
  const before = job.listing();
  job.signals.raise("abort", "SIGKILL");
  await results;
  expect([isAlive(pid), linesOf(project, "saves"), job.listing()]).toEqual([false, [], before]);
});

test("nothing is written among the files of a newer job with the same number", async ({ project }) => {
  const job = await jobIn(project);
  const results = runTasks(job, 0);
  await project.hasStarted(1);
  fs.rmSync(job.xp.path, { recursive: true });
  const before = (await jobIn(project, "second")).listing();
  job.signals.raise("terminate", "SIGTERM");
  await results;
  expect(job.listing()).toEqual(before);
});

test("on a full disk, a program starts, is warned and has its exit 0 reported", async ({ project, skip }) => {
  const disk = project.write("xp/marker").path("xp");
  const { failed } = execaSync("mount", ["-t", "tmpfs", "-o", "size=64k,nr_inodes=20", "tmpfs", disk], {
    reject: false,
  });
  needs({ skip }, failed && "the right to mount a small disk");
  project.beforeRemoval.push(() => execaSync("umount", ["-l", disk]));
  const job = await jobIn(project);
  expect(() => {
    for (let count = 0; ; count++) fs.writeFileSync(`${disk}/${count}`, "");
  }).toThrow("ENOSPC");
  const results = runTasks(job, 1);
  await project.hasStarted(1);
  job.signals.raise("warning", "SIGUSR2");
  expect(await results).toMatchObject({ complete: true, reports: [{ exitCode: 0, interrupted: "warning" }] });
  expect(linesOf(project, "saves")).toEqual(["saved"]);
});

const ACROSS_NODES = { cgroup: slurmTest("cgroup", 17950), pgid: slurmTest("pgid", 17960), pbs: standInTest("pbs") };

for (const [name, clusterTest] of Object.entries(ACROSS_NODES)) {
  clusterTest.concurrent(`a launcher's abort reaches every node (${name})`, async ({ project }) => {
    const { folder } = await runs(project, ["bash", "-c", SAVING], { gpus: 2, nodes: 2 }).json("launch");
    const starts = await project.hasStarted(2);
    const isLauncher = (pid) => /^srun\0|spread\.js/.test(project.read(`/proc/${pid}/cmdline`));
    process.kill(project.processes().filter(isAlive).find(isLauncher), ABORT_SIGNAL);
    await until(() => project.processes().length === 0 && !starts.some(({ pid }) => isAlive(pid)));
    expect(linesOf(project, "saves")).toEqual([]);
    expect(fs.readdirSync(`${folder}/.dora/attempts`).filter((file) => /stop|rank\d\.json/.test(file))).toEqual([]);
  });
}
