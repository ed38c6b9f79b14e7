import fs from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { DORA, until } from "../support/project.js";
import { slurm, test, wrap } from "../support/slurm.js";
import { checkpointing, schedulerSuite, warningSuite } from "./suite.js";

schedulerSuite("slurm", test);
warningSuite("slurm", test);

const HELD = "slurm: { sbatch: { hold: true } }";
const seeds = (count) => `for (let seed = 1; seed <= ${count}; seed++) launcher({ seed });`;
const shell = (project, script, slurm = "{}") =>
  project.write("run.sh", script).define(`main: undefined, command: ["bash", "run.sh"], args: "none", slurm: ${slurm}`);
const queued = async (project) =>
  (await slurm.run("squeue", "-h", "-r", "-o", "%i %Z"))
    .split("\n")
    .filter((row) => row.includes(project.root))
    .map((row) => row.split(" ")[0]);

describe.concurrent("resources on Slurm", () => {
  test("gives 16 ranks on two nodes their variables, CPUs and logs", async ({ project }) => {
    shell(
      project,
      "echo $RANK $LOCAL_RANK $WORLD_SIZE $LOCAL_WORLD_SIZE $SLURMD_NODENAME $SLURM_CPUS_PER_TASK $SLURM_MEM_PER_NODE $MASTER_ADDR:$MASTER_PORT",
      "{ cpusPerGpu: 2, memPerGpu: 1.5 }",
    );
    await project.ok("launch -g 16");
    const { log } = await project.json("info");
    const address = project.read(log).trim().split(" ").at(-1);
    expect(address).toMatch(/^127\.0\.0\.1:\d+$/);
    for (let rank = 0; rank < 16; rank++) {
      expect(project.read(log.replace("rank0", `rank${rank}`))).toBe(
        `${rank} ${rank % 8} 16 8 node${rank < 8 ? 1 : 2} 2 12288 ${address}\n`,
      );
    }
  });

  test("starts one task on each node, with all its GPUs", async ({ project }) => {
    shell(
      project,
      "echo $RANK $WORLD_SIZE $CUDA_VISIBLE_DEVICES",
      '{ gpus: 4, nodeGpus: 2, oneTaskPerNode: true, gpuSyntax: "gpus-per-node" }',
    );
    expect((await project.ok("launch")).stdout).toMatch(/^0 2 \d,\d$/);
  });

  test("names the first rank to fail, and ends the others", async ({ project }) => {
    shell(project, '[ $RANK = 2 ] || exec sleep 300; sleep 2; echo "bad batch"; exit 7', "{ gpus: 3 }").grid(
      "g",
      "launcher();",
    );
    expect((await project.dora("grid g")).stdout).toMatch(/failed \(rank 2: exit 7\)[\s\S]*bad batch/);
  });

  test("works in a folder with awkward characters, under the user's Slurm variables", async ({ project }) => {
    const comment = 'a "b" #c \\ $(d) é';
    Object.assign(project.env, {
      SQUEUE_STATES: "CD",
      SQUEUE_PARTITION: "dev",
      SCANCEL_PARTITION: "dev",
      SBATCH_ARRAY_INX: "0-3",
      SBATCH_EXPORT: "NONE",
      SBATCH_PARTITION: "nowhere",
    });
    for (const [folder, text] of [
      ["a b%j 100%20 #'\"", comment],
      ["new\nline", `${comment}\n#SBATCH --hold`],
    ]) {
      project.folder = join(project.root, folder);
      const dir = text === comment ? "outputs" : "back\\slash";
      project.define(`dir: ${JSON.stringify(dir)}, slurm: { setup: ["echo from setup"] }`);
      const { sig, jobId } = await project.json(["launch", "wait=true", "-c", text]);
      await project.hasStarted(1);
      expect(await slurm.run("squeue", "-h", "-j", jobId, "-o", "%P %k")).toBe(`main ${text}`);
      expect((await project.json(`info -f ${sig}`)).state).toBe("running");
      const batches = project.path(`${dir}/.dora/batches`);
      expect(project.read(join(batches, fs.readdirSync(batches)[0], "0.log"))).toContain("from setup");
      await project.ok(`info -f ${sig} -C`);
      await until(async () => !(await queued(project)).includes(jobId));
    }
  });

  test("submits from inside a job", async ({ project }) => {
    const script = `[ -e outer ] && exit; touch outer; '${process.execPath}' '${DORA}' launch -g 0 seed=9 --no_tail`;
    shell(project, script, "{ gpus: 1, cpusPerGpu: 2, memPerGpu: 1 }").grid(
      "g",
      "launcher.jobArray(() => launcher());",
    );
    await project.ok("grid g");
    await project.reaches((await project.json("info seed=9")).sig, "completed");
  });

  test("follows a failed or warned job with its dependents, and stops at a success", async ({ project }) => {
    shell(
      project,
      "echo {} >> starts.jsonl; case $(wc -l < starts.jsonl) in 1) exit 5;; 2) exec sleep 300;; esac",
      "{ dependents: 4 }",
    );
    const { sig } = await project.json("launch");
    await project.hasStarted(2);
    await project.ok(`info -f ${sig} --interrupt timeout`);
    expect((await project.reaches(sig, "completed")).restarts).toBe(2);
    await until(async () => (await queued(project)).length === 0);
    expect(project.starts()).toHaveLength(3);
  });

  test("cancels a job together with its dependents", async ({ project }) => {
    const { sig } = await project.define("slurm: { dependents: 2 }").json("launch wait=true");
    await project.hasStarted(1);
    expect(await queued(project)).toHaveLength(3);
    await project.ok(`info -f ${sig} -C`);
    await until(async () => (await queued(project)).length === 0);
    expect(project.starts()).toHaveLength(1);
  });

  test("says so when the site forbids a requeue", async ({ project }) => {
    const { sig } = await checkpointing(project, '{ sbatch: { "no-requeue": true } }').json("launch mode=poll");
    await project.hasStarted(1);
    await project.ok(`info -f ${sig} --interrupt timeout`);
    expect((await project.reaches(sig, "failed")).reason).toBe("time-out, and could not be requeued");
  });
});

