// One outputs folder, used first by the real dora-search and then by this tool.
import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { needs } from "../support/needs.js";
import { until } from "../support/project.js";
import { missingSlurm, slurm } from "../support/slurm.js";
import { evaluate, historyOf, peerDora, test, writeGrid, writePackage } from "./support.js";

const TRAIN = `import argparse, json, os, time
from dora import argparse_main, get_xp
from dora.conf import SlurmConfig
parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--mode", default="plain")

@argparse_main(parser, slurm=SlurmConfig(partition="main", cpus_per_gpu=1, mem_per_gpu=1, time=20))
def main():
    xp = get_xp()
    xp.link.load()
    print("training seed", xp.cfg.seed, flush=True)
    xp.link.push_metrics({"start": len(xp.link.history), "loss": float("nan")})
    with open("starts.jsonl", "a") as starts:
        starts.write(json.dumps({"sig": xp.sig}) + "\\n")
    assert xp.cfg.mode != "fail" or os.path.exists("go")
    while xp.cfg.mode == "wait" and not os.path.exists("go"):
        time.sleep(0.1)
`;

const PYTHON_GRID = `from dora import Explorer

@Explorer
def explorer(launcher):
    launcher(seed=1)
    launcher(seed=2, mode="fail")
    with launcher.job_array():
        launcher(seed=3, mode="wait")
        launcher(seed=4, mode="wait")
`;

/** Each file's bytes and each link's target. */
function contents(folder) {
  return Object.fromEntries(
    fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return Object.entries(contents(path));
      return [[path, entry.isSymbolicLink() ? fs.readlinkSync(path) : fs.readFileSync(path, "latin1")]];
    }),
  );
}

test.concurrent("Python Dora's jobs are adopted, and its files stay", { timeout: 400_000 }, async ({
  project,
  skip,
}) => {
  needs({ skip }, missingSlurm);
  slurm.serve(project);
  writePackage(project, TRAIN).write("proj/grids/__init__.py").write("proj/grids/g.py", PYTHON_GRID);
  await peerDora(project, "grid g --no_monitoring");
  await peerDora(project, "launch --no_tail -- --seed=5 --mode=wait");
  await project.hasStarted(5, { timeout: 200_000 });
  const queued = async () =>
    (await slurm.run("squeue", "-h", "-r", "-o", "%i %Z"))
      .split("\n")
      .flatMap((row) => (row.includes(project.root) ? row.split(" ")[0] : []));
  await until(async () => (await queued()).length === 3);
  const before = contents(project.path("outputs"));

  const rows = ["{ seed: 1 }", '{ seed: 2, mode: "fail" }', ...[3, 5].map((seed) => `{ seed: ${seed}, mode: "wait" }`)];
  const grid = (count) => writeGrid(project, "g", `for (const row of [${rows.slice(0, count)}]) launcher(row);`);
  const unlisted = await project.json("info -- --seed=4 --mode=wait");
  const { xps, submitted, cancelled } = await grid(4).json("grid g");
  expect(xps.map(({ state, epochs, metrics }) => [state, epochs, metrics.loss])).toEqual(
    ["completed", "failed", "running", "running"].map((state) => [state, 1, "NaN"]),
  );
  expect({ submitted, cancelled }).toEqual({ submitted: [], cancelled: [unlisted.sig] });
  await until(async () => !(await queued()).includes(unlisted.jobId));
  expect((await queued()).sort()).toEqual([xps[2].jobId, xps[3].jobId].sort());
  expect((await project.json(`info -j ${xps[2].jobId}`)).sig).toBe(xps[2].sig);
  expect((await project.ok(`info -f ${xps[2].sig.slice(0, 6)} -l`)).stdout).toContain("training seed 3");

  // What was launched by hand is no grid's to cancel.
  expect((await grid(3).json("grid g")).cancelled).toEqual([]);
  project.write("go");
  await project.reaches(xps[3].sig, "completed");
  await project.ok("grid g --retry");
  expect(project.starts().slice(5)).toEqual([{ sig: xps[1].sig }]);
  expect((await historyOf(project, xps[1].sig)).map(({ start }) => start)).toEqual([0, 1]);

  const after = contents(project.path("outputs"));
  // Only the logs of the jobs that were still running have grown, and the dropped XP has lost its link.
  const isKept = (path) =>
    after[path] === before[path] || (/_log\./.test(path) && after[path]?.startsWith(before[path]));
  expect(Object.keys(before).filter((path) => !isKept(path))).toEqual([
    project.path(`outputs/grids/g/${unlisted.sig}`),
  ]);
  expect((await peerDora(project, `info -f ${xps[1].sig}`)).all).toContain(xps[1].folder);
});

test.concurrent("a Hydra XP that Python Dora began goes on from its checkpoint", async ({ project }) => {
  await project.ok("init hydra");
  project.write(
    "myproj/conf/config.yaml",
    project.read("myproj/conf/config.yaml").replace("dir: outputs", "exclude: [epochs]"),
  );
  await peerDora(project, "run model=large lr=1e-3 epochs=2");
  const [sig] = fs.readdirSync(project.path("outputs/xps"));
  const theirs = JSON.parse(project.read(`outputs/xps/${sig}/history.json`));
  expect(await historyOf(project, sig)).toEqual(theirs);
  expect((await project.json("query"))[0]).toMatchObject({ sig });

  const { stdout } = await project.ok(`run -f ${sig} epochs=3`);
  expect(stdout.match(/Epoch \d/g)).toEqual(["Epoch 3"]);
  expect(await historyOf(project, sig)).toEqual([...theirs, expect.anything()]);
  expect(JSON.parse(project.read(`outputs/xps/${sig}/history.json`))).toEqual(theirs);

  project.write("dora.config.ts", 'export default { python: "myproj.train", signature: "default" };');
  expect((await project.dora("info")).stderr).toContain('holds XPs with "python-dora" signatures');
});

test.concurrent("Python Dora's settings and flags are all accepted", async ({ project }) => {
  const code = `from dataclasses import asdict
from dora.conf import DoraConfig, SlurmConfig
from dora.__main__ import get_parser
commands = get_parser()._subparsers._group_actions[0].choices
flags = {name: [flag for action in parser._actions for flag in action.option_strings] for name, parser in commands.items()}
print(json.dumps({"flags": flags, "dora": asdict(DoraConfig()), "slurm": asdict(SlurmConfig())}, default=str))`;
  project.write("dora.config.ts", 'export default { config: "config.yaml", command: ["true"] };');
  const { flags, ...blocks } = await evaluate(project, code, { peer: true });
  project.write("config.yaml", JSON.stringify(blocks, null, 2));
  expect((await project.ok("--scheduler slurm launch --print_script")).stdout).toContain("--partition=learnlab");
  for (const [command, theirs] of Object.entries(flags))
    expect((await project.ok(`${command} --help`)).stdout.split(/[\s,]+/)).toEqual(expect.arrayContaining(theirs));
});

test.concurrent("a grid's resource flags replace the project's defaults, and not the grid's", async ({
  project,
  skip,
}) => {
  needs({ skip }, missingSlurm);
  slurm.serve(project).define('slurm: { partition: "main", sbatch: { hold: true } }');
  project.grid("g", 'launcher(); launcher.slurm({ partition: "low" })({ seed: 1 });');
  const { xps } = await project.json("grid g --dev -c urgent");
  const rows = await Promise.all(xps.map(({ jobId }) => slurm.run("squeue", "-h", "-j", jobId, "-o", "%P %k")));
  expect(rows).toEqual(["dev urgent", "low urgent"]);
});
