// Orders of Python projects, whose saved code a job or a watcher must import.
import { describe, expect } from "vitest";
import { test } from "../python/support.js";
import { commit } from "../support/git.js";

const WAIT = `import os, time
def train(config, lr):
    project = os.environ["DORA_PROJECT_FOLDER"]
    with open(project + "/starts.jsonl", "a") as starts: print(json.dumps(config), file=starts)
    while not os.path.exists(project + "/go"): time.sleep(0.1)
    with open(os.environ["DORA_HISTORY"], "a") as history: print(json.dumps({"loss": lr}), file=history)
`;

const GRID = `const search = launcher.search({ space: { lr: { uniform: [0, 1] } }, minimize: "loss", trials: 2, parallel: 1 });
for (const winner of search.best(1)) winner({ seed: 1 });`;

async function ordered(project, script) {
  project.write("train.py", `import json\n${WAIT}${script}`).write(".gitignore", "starts.jsonl\ngo\ndata\n");
  project.write("dora.config.ts", 'export default { script: "train.py", gitSave: "snapshot" };').grid("g", GRID);
  await commit(project.folder);
}

describe.concurrent("under gitSave, an edit reaches no trial of", () => {
  test("a script that reads an ignored file as it is imported", async ({ project }) => {
    const script = `import argparse
parser = argparse.ArgumentParser()
parser.add_argument("--lr", type=float, default=0.1)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--width", default=open(os.environ["DORA_PROJECT_FOLDER"] + "/data").read())
arguments = parser.parse_args()
train(vars(arguments), arguments.lr)`;
    await ordered(project.write("data", "wide"), script);
    await project.json("grid g");
    project.write("train.py", "raise SystemExit").write("go");
    expect((await project.hasStarted(2)).map(({ width }) => width)).toEqual(["wide", "wide"]);
  });

  test("a script that only the real Hydra can compose, nor its watcher's winner", async ({ project }) => {
    const script = `import hydra
from omegaconf import OmegaConf
OmegaConf.register_new_resolver("twice", lambda number: 2 * number)
@hydra.main(config_path="conf", config_name="config", version_base="1.3")
def main(config): train(OmegaConf.to_container(config, resolve=True), config.lr)
main()`;
    await ordered(project.write("conf/config.yaml", "lr: 0.1\nseed: 0\nwidth: 1\ndepth: ${twice:${width}}"), script);
    const watcher = project.ok("grid g");
    await project.hasStarted(1);
    project.write("conf/config.yaml", "learning_rate: 0.1\nwidth: 2").write("go");
    expect((await watcher).stdout).toContain("3/3 done: 3 completed");
    expect(project.starts().map(({ seed, depth }) => `${seed} ${depth}`)).toEqual(["0 2", "0 2", "1 2"]);
  });
});
