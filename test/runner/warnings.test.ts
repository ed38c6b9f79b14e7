import { join } from "node:path";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { isAlive, test as localTest, ROOT, until } from "../support/project.js";
import { missingPython, PYTHON } from "../support/python.js";
import { linesOf, runs, slurmTest } from "./support.js";

/** Notes each signal, in whichever process, and saves with the help of a worker of each kind. */
const WITH_POOLS = `
import multiprocessing, os, signal, subprocess, sys, time
def note(name, text):
    with open(name, "a") as file:
        print(text, file=file)
if __name__ == "__main__":
    main = os.getpid()
    signal.signal(signal.Signals[sys.argv[1]], lambda *_: note("heard", "main" if os.getpid() == main else "worker"))
    pools = [multiprocessing.get_context(kind).Pool(1) for kind in ("fork", "spawn", "forkserver")]
    child = subprocess.Popen(["sleep", "300"])
    workers = lambda: [child.poll(), *(pool.apply_async(os.getpid).get(30) for pool in pools)]
    before = workers()
    note("starts.jsonl", "{}")
    while not os.path.exists("heard"):
        time.sleep(0.02)
    time.sleep(0.5)
    note("saves", "whole" if workers() == before else "lost a worker")
    child.kill()
    for pool in pools:
        pool.close()
        pool.join()
`;

const WITH_CHILD = `
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
export default async function main(xp) {
  xp.shouldStop;
  const child = spawn("sh", ["-c", 'echo {} >> starts.jsonl; until [ -e "$DORA_STOP_FILE" ]; do sleep 0.05; done; sleep 0.5']);
  const [status] = await once(child, "exit");
  fs.writeFileSync("saves", status === 0 && xp.shouldStop ? "whole" : "lost a worker");
}`;

const TRAIN = "python3 train.py SIGUSR2";
const WRAPPED = {
  "with no wrapper": [TRAIN.split(" ")],
  "behind a shell and a pipe": [["bash", "-c", `${TRAIN} | cat; true`]],
  "behind a prefix that passes the signal on": [
    TRAIN.split(" "),
    { prefix: ["bash", "-c", `"$@" & trap "kill -USR2 $!" USR2; wait; wait`, "-"] },
  ],
};

async function warnedOnce(project, starts = 1) {
  const { sig } = await project.json("launch");
  await project.hasStarted(starts);
  await project.ok(`info -f ${sig} --interrupt timeout`);
  expect((await project.reaches(sig, "failed", { timeout: 45_000 })).reason).toContain("time-out");
}

const TESTS = { local: localTest, cgroup: slurmTest("cgroup", 17920), pgid: slurmTest("pgid", 17930) };

for (const [name, test] of Object.entries(TESTS)) {
  describe.concurrent(`a warning (${name})`, () => {
    for (const [title, [command, slurm]] of Object.entries(WRAPPED)) {
      test(`reaches the program once and spares its pools, ${title}`, async ({ project }) => {
        await warnedOnce(runs(project.write("train.py", WITH_POOLS), command, slurm));
        expect([linesOf(project, "heard"), linesOf(project, "saves")]).toEqual([["main"], ["whole"]]);
      });
    }

    test("spares the child that a main awaits", async ({ project }) => {
      await warnedOnce(project.write("train.ts", WITH_CHILD).define("slurm: { maxNumTimeout: 0 }"));
      expect(project.read("saves")).toBe("whole");
    });

    if (name === "local") return;

    test("may be SIGTERM, and the program is killed with the job even if it stays", async ({ project }) => {
      const staying = `${WITH_POOLS}    note("pid", main)\n    time.sleep(300)`;
      runs(project.write("train.py", staying), ["python3", "train.py", "SIGTERM"]);
      const { jobId } = await project.json("launch");
      await project.hasStarted(1);
      await project.cluster.run("scancel", jobId);
      const pid = await until(() => linesOf(project, "pid")[0], { timeout: 30_000 });
      expect([linesOf(project, "heard"), linesOf(project, "saves")]).toEqual([["main"], ["whole"]]);
      await until(() => !isAlive(pid));
    });
  });
}

