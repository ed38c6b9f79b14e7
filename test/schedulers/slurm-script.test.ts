import fs from "node:fs";
import fc from "fast-check";
import { expect } from "vitest";
import { expandIndices, parseListing } from "../../src/schedulers/slurm/replies.js";
import { test } from "../world/project.js";

async function directives(project, slurm, args = "") {
  const { stdout } = await project
    .define(`slurm: ${JSON.stringify(slurm)}`)
    .ok(`launch --scheduler slurm --print_script ${args}`.trim());
  const options = stdout.split("\n").flatMap((line) => /^#SBATCH (.*)/.exec(line)?.[1] ?? []);
  return { stdout, options: options.filter((option) => !/^--(job-name|output|open-mode)=/.test(option)) };
}

test("a script holds only what was asked for, and printing it submits nothing", async ({ project }) => {
  expect((await directives(project, {})).options).toEqual(["--signal=USR2@90", "--requeue"]);
  expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
});

test("every resource becomes its directive", async ({ project }) => {
  const slurm = {
    memPerGpu: 40,
    cpusPerGpu: 10,
    time: "1-12",
    constraint: "a100|h100",
    exclude: "node[1-3]",
    qos: "high",
    account: "lab",
    cluster: "west",
    mailUser: "me@example.org",
    mailType: "END,FAIL",
    warnSignal: "USR1",
    warnSeconds: 300,
    setup: ["module load cuda"],
    sbatch: { exclusive: true, gres_flags: "enforce-binding" },
    srun: { "cpu-bind": "none" },
  };
  const { options, stdout } = await directives(project, slurm, "-g 16 --dev -c rebuttal");
  expect(options).toEqual([
    "--nodes=2",
    "--ntasks-per-node=8",
    "--gres=gpu:8",
    "--cpus-per-task=10",
    "--mem=320G",
    "--time=1-12",
    "--partition=dev",
    '--constraint="a100|h100"',
    '--exclude="node[1-3]"',
    "--qos=high",
    "--account=lab",
    "--clusters=west",
    "--comment=rebuttal",
    "--mail-user=me@example.org",
    "--mail-type=END,FAIL",
    "--signal=USR1@300",
    "--requeue",
    "--exclusive",
    "--gres-flags=enforce-binding",
  ]);
  expect(stdout).toMatch(
    /\nmodule load cuda\nexec .* srun --ntasks=16 --kill-on-bad-exit=1 --cpus-per-task=10 --cpu-bind=none$/,
  );
});

test("CPUs and memory follow the shape of the job", async ({ project }) => {
  const shape = async (slurm) => (await directives(project, slurm)).options.slice(0, -2).join(" ");
  expect(
    await shape({ gpus: 8, nodeGpus: 4, oneTaskPerNode: true, cpusPerGpu: 3, mem: 1.5, gpuSyntax: "gpus-per-node" }),
  ).toBe("--nodes=2 --ntasks-per-node=1 --gpus-per-node=4 --cpus-per-task=12 --mem=1536M");
  expect(await shape({ gpus: 0, memPerGpu: 40, cpusPerGpu: 10, cpusPerTask: 4, time: 90.5 })).toBe(
    "--cpus-per-task=4 --time=91",
  );
  expect(await shape({ tasks_per_node: 3 })).toBe("--nodes=1 --ntasks-per-node=3");
});

test("resources that Slurm cannot be given are refused", async ({ project }) => {
  await expect(directives(project, {}, "-g 9")).rejects.toThrow("9 GPUs do not spread evenly over 2 nodes of 8");
  await expect(directives(project, { sbatch: { job_name: "x" } })).rejects.toThrow(
    '"job-name" is needed to manage the job',
  );
});

test.for([
  [{ mem: 4, sbatch: { "mem-per-cpu": "1G" } }, /--mem \(from `mem`.* and --mem-per-cpu are mutually exclusive/],
  [{ gpus: 1, cpusPerGpu: 2, sbatch: { cpus_per_gpu: 2 } }, /--cpus-per-task .* and --cpus-per-gpu/],
  [{ srun: { mem: "1G", "mem-per-gpu": "1G" } }, /For srun, --mem and --mem-per-gpu/],
])("%j is refused before Slurm is asked", async ([slurm, words], { project }) => {
  await expect(directives(project, slurm)).rejects.toThrow(words);
  await expect(project.ok("launch --scheduler slurm --dry_run")).rejects.toThrow(words);
});

test.for([
  [{}, ["1"]],
  [{ gpus: 16, oneTaskPerNode: true }, ["2"]],
  [{ sbatch: { nodes: 2, "ntasks-per-node": 3 } }, ["6"]],
  [{ gpus: 4, sbatch: { ntasks: 2 } }, []],
  [{ gpus: 4, srun: { ntasks: 2 } }, ["2"]],
])("with %j, srun is told the task count %j", async ([slurm, counts], { project }) => {
  const srun = (await directives(project, slurm)).stdout.split(" srun ")[1];
  expect([...srun.matchAll(/--ntasks=(\d+)/g)].map(([, count]) => count)).toEqual(counts);
});

test("newer states are live, and an ending that a requeue may follow says so", () => {
  const statusOf = (state) => parseListing(`1|${state}|None|a`, "squeue")[0].status;
  expect(["REVOKED", "EXPEDITING"].map((state) => statusOf(state).state)).toEqual(["running", "pending"]);
  expect(["NODE_FAIL", "PREEMPTED", "TIMEOUT"].map((it) => statusOf(it).mayReturn)).toEqual([true, true, undefined]);
});

test("folded ranges expand", () => {
  expect(expandIndices("[3-4,6-9%2]")).toEqual([3, 4, 6, 7, 8, 9]);
  expect(expandIndices("[0-6:2]")).toEqual([0, 2, 4, 6]);
});

test("a damaged listing is unreadable or harmless, and never a job that completed", () => {
  const listing = "30_[2-9%2]|PENDING|Priority|dora-a\n30_1|RUNNING|None|dora-a\n41|CANCELLED by 0|0:0|a|b\n";
  fc.assert(
    fc.property(
      fc.nat(listing.length),
      fc.nat(8),
      fc.string({ unit: fc.constantFrom(..."0189|_[]-:%,\n A") }),
      (at, cut, text) => {
        const rows = parseListing(listing.slice(0, at) + text + listing.slice(at + cut), "sacct") ?? [];
        return rows.every(({ status }) => status.state !== "completed");
      },
    ),
  );
});
