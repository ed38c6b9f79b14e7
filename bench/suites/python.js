import fs from "node:fs";
import { join } from "node:path";
import { median, ROOT, run, scratchProject, VENV } from "../measure.js";

const PYTHON = join(VENV, "bin/python");

const TRAIN = `import argparse, os, time
from dora import argparse_main, get_xp

@argparse_main(argparse.ArgumentParser())
def main():
    link, count = get_xp().link, int(os.environ["COUNT"])
    began = time.process_time()
    for epoch in range(count):
        link.push_metrics({"train": {"loss": 1 / (epoch + 1), "acc": epoch / count}, "valid": {"loss": 2 / (epoch + 1)}})
    print((time.process_time() - began) * 1000)
    assert len(link.load() or link.history) == count

main()
`;

export default function* python() {
  if (!fs.existsSync(PYTHON)) return yield { skipped: `needs ${PYTHON}` };
  const cwd = scratchProject({ "proj/__init__.py": "", "proj/train.py": TRAIN });
  const pushes = (count, env) => {
    fs.rmSync(join(cwd, "outputs"), { recursive: true, force: true });
    return Number(run([PYTHON, "-B", "-m", "proj.train"], { cwd, env: { COUNT: String(count), ...env } }).stdout);
  };
  // Without this path, `dora` is the installed dora-search.
  const client = { PYTHONPATH: join(ROOT, "python") };
  const rounds = Array.from({ length: 5 }, () => [pushes(5000, client), pushes(50000, client)]);
  const [small, large] = [0, 1].map((at) => median(rounds.map((round) => round[at])));
  const theirs = pushes(5000);
  yield {
    name: "5,000 push_metrics calls, times less CPU than Python Dora",
    value: theirs / small,
    atLeast: 300,
    detail: `${small.toFixed(0)} ms against ${(theirs / 1000).toFixed(0)} s`,
  };
  yield { name: "50,000 calls, times 5,000", value: large / small, atMost: 12, detail: `${large.toFixed(0)} ms` };
}
