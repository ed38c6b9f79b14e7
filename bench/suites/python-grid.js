import fs from "node:fs";
import { join } from "node:path";
import { DORA, ROOT, run, scratchProject, VENV } from "../measure.js";
import { metered, missingPeer } from "../peer.js";

const DEMUCS = join(ROOT, "../shared/demucs");
const PYTHON = join(VENV, "bin/python");
const XPS = 1000;
/** Python Dora takes minutes for them all, and the same time for each. */
const PEER_XPS = 50;

const gridOf = (count) => `from ._explorers import MyExplorer

@MyExplorer
def explorer(launcher):
    launcher.slurm_(gpus=8, time=3 * 24 * 60)
    for n in range(${count}):
        sub = launcher.bind(dset=["musdb44", "extra44"][n % 2], svd=["default", "base2"][n // 2 % 2], model="htdemucs")
        sub({"optim.lr": (n % 10 + 1) / 10000, "htdemucs.t_layers": n // 4 % 5}, seed=n // 10)
`;

// Its clock starts after the imports, while ours counts both whole processes.
const PEER = `import sys, time, dora.__main__, demucs.train
sys.argv = ["dora", "-P", "demucs", "grid", "few", "--dry_run", "--no_monitoring"]
began = time.perf_counter()
dora.__main__.main()
print((time.perf_counter() - began) * 1000)`;

export default function* pythonGrid() {
  if (missingPeer || !fs.existsSync(DEMUCS)) return yield { skipped: missingPeer ?? `needs ${DEMUCS}` };
  const cwd = scratchProject({ "demucs/grids/few.py": gridOf(PEER_XPS), "demucs/grids/many.py": gridOf(XPS) });
  run(["tar", "xzf", join(DEMUCS, "python-grids.tgz"), "demucs"], { cwd });
  fs.cpSync(join(DEMUCS, "conf"), join(cwd, "conf"), { recursive: true });
  const ours = { command: (text) => [...DORA, ...text.split(" ")], cwd, env: { DORA_PYTHON: PYTHON } };
  const before = () => fs.rmSync(join(cwd, "outputs"), { recursive: true, force: true });

  const { stdout } = run([PYTHON, "-c", PEER], { cwd });
  const { xps } = JSON.parse(run(ours.command("grid many --dry_run --json"), ours).stdout);
  const stranger = xps.slice(0, PEER_XPS).find(({ sig }) => !stdout.includes(sig));
  if (xps.length !== XPS || stranger) throw new Error(`The two tools differ: ${stranger?.argv ?? xps.length}`);
  const theirs = stdout.trim().split("\n").at(-1) * (XPS / PEER_XPS);
  const { ms } = metered(ours, "grid many --dry_run", { runs: 5, before });
  yield {
    name: "Dry run of a Python grid of 1,000 Demucs XPs, times faster",
    value: theirs / ms,
    atLeast: 100,
    detail: `${ms.toFixed(0)} ms against ${(theirs / 1000).toFixed(0)} s`,
  };
}
