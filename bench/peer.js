// One Python project, driven by this tool and by the real dora-search.
import { spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DORA, ENV, median, ROOT, run, scratchProject, VENV } from "./measure.js";

const PYTHON = join(VENV, "bin/python");

const TRAIN = `
import argparse
from dora import argparse_main
parser = argparse.ArgumentParser("study")
parser.add_argument("--lr", type=float, default=0.1)
parser.add_argument("--seed", type=int, default=0)

@argparse_main(parser=parser, dir="outputs")
def main():
    pass
`;

// One job for each XP, as is its default. In a job_array, its table of 1,000 XPs is several times slower still.
const pythonGrid = (count) => `
import treetable as tt
from dora import Explorer

class Table(Explorer):
    def get_grid_metrics(self):
        return [tt.group(stage, [tt.leaf(key, ".3f") for key in ("loss", "acc", "norm")]) for stage in ("train", "valid")]

@Table
def explorer(launcher):
    launcher.slurm_(gpus=1, partition="main", time=10)
    for seed in range(${count}):
        launcher(seed=seed)
`;

const ourGrid = (count) => `export function explorer(launcher) {
  launcher.slurm_({ gpus: 1, partition: "main", time: 10 });
  for (let seed = 0; seed < ${count}; seed++) launcher({ seed });
}`;

export const missingPeer = fs.existsSync(join(VENV, "bin/dora")) ? undefined : "needs dora-search: run test/make-venv";

/** The two tools, each in a project of its own. */
export function bothTools(env) {
  const tool = (command, grids) => {
    const cwd = scratchProject({
      "study/__init__.py": "",
      "study/grids/__init__.py": "",
      "study/train.py": TRAIN,
      ...grids,
    });
    return { command: (text) => [...command, ...text.split(" ")], cwd, env: { ...env, DORA_PYTHON: PYTHON } };
  };
  return {
    ours: tool(DORA, { "study/grids/some.ts": ourGrid(200), "study/grids/many.ts": ourGrid(1000) }),
    peer: tool([join(VENV, "bin/dora")], {
      "study/grids/some.py": pythonGrid(200),
      "study/grids/many.py": pythonGrid(1000),
    }),
  };
}

const METER = `
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps({"ms": (time.perf_counter() - began) * 1000, "cpuMs": (used.ru_utime + used.ru_stime) * 1000, "megabytes": used.ru_maxrss / 1024}))
`;

/** Medians of wall time, and of the CPU time and peak memory that the kernel counts for a command and its children. */
export function metered(tool, text, { runs = 3, before = () => {} } = {}) {
  const samples = Array.from({ length: runs }, () => {
    before();
    return JSON.parse(run([PYTHON, "-c", METER, ...tool.command(text)], tool).stdout);
  });
  return Object.fromEntries(Object.keys(samples[0]).map((key) => [key, median(samples.map((sample) => sample[key]))]));
}

/** The CPU time between tables of a monitoring command. `between` runs after each table. */
export async function refreshCpuMs(tool, text, { heading, tables, between }) {
  const [file, ...args] = tool.command(text);
  const child = spawn(file, args, {
    cwd: tool.cwd,
    env: { ...ENV, ...tool.env, PYTHONUNBUFFERED: "1" },
    stdio: ["ignore", "pipe", "ignore"],
  });
  const cpuMs = () => {
    const fields = fs.readFileSync(`/proc/${child.pid}/stat`, "utf8").split(") ")[1].split(" ");
    return 10 * fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0);
  };
  const marks = [];
  for await (const chunk of child.stdout) {
    if (!chunk.includes(heading)) continue;
    if (marks.push(cpuMs()) > tables) break;
    between();
  }
  child.kill("SIGKILL");
  if (marks.length <= tables) throw new Error(`${text} ended before it had shown ${tables} tables.`);
  return (marks.at(-1) - marks[0]) / tables;
}

/** A real Slurm with accounting, whose partition takes jobs and starts none. Gives its variables. */
export function idleSlurm() {
  if (process.getuid() !== 0 || spawnSync("sbatch", ["--version"]).error) return undefined;
  const dir = fs.mkdtempSync(join(tmpdir(), "dora-slurm-"));
  const control = (...args) =>
    run([join(ROOT, "test/clusters/slurm"), ...args], { env: { SLURM_CLUSTER_DIR: dir, SLURM_CLUSTER_PORT: "17417" } });
  process.on("exit", () => control("down", "--wipe"));
  control("up");
  const env = { SLURM_CONF: join(dir, "etc/slurm.conf"), DORA_SCHEDULER: "slurm", USER: "root" };
  run(["scontrol", "update", "partition=main", "state=DOWN"], { env });
  return env;
}
