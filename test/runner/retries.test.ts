import { afterAll, describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { test, until } from "../support/project.js";
import { Cluster, missingOwnSlurm, test as onSlurm, wrap } from "../support/slurm.js";
import { reach, rowsOf, scripted, started, starts } from "./scripted.js";

const launching = (resources, runs) =>
  `const xps = ${JSON.stringify(runs)}.map((run, n) => launcher.slurm(${resources})({ n, run }));`;
const BAD_GPU = '[ $tries = 1 ] && { echo "CUDA error: unspecified launch failure"; exit 1; }; true';

describe.concurrent("autoRetry", () => {
  test("retries a bad node and a stall, and nothing else, with no pass", async ({ project }) => {
    const runs = [
      BAD_GPU,
      "echo CUDA error; exit 1",
      "echo CUDA error: out of memory; exit 1",
      "exit 2",
      "[ $tries = 2 ] || hold",
    ];
    const grid = `${launching('{ autoRetry: { times: 2, on: ["CUDA error"] }, stallMinutes: 0.04 }', runs)}
      launcher.after(xps[0])({ n: 8 });
      launcher.slurm({ stallMinutes: 0.04 })({ n: 9, run: "for i in 1 2 3 4 5 6 7 8; do echo; sleep 0.5; done; echo >talked; hold" });`;
    await scripted(project, grid).json("grid g");
    const rows = await reach(project, "completed failed failed failed completed completed failed");
    expect(starts(project).sort()).toEqual([0, 0, 1, 1, 1, 2, 3, 4, 4, 8, 9]);
    expect([...rows.slice(1, 4), rows[6]].map(({ reason }) => reason)).toEqual([
      'exit 1, its log matches "CUDA error"; retry 2, 0 tries left',
      "exit 1, CUDA out of memory",
      "exit 2",
      "stalled",
    ]);
    expect(project.read("talked")).toBe("\n");
  });

  onSlurm("on Slurm avoids the node, but never the last one, and keeps the next step waiting", async ({ project }) => {
    const run = 'echo $SLURMD_NODENAME >>nodes; [ $tries = 3 ] || { echo "CUDA error"; exit 1; }';
    await scripted(
      project,
      `${launching("{ autoRetry: true }", [run])} launcher.after(launcher.after(xps[0])({ n: 8 }))({ n: 9 });`,
    ).json("grid g");
    await reach(project, "completed completed completed");
    const [first, second, third] = project.read("nodes").trim().split("\n");
    expect([second === first, third, starts(project)]).toEqual([false, first, [0, 0, 0, 8, 9]]);
  });

  onSlurm("is left to the next pass where a job cannot submit", async ({ project }) => {
    wrap(
      project,
      "sbatch",
      '[[ -n $SLURMD_NODENAME || $(tr "\\0" " " </proc/$PPID/cmdline) == *runner.js* ]] && { echo "sbatch: error: Access denied" >&2; exit 1; }; real "$@"',
    );
    await scripted(project, launching("{ autoRetry: true }", [BAD_GPU])).json("grid g");
    await until(async () => (await rowsOf(project))[0].reason === "held back, since a job could not submit it");
    expect((await project.ok("grid g")).stdout).toContain("completed (retry 1, 2 tries left)");
  });
});

describe("on a Slurm that enforces memory", () => {
  let starting: Promise<Cluster> | undefined;
  const extra = "JobAcctGatherType=jobacct_gather/linux\nJobAcctGatherFrequency=1\nJobAcctGatherParams=OverMemoryKill";
  const clusterFor = async ({ project, skip }) => {
    needs({ skip }, missingOwnSlurm);
    starting ??= Cluster.start(17617, { extra });
    (await starting).serve(project);
    return starting;
  };
  afterAll(async () => (await starting)?.remove());

  test("an XP that is killed for memory gets more, and keeps it", async ({ project, skip }) => {
    const cluster = await clusterFor({ project, skip });
    const run = `echo $SLURM_MEM_PER_NODE >>mem; python3 -c "import time; held = b'x' * 200_000_000; time.sleep(4 if $SLURM_MEM_PER_NODE > 300 else 99)"`;
    const grid = (time) => launching(`{ mem: "150M", time: ${time}, autoRetry: { memFactor: 4, maxMem: 0.5 } }`, [run]);
    const { stdout } = await scripted(project, grid(5)).ok("grid g");
    expect([project.read("mem"), stdout]).toEqual([
      "150\n512\n",
      expect.stringContaining("retry 1 with 512 MB, 2 tries left"),
    ]);
    const [{ "info.peakMemory": peak }] = await project.json("query -c info.peakMemory");
    expect(peak).toSatisfy((gigabytes) => gigabytes > 0.18 && gigabytes < 0.3);
    await cluster.run("scontrol", "update", "partition=main", "state=DOWN");
    await project.json("grid g -D");
    const [{ jobId }] = (await project.grid("g", grid(6)).json("grid g -U")).xps;
    expect(await cluster.run("squeue", "-h", "-j", jobId, "-o", "%m %l")).toBe("512M 6:00");
    await project.ok("grid g -C");
    await cluster.run("scontrol", "update", "partition=main", "state=UP");
  });

  test("an XP whose node goes down runs again on another", async ({ project, skip }) => {
    const cluster = await clusterFor({ project, skip });
    const grid = launching('{ autoRetry: true, sbatch: { "no-requeue": true } }', [
      "echo $SLURMD_NODENAME >>nodes; [ $tries = 2 ] || hold",
    ]);
    const watching = scripted(project, grid).write("nodes").ok("grid g");
    const node = await until(() => project.read("nodes").trim());
    await cluster.run("scontrol", "update", `NodeName=${node}`, "State=DOWN", "Reason=test");
    expect((await watching).stdout).toContain(`completed (retry 1 away from ${node}, 2 tries left)`);
    expect(new Set(project.read("nodes").trim().split("\n")).size).toBe(2);
  });
});

describe.concurrent("maxFailures", () => {
  test.for(["arrayParallelism: 1", "pack: { size: 6, parallel: 1 }"])(
    "with %s blocks the rest until --retry",
    async (how, { project }) => {
      scripted(project, launching(`{ maxFailures: 2, ${how} }`, Array(6).fill("[ -e mended ]")));
      expect((await project.dora("grid g")).exitCode).toBe(1);
      const { xps, submitted } = await project.json("grid g");
      expect([submitted, starts(project)]).toEqual([[], [0, 1]]);
      const reason = "maxFailures: 2 XPs of its submission failed, and none completed";
      expect(xps.slice(2)).toMatchObject(Array(4).fill({ state: "blocked", reason }));
      expect((await project.write("mended").ok("grid g --retry")).stdout).toContain("6 completed");
    },
  );

  test("spares an XP that had started, when it is requeued", async ({ project }) => {
    const { xps } = await scripted(
      project,
      launching("{ maxFailures: 1 }", ["[ $tries = 2 ] || hold", "hold 1; false"]),
    ).json("grid g");
    await started(project, 2);
    await reach(project.write("go1"), "running failed");
    await project.ok(`info -f ${xps[0].sig} --interrupt timeout`);
    await reach(project, "completed failed");
  });

  test("is out of play once an XP has completed", async ({ project }) => {
    await scripted(project, launching("{ maxFailures: 1, arrayParallelism: 1 }", ["true", "false", "false"])).dora(
      "grid g",
    );
    expect(starts(project)).toEqual([0, 1, 2]);
  });
});

test("the cost of all attempts is summed", async ({ project }) => {
  project.env.CUDA_VISIBLE_DEVICES = "0";
  const burn = `python3 -c "import time\nwhile time.process_time() < 0.5: pass"; times >>used; ${BAD_GPU}`;
  const { stderr } = await scripted(project, launching("{ autoRetry: true }", [burn])).ok("grid g");
  const [cpu, gpu] = Object.values((await project.json("query -c info.cpuHours,info.gpuHours"))[0]).map(
    (hours) => 3600 * hours,
  );
  const byShell = project
    .read("used")
    .match(/[\d.]+(?=s)/g)
    .reduce((sum, seconds) => sum + Number(seconds), 0);
  expect([byShell > 0.95, Math.abs(cpu - byShell) < 0.15]).toEqual([true, true]);
  expect(gpu).toBeGreaterThan(0.95);
  expect(stderr).toContain(`In all: ${gpu.toFixed(1)} GPU seconds, ${cpu.toFixed(1)} CPU seconds.`);
});