describe.concurrent("a warning", () => {
  localTest("reaches a script's own trap, and spares its background work", async ({ project }) => {
    const script = `sleep 300 & trap 'sleep 0.3; kill -0 $! && echo whole >> saves; exit' USR2; echo {} >> starts.jsonl; wait`;
    await warnedOnce(runs(project, ["bash", "-c", script]));
    expect(linesOf(project, "saves")).toEqual(["whole"]);
  });

  localTest("ends a program that does not listen, behind a shell that cleans up at its exit", async ({ project }) => {
    const script = `trap 'echo clean >> saves' EXIT; sh -c 'echo {} >> starts.jsonl; exec sleep 300'; true`;
    await warnedOnce(runs(project, ["bash", "-c", script]));
    expect(linesOf(project, "saves")).toEqual(["clean"]);
  });

  localTest("reaches a rank that the program started, as Lightning does", async ({ project }) => {
    project.write(
      "train.py",
      `import os, signal, subprocess, sys, time
rank = os.environ.get("LOCAL_RANK", "0")
signal.signal(signal.SIGUSR2, lambda *_: print(rank, file=open("heard", "a"), flush=True))
if rank == "0":
    subprocess.run([sys.executable, "train.py"], env={**os.environ, "LOCAL_RANK": "1"})
else:
    print("{}", file=open("starts.jsonl", "a"), flush=True)
    while not os.path.exists("heard"):
        time.sleep(0.02)
    time.sleep(0.3)`,
    );
    await warnedOnce(runs(project, ["python3", "train.py"], { oneTaskPerNode: true }));
    expect(linesOf(project, "heard")).toEqual(["0", "1"]);
  });

  localTest("reaches an executor's command once, and spares its pools", async ({ project }) => {
    project.define().write("train.py", WITH_POOLS);
    project.write(
      "submit.mjs",
      `import { createExecutor } from ${JSON.stringify(join(ROOT, "dist/index.js"))};
      const executor = await createExecutor({ folder: "calls", slurm: { maxNumTimeout: 0 } });
      const job = await executor.command(["python3", "train.py", "SIGUSR2"]).submit();
      await job.result().catch((error) => console.log(error.message));`,
    );
    const caller = execa(process.execPath, ["submit.mjs"], { cwd: project.folder, env: project.env, extendEnv: false });
    await Promise.race([caller, project.hasStarted(1)]);
    const runner = project.processes().find((pid) => project.read(`/proc/${pid}/cmdline`).includes("runner.js"));
    process.kill(runner, "SIGUSR2");
    expect((await caller).stdout).toContain("time-out");
    expect([linesOf(project, "heard"), linesOf(project, "saves")]).toEqual([["main"], ["whole"]]);
  });

  TESTS.cgroup("reaches each rank below torchrun, and spares its data loader", async ({ project, skip }) => {
    needs({ skip }, missingPython);
    project.env.PYTHONPATH = join(ROOT, "python");
    project.write(
      "train.py",
      `import dora, time
from torch.utils.data import DataLoader
xp, rank = dora.get_xp(), dora.distrib.rank()
batches = iter(DataLoader(range(10**6), num_workers=1))
@xp.on_checkpoint
def save():
    time.sleep(rank)
    print(rank, len([next(batches) for _ in range(9)]), file=open("saves", "a"), flush=True)
print("{}", file=open("starts.jsonl", "a"), flush=True)
time.sleep(300)`,
    );
    const torchrun = [PYTHON, "-m", "torch.distributed.run", "--nproc-per-node=2", "--local-addr=127.0.0.1"];
    await warnedOnce(runs(project, [...torchrun, "train.py"], { gpus: 2, oneTaskPerNode: true }), 2);
    expect(linesOf(project, "saves")).toEqual(["0 9", "1 9"]);
  });
});
