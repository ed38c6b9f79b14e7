import { describe, expect } from "vitest";
import { test } from "../world/project.js";

const COMMON =
  '{ gpus: 2, cpusPerGpu: 4, memPerGpu: 16, time: 90, partition: "long", account: "lab", constraint: "fast", exclude: "n1,n2", qos: "high", comment: "a b", mailUser: "me@lab", mailType: "END" }';

const EXPECTED = {
  oar: [
    [
      "-l /nodes=1/gpu=2/core=4,walltime=01:30:00",
      "-p (fast) AND (network_address NOT IN ('n1', 'n2'))",
      "-q long",
      "--project lab",
      "--notify [END]mail:me@lab",
      "--checkpoint 90",
      "-t idempotent",
    ],
    /`qos`, `comment`[\s\S]*`memResource`/,
  ],
  sge: [
    [
      "-l gpu=2",
      "-pe smp 8",
      "-l mem_free=4096M",
      "-l h_rt=01:30:00",
      "-l fast",
      '-l "h=!(n1|n2)"',
      "-q long",
      "-A lab",
      "-M me@lab",
      "-m e",
    ],
    /`qos`, `comment`\./,
  ],
  torque: [
    ["-l nodes=1:ppn=8:gpus=2:fast", "-l mem=32768mb", "-l walltime=01:30:00", "-q long", "-A lab", "-m e"],
    /`exclude`, `qos`, `comment`\./,
  ],
  pbs: [
    ["-l select=1:ncpus=8:ngpus=2:mem=32768mb:fast", "-l walltime=01:30:00", "-q long", "-A lab"],
    /`exclude`, `qos`, `comment`\./,
  ],
  moab: [
    ["-l nodes=1:ppn=8:gpus=2", "-l feature=fast", "-l excludenodes=n1:n2", "-l qos=high", "-l walltime=01:30:00"],
    /request: `comment`\./,
  ],
  lsf: [
    [
      "-n 8",
      "-gpu num=2",
      "-W 90",
      "-q long",
      "-P lab",
      '-Jd "a b"',
      "-u me@lab",
      "-N",
      `-R "select[(fast) && hname!='n1' && hname!='n2'] rusage[mem=32768MB/host] span[ptile=8]"`,
    ],
    /request: `qos`\./,
  ],
};

async function printed(project, scheduler, resources) {
  const result = await project.define(`slurm: ${resources}`).dora(`launch --scheduler ${scheduler} --print_script`);
  return { ...result, options: [...result.stdout.matchAll(/^#[A-Z$]+ (.*)/gm)].map((match) => match[1]) };
}

describe("resources on each scheduler", () => {
  test.for(Object.keys(EXPECTED))("%s asks for each one, or says that it cannot", async (scheduler, { project }) => {
    const { options, stderr } = await printed(project, scheduler, COMMON);
    expect(options).toEqual(expect.arrayContaining(EXPECTED[scheduler][0]));
    expect(stderr).toMatch(EXPECTED[scheduler][1]);
  });

  test("a native option replaces only what it names, and a site's names are used", async ({ project }) => {
    const sge = await printed(
      project,
      "sge",
      '{ gpus: 1, gpuResource: "ngpu", time: 5, partition: "a", sge: { q: "b", l: ["h_rt=900"] } }',
    );
    expect(sge.options.filter((option) => /^-[lq] /.test(option))).toEqual(["-l ngpu=1", "-l h_rt=900", "-q b"]);
    const oar = await printed(
      project,
      "oar",
      '{ time: 5, mem: 2, memResource: "memnode", oar: { l: "/host=1", type: "besteffort" }, sbatch: { x: 1 } }',
    );
    expect(oar.options).toEqual(
      expect.arrayContaining(["-l /host=1,walltime=00:05:00", "-p memnode >= 2048", "-t idempotent", "-t besteffort"]),
    );
    expect(oar.stderr).toContain("`sbatch`");
    expect((await printed(project, "slurm", '{ oar: { q: "a" } }')).stderr).toContain("`oar`");
  });

  test.for([
    ["sge", "{ gpus: 16 }", "has one node"],
    ["lsf", '{ cluster: "other" }', "another cluster"],
    ["oar", '{ exclude: "n[1-4]" }', "in full"],
    ["pbs", '{ pbs: { N: "mine" } }', "needed to manage the job"],
    ["torque", '{ mailType: "REQUEUE" }', "Only Slurm"],
  ])("%s refuses %s", async ([scheduler, resources, words], { project }) => {
    expect(await printed(project, scheduler, resources)).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining(words),
    });
  });
});
