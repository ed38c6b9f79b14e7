import { describe, expect } from "vitest";
import { realTest, standInTest } from "../support/batch.js";
import { test } from "../support/project.js";
import { slurm, test as slurmTest } from "../support/slurm.js";

describe.concurrent("dora sub", () => {
  realTest("oar", "local")("runs the sweeps of a script saved on Windows on OAR, each XP once", async ({ project }) => {
    const lines = [
      "#!/bin/bash",
      "#OAR -l core=1, walltime=0:10:00",
      "#OAR -t besteffort # cheap",
      "#OAR -t idempotent",
    ];
    lines.push("echo ready >>setups", "dora run lr=0.5,0.25 \\", "  seed=1", "dora run seed=1 lr=0.5");
    project.define().write("job.sh", `\ufeff${lines.join("\r\n")}\r\n`);
    const { xps, submitted } = await project.json("sub job.sh");
    expect(xps.map((xp) => xp.argv.join(" "))).toEqual(["lr=0.5 seed=1", "lr=0.25 seed=1"]);
    const job = JSON.parse(await project.native("oarstat", "-fJ", "-j", xps[0].jobId))[xps[0].jobId];
    expect(job.wanted_resources).toContain("/core=1,walltime=0:10:0");
    expect(job.types.sort()).toEqual(["besteffort", "idempotent"]);
    await project.hasStarted(2, { timeout: 100_000 });
    for (const sig of submitted) await project.reaches(sig, "completed");
    expect((await project.json("sub job.sh")).submitted).toEqual([]);
    expect(project.read("setups")).toBe("ready\n".repeat(project.starts().length));
  });

  slurmTest("runs a rank on each GPU that #SBATCH asks for", async ({ project }) => {
    project.define('slurm: { gpus: 8, partition: "main" }');
    project.write("job.sh", "#SBATCH -J mine -pdev --gres=gpu:2\n#SBATCH -c 2 -t 5\ndora run -d wait=true\n");
    const { xps } = await project.json("sub job.sh");
    expect((await project.hasStarted(2)).map(({ rank }) => rank).sort()).toEqual([0, 1]);
    expect(await slurm.run("squeue", "-h", "-j", xps[0].jobId, "-o", "%P %l %C")).toBe("dev 5:00 2");
    await project.write("go").reaches(xps[0].sig, "completed");
  });

  standInTest("pbs")("gives #PBS lines to the system that is there, and cancels with -C", async ({ project }) => {
    project.env.DORA_SCHEDULER = "";
    project.define().write("job.sh", "#PBS -l ngpus=2\ncd $PBS_O_WORKDIR\ndora run --ddp wait=true\n");
    const { xps } = await project.json("sub job.sh");
    expect((await project.hasStarted(2)).map(({ rank }) => rank).sort()).toEqual([0, 1]);
    expect((await project.json("info wait=true")).scheduler).toBe("pbs");
    expect((await project.json("sub job.sh -C")).cancelled).toEqual([xps[0].sig]);
  });

  test("tries a cluster's script on this machine only when told to", async ({ project }) => {
    project.define().write("job.sh", "#BSUB -q long\nSEEDS=1,2\ndora run seed=$SEEDS\n");
    expect((await project.dora("sub job.sh", { env: { PATH: "" } })).stderr).toContain("LSF cannot be reached");
    expect((await project.dora("sub job.sh --scheduler oar")).exitCode).toBe(2);
    expect((await project.ok("sub job.sh --scheduler local")).stderr).toContain("no effect on this machine");
    await project.hasStarted(2);
  });
});
