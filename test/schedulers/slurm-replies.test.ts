import fs from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { until } from "../support/project.js";
import { slurm, test, wrap } from "../support/slurm.js";
import { checkpointing } from "./suite.js";

const HELD = "slurm: { sbatch: { hold: true } }";
const stateOf = (id) => slurm.run("squeue", "-h", "-t", "all", "-j", id, "-o", "%T");
const rename = (id) => slurm.run("scontrol", "update", `JobId=${id}`, "JobName=baseline");
const held = async (project, body = "launcher();") => (await project.define(HELD).grid("g", body).json("grid g")).xps;

describe.concurrent("whose job it is on Slurm", () => {
  test("a renamed job is followed, warned and cancelled", async ({ project }) => {
    const { xps } = await checkpointing(project).grid("g", 'launcher({ mode: "poll" });').json("grid g");
    const [{ sig, jobId, folder }] = xps;
    await project.hasStarted(1);
    await rename(jobId);
    expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "running" }] });
    await project.ok(`info -f ${sig} --interrupt timeout`);
    await until(async () => (await stateOf(jobId)) === "PENDING");
    expect(project.read(`${folder}/saves`)).toBe("saved\n");
    await project.ok("grid g -C");
    await until(async () => (await stateOf(jobId)) === "CANCELLED");
  });

  test.for(["outputs", "back\\slash"])(
    "a renamed member of an array in %s is cancelled alone",
    async (dir, { project }) => {
      project.define(`${HELD}, dir: ${JSON.stringify(dir)}`).grid("g", "launcher(); launcher({ seed: 1 });");
      const { xps } = await project.json("grid g");
      await rename(xps[1].jobId);
      expect(await project.states("g")).toEqual(["pending", "pending"]);
      await project.ok("grid g 1 -C");
      expect(await Promise.all(xps.map(({ jobId }) => stateOf(jobId)))).toEqual(["PENDING", "CANCELLED"]);
    },
  );

  test("another job with the recorded id is left alone, even one of the same user and minute", async ({ project }) => {
    const [{ folder, jobId }] = await held(project);
    const options = ["--parsable", "--hold", "-J", "two\nlines", "-D", project.folder, "-o", "/dev/null"];
    const other = await slurm.run("sbatch", ...options, "--wrap", "true");
    const path = `${folder}/.dora/attempts/1.json`;
    const attempt = JSON.parse(project.read(path));
    fs.writeFileSync(path, JSON.stringify({ ...attempt, job: { ...attempt.job, name: "dora-lost", id: other } }));
    expect(["pending", "unknown"]).not.toContain((await project.states("g"))[0]);
    await project.ok("grid g -C");
    expect([await stateOf(other), await stateOf(jobId)]).toEqual(["PENDING", "PENDING"]);
  });
});

describe.concurrent("odd replies from Slurm", () => {
  test("a job that the accounts call live has not ended, and can be cancelled by force", async ({ project }) => {
    const [{ jobId }] = await held(project);
    await until(() => slurm.run("sacct", "-n", "-j", jobId));
    const calls = wrap(project, "squeue", "");
    expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "unknown" }] });
    expect(calls()[0]).toContain(`--user=${process.getuid()}`);
    wrap(project, "squeue");
    expect(await project.states("g")).toEqual(["pending"]);
    wrap(project, "squeue", "");
    await project.dora("grid g -C --replace");
    expect(await stateOf(jobId)).toBe("CANCELLED");
  });

  test("a complaint about slurm.conf does no harm", async ({ project }) => {
    project.env.SLURM_CONF = join(project.root, "slurm.conf");
    fs.writeFileSync(project.env.SLURM_CONF, `${project.read(slurm.conf)}\nControlMachine=old\n`);
    const [{ jobId }] = await held(project);
    expect(await project.states("g")).toEqual(["pending"]);
    await project.ok("grid g -C");
    expect(await stateOf(jobId)).toBe("CANCELLED");
    expect((await project.ok("doctor")).stdout).toMatch(/ok +Queue/);
  });

  test("doctor fails where the table would read unknown", async ({ project }) => {
    project.define();
    for (const fault of ["echo Welcome", "echo 'squeue: error: slurm_load_jobs: Socket timed out' >&2"]) {
      wrap(project, "squeue", fault);
      expect(await project.dora("doctor")).toMatchObject({ exitCode: 1, stdout: expect.stringMatching(/FAIL +Queue/) });
    }
  });

  test("doctor knows both spellings of the warning before a preemption", async ({ project }) => {
    const newer = (value) => `real "$@" | sed 's/^SlurmctldParameters.*/PreemptParameters = ${value}/'`;
    wrap(project, "scontrol", newer("send_user_signal"));
    expect((await project.define().ok("doctor")).stdout).not.toContain("Preemption");
    wrap(project, "scontrol", newer("(null)"));
    expect((await project.ok("doctor")).stdout).toContain("PreemptParameters=send_user_signal");
  });

  test.for([
    ["sbatch: fatal: these options do not go together", ">&2"],
    ["Your project has no hours left", ""],
  ])("%j is a refusal", async ([words, stream], { project }) => {
    wrap(project, "sbatch", `echo '${words}' ${stream}; exit 1`);
    const { stderr, exitCode } = await project.define().grid("g", "launcher();").dora("grid g --no_monitoring");
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining(words)]);
    expect(stderr).not.toContain("may not have been submitted");
    expect(await project.states("g")).toEqual(["new"]);
  });

  test("a wrapper that fails after submitting gives one job", async ({ project }) => {
    const calls = wrap(project, "sbatch", 'real "$@" >/dev/null; echo "cannot write the audit log" >&2; exit 1');
    const [{ jobId }] = await held(project);
    await project.ok("grid g --no_monitoring");
    expect([calls().length, await stateOf(jobId)]).toEqual([1, "PENDING"]);
  });
});
