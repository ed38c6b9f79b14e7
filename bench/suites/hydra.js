import fs from "node:fs";
import { join } from "node:path";
import { DORA, median, ROOT, run, scratchProject, usage, VENV } from "../measure.js";

const TREE = join(ROOT, "../shared/demucs/conf");
const PYTHON = join(VENV, "bin/python");
const PEER_XPS = 50;

const TRAIN = `from dora import hydra_main
@hydra_main(config_name="config", config_path="../conf", version_base="1.1")
def main(cfg): pass
`;

// Both grids ask for the same XPs, over four sets of group choices.
const PYTHON_GRID = `from dora import Explorer
@Explorer
def explorer(launcher):
    for n in range(${PEER_XPS}):
        launcher({"dset": ["musdb44", "extra44"][n % 2], "svd": ["default", "base2"][n // 2 % 2],
                  "model": "htdemucs", "optim.lr": (n % 10 + 1) / 10000, "seed": n // 10, "htdemucs.t_layers": n // 4 % 5})
`;
const gridOf = (count) => `export function explorer(launcher) {
  for (let n = 0; n < ${count}; n++)
    launcher({ dset: ["musdb44", "extra44"][n % 2], svd: ["default", "base2"][(n >> 1) % 2],
      model: "htdemucs", "optim.lr": ((n % 10) + 1) / 10000, seed: Math.floor(n / 10), "htdemucs.t_layers": (n >> 2) % 5 });
}`;

// Its clock starts after the imports, while ours counts the whole process. It composes in a pool of child processes.
const PEER = `import os, sys, dora.__main__, proj.train
sys.argv = ["dora", "-P", "proj", "grid", "g", "--dry_run", "--no_monitoring"]
began = sum(os.times()[:4])
dora.__main__.main()
print((sum(os.times()[:4]) - began) * 1000)`;

export default function* hydra() {
  const missing = [TREE, PYTHON].find((path) => !fs.existsSync(path));
  if (missing) return yield { skipped: `needs ${missing}` };
  const cwd = scratchProject({
    "dora.config.ts": 'export default { config: "conf/config.yaml", command: ["true"], signature: "python-dora" };',
    "grids/small.ts": gridOf(1000),
    "grids/large.ts": gridOf(10000),
    "proj/__init__.py": "",
    "proj/train.py": TRAIN,
    "proj/grids/__init__.py": "",
    "proj/grids/g.py": PYTHON_GRID,
  });
  fs.cpSync(TREE, join(cwd, "conf"), { recursive: true });
  const dryRun = (grid) => [...DORA, "grid", grid, "--dry_run"];
  const forget = () => fs.rmSync(join(cwd, "outputs"), { recursive: true, force: true });
  const measure = (grid) => {
    forget();
    return usage(dryRun(grid), { cwd });
  };

  const { xps } = JSON.parse(run([...dryRun("small"), "--json"], { cwd }).stdout);
  forget();
  const { stdout } = run([PYTHON, "-c", PEER], { cwd });
  const stranger = xps.slice(0, PEER_XPS).find(({ sig }) => !stdout.includes(sig));
  if (xps.length !== 1000 || stranger) throw new Error(`The two grids differ: ${stranger?.argv ?? xps.length}`);
  const theirs = Number(stdout.trim().split("\n").at(-1)) / PEER_XPS;

  const rounds = Array.from({ length: 5 }, () => [measure("small"), measure("large")]);
  const [small, large] = [0, 1].map((at) => median(rounds.map((round) => round[at].cpuMs)));
  yield {
    name: "Dry run of 1,000 Demucs XPs, times less CPU than Python Dora",
    value: theirs / (small / 1000),
    atLeast: 300,
    detail: `${(small / 1000).toFixed(2)} ms for each XP against ${theirs.toFixed(0)} ms`,
  };
  yield { name: "10,000 XPs, times 1,000", value: large / small, atMost: 12, detail: `${large.toFixed(0)} ms` };
  yield { name: "Their peak memory, MB", value: Math.max(...rounds.map(([, at]) => at.megabytes)), atMost: 300 };
}