describe.concurrent("submitting to Slurm and watching it", () => {
  test("sends arrays split at MaxArraySize, and asks once in a pass", async ({ project }) => {
    const [sbatch, squeue, sacct, scancel] = ["sbatch", "squeue", "sacct", "scancel"].map((command) =>
      wrap(project, command),
    );
    project.define(HELD).grid("g", seeds(200));
    await project.ok("grid g --no_monitoring");
    expect([sbatch().length, squeue().length]).toEqual([1, 0]);
    project.grid("g", seeds(1300));
    const { xps, submitted } = await project.json("grid g");
    expect([submitted.length, sbatch().length, squeue().length, sacct().length]).toEqual([1100, 3, 1, 0]);
    expect(xps[0].reason).toBe("JobHeldUser");

    await project.ok("grid g 7 -C");
    expect(await queued(project)).toHaveLength(1299);
    expect(await queued(project)).not.toContain(xps[7].jobId);
    expect((await project.json("grid g --retry")).submitted).toEqual([xps[7].sig]);
    await project.ok("grid g -C");
    expect([await queued(project), scancel().length]).toEqual([[], 2]);
    await project.ok("grid g --no_monitoring");
    const calls = squeue().length + sacct().length;
    expect(new Set(await project.states("g"))).toEqual(new Set(["cancelled"]));
    expect(squeue().length + sacct().length).toBe(calls);
  });

  test("shows a rejection in Slurm's words, and leaves the XP new", async ({ project }) => {
    project.define().grid("g", 'launcher.slurm({ partition: "nowhere" })({ seed: 1 }); launcher({ seed: 2 });');
    const { stderr, exitCode } = await project.dora("grid g --no_monitoring");
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining("Invalid partition name specified")]);
    expect((await project.states("g"))[0]).toBe("new");
    project.grid("g", seeds(2));
    await project.ok("grid g");
    expect(project.starts()).toHaveLength(2);
  });

  test("gives one job for an sbatch that times out after queueing it", async ({ project }) => {
    const calls = wrap(
      project,
      "sbatch",
      'real "$@" >/dev/null; echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1',
    );
    project.define(HELD).grid("g", seeds(2));
    const { xps } = await project.json("grid g");
    await project.ok("grid g --no_monitoring");
    expect([calls().length, (await queued(project)).sort()]).toEqual([1, xps.map((xp) => xp.jobId)]);
  });

  test("adopts a job that was queued while nothing could confirm it", async ({ project }) => {
    const calls = wrap(project, "sbatch", 'real "$@" >/dev/null; sleep 100');
    wrap(project, "squeue", "exit 1");
    project.define(HELD).grid("g", seeds(1));
    const { stderr } = await project.dora("grid g --no_monitoring", { env: { DORA_SCHEDULER_TIMEOUT: "4" } });
    expect(stderr).toContain("may not have been submitted");
    wrap(project, "squeue");
    const { xps, submitted } = await project.json("grid g");
    expect([submitted, calls().length, [xps[0].jobId]]).toEqual([[], 1, await queued(project)]);
  });

  test("changes nothing on an answer that it cannot read", async ({ project }) => {
    project.define(HELD).grid("g", seeds(2));
    await project.ok("grid g --no_monitoring");
    project.grid("g", seeds(1));
    for (const fault of ["echo Welcome to the cluster", 'real "$@" | sed s/PENDING/NAPPING/']) {
      wrap(project, "squeue", fault);
      const result = await project.json("grid g --retry");
      expect([result.xps[0].state, result.submitted, result.cancelled]).toEqual(["unknown", [], []]);
    }
    wrap(project, "squeue");
    expect((await project.json("grid g")).cancelled).toHaveLength(1);
  });

  test("reads the cause from accounting once the controller has forgotten a job", async ({ project }) => {
    project.define(HELD).grid("g", seeds(3));
    const { xps } = await project.json("grid g");
    const name = (await slurm.run("squeue", "-h", "-j", xps[0].jobId, "-o", "%j")).trim();
    const rows = ["OUT_OF_MEMORY|0:125", "NODE_FAIL|1:0", "TIMEOUT|0:0"].map(
      (end, at) => `${xps[at].jobId}|${end}|${name}`,
    );
    wrap(project, "squeue", "");
    wrap(
      project,
      "sacct",
      `printf '%s\\n' ${rows.map((row) => `'${row}'`).join(" ")} '${xps[0].jobId}|COMPLETED|0:0|someone|else'`,
    );
    expect((await project.json("grid g")).xps.map((xp) => xp.reason)).toEqual([
      "out of memory",
      "node failure",
      "time-out",
    ]);
  });

  test("takes scancel by hand as a cancellation", async ({ project }) => {
    const { sig, jobId } = await checkpointing(project).json("launch mode=callback");
    await project.hasStarted(1);
    await slurm.run("scancel", jobId);
    expect((await project.reaches(sig, "cancelled")).restarts).toBe(0);
  });

  test("is detected, and described by doctor", async ({ project }) => {
    const { stdout } = await project.define().ok("doctor", { env: { DORA_SCHEDULER: "" } });
    expect(stdout).toMatch(/Scheduler +slurm, because .*sbatch is on the PATH/);
    expect(stdout).toMatch(/Accounting +on\n.*Array limit +1001/);
  });
});
