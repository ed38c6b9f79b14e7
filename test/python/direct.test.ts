import { expect } from "vitest";
import { isAlive, until } from "../support/project.js";
import { python, SIMPLE, test, writeGrid, writePackage } from "./support.js";

/** Notes each start. Seed 1 raises, seed 2 forks a worker, and seed 3 starts itself again as Lightning does. */
const TRAIN = `import subprocess, sys\n${SIMPLE.replace(
  "    while",
  `    worker = xp.cfg.seed == 2 and (os.fork() or time.sleep(600))
    with open("starts.jsonl", "a") as file: print(json.dumps({"sig": xp.sig, "pid": os.getpid(), "worker": worker}), file=file)
    if xp.cfg.seed == 1: raise ValueError("diverged")
    if xp.cfg.seed == 3 and "LOCAL_RANK" not in os.environ:
        subprocess.check_call([sys.executable, "-m", "proj.train", *sys.argv[1:]], env={**os.environ, "LOCAL_RANK": "1"})
    while`,
)}`;

const direct = (project, ...args) => python(project, ["-m", "proj.train", ...args], { reject: false });

test.concurrent("a direct run is seen by grids and gc, keeps others out, and completes", async ({ project }) => {
  writeGrid(writePackage(project, TRAIN), "g", "launcher({ wait: true });");
  const run = direct(project, "--wait");
  const [{ sig, pid }] = await project.hasStarted(1);
  expect(pid).toBe(run.pid);
  expect((await project.dora(`gc ${sig} --delete`)).stdout).not.toContain("Deleted");
  expect((await project.json("grid g")).xps).toMatchObject([{ sig, state: "running" }]);
  expect((await direct(project, "--wait")).stderr).toContain(`${sig} already has a job`);
  project.write("go");
  expect((await run).exitCode).toBe(0);
  expect((await project.json("grid g")).xps).toMatchObject([{ state: "completed", metrics: { lr: 0.1 } }]);
  expect(project.starts()).toHaveLength(1);
});

test.concurrent("a direct run fails with its traceback, and its own workers are part of it", async ({ project }) => {
  expect((await direct(writePackage(project, TRAIN), "--seed=1")).exitCode).toBe(1);
  expect(await project.json("info -- --seed=1")).toMatchObject({ state: "failed", reason: "exit 1" });
  expect((await project.ok("info -l -- --seed=1")).stdout).toContain("ValueError: diverged");
  expect((await direct(project, "--seed=3")).exitCode).toBe(0);
  expect(project.starts()).toHaveLength(3);
  expect((await project.json("info -- --seed=3")).state).toBe("completed");
});

test.concurrent("a direct run can be cancelled, and is dead once it is killed", async ({ project }) => {
  const first = direct(writePackage(project, TRAIN), "--wait", "--seed=2");
  const [{ sig }] = await project.hasStarted(1);
  await project.ok(`info -f ${sig} -C`);
  expect((await first).signal).toBe("SIGTERM");
  await project.reaches(sig, "cancelled");
  await until(() => project.processes().length === 0);

  const second = direct(project, "--wait", "--seed=2");
  const [, { worker }] = await project.hasStarted(2);
  second.kill("SIGKILL");
  await project.reaches(sig, "failed");
  expect(isAlive(worker)).toBe(false);
  await second;
});

test.concurrent("the ranks of torchrun are one run", async ({ project }) => {
  const torchrun = ["-m", "torch.distributed.run", "--standalone", "--local-addr=127.0.0.1", "--nproc-per-node=2"];
  const run = python(writePackage(project, TRAIN), [...torchrun, "-m", "proj.train", "--wait"], { reject: false });
  const starts = await project.hasStarted(2);
  expect(await project.json(`info -f ${starts[0].sig}`)).toMatchObject({ state: "running" });
  await project.ok(`info -f ${starts[0].sig} -C`);
  await run;
  expect(starts.filter(({ pid }) => isAlive(pid))).toEqual([]);
  await project.reaches(starts[0].sig, "cancelled");
});

test.concurrent("a side run on a completed XP sees its own arguments", async ({ project }) => {
  project.write("train.ts", "export default (xp) => console.log(JSON.stringify(xp.argv));");
  project.write("train.py", "import json, dora\nprint(json.dumps(dora.get_xp().argv))");
  for (const [lr, settings] of [
    [1, ""],
    [2, 'main: undefined, command: ["python3", "train.py"]'],
  ]) {
    await project.define(settings).ok(`launch lr=${lr}`);
    expect(JSON.parse((await project.ok(`run lr=${lr} workers=1`)).stdout)).toEqual([`lr=${lr}`, "workers=1"]);
  }
});
