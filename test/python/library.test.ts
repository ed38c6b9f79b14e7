import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ROOT } from "../support/project.js";
import { evaluate, python, SIMPLE, test, writePackage } from "./support.js";

test.concurrent("run_grid and a shepherd schedule, watch and cancel from a script", async ({ project }) => {
  const code = `import dora, IPython.display
from dora.conf import SubmitRules
from dora.grid import RunGridArgs, run_grid
from dora.shep import Shepherd
from proj.train import main
IPython.display.clear_output = lambda wait: print("<clear>")

@dora.Explorer
def explorer(launcher):
    for lr in (1, 2): launcher(main.get_xp([]).argv, lr=lr)

new = run_grid(main, explorer, "nb", args=RunGridArgs(dry_run=True, silent=True))
seen = [[(sheep.state("cache"), sheep.log) for sheep in new]]
sheeps = run_grid(main, explorer, grid_name="nb", rules=SubmitRules(retry=True), args=RunGridArgs(jupyter=True))
seen.append([(sheep.state(), sheep.is_done(), sheep.log.exists(), sheep.xp.cfg.lr) for sheep in sheeps])
try: run_grid(main, dora.Explorer(lambda launcher: {}["x"]), "nb")
except KeyError: seen.append("raised")

shepherd = Shepherd(main)
sheep = shepherd.get_sheep_from_argv(["--wait"])
shepherd.maybe_submit_lazy(sheep, main.get_slurm_config(), SubmitRules())
shepherd.commit()
seen.append([sheep.is_done(), shepherd.get_sheep_from_job_id(sheep.job.job_id).xp == sheep.xp])
shepherd.cancel_lazy(sheep=sheep)
shepherd.commit()
print(json.dumps([*seen, sheep.state()]))`;
  const { stdout } = await python(writePackage(project, SIMPLE), ["-c", `import json\n${code}`]);
  expect(stdout).toMatch(/<clear>\n.*Submitted 2 XPs\.\n.*2\/2 done/s);
  expect(JSON.parse(stdout.split("\n").at(-1))).toEqual([
    [0, 1].map(() => [null, null]),
    [1, 2].map((lr) => ["COMPLETED", true, true, lr]),
    "raised",
    [false, true],
    "CANCELLED",
  ]);
});

function writeHydra(project) {
  const train = `from dora import hydra_main, get_xp
@hydra_main(config_name="config", config_path="conf", version_base="1.1")
def main(cfg): get_xp().link.push_metrics({"lr": cfg.lr})`;
  return writePackage(project, train)
    .write(
      "proj/conf/config.yaml",
      "defaults: [_self_, model: small]\nlr: 1\nname: a\ntwice: ${lr}\nmap: {1: x}\nlist: []",
    )
    .write("proj/conf/model/small.yaml", "width: 1")
    .write("proj/conf/model/large.yaml", "width: 2");
}

test.concurrent("names, pickles and a grid's configs are those of Python Dora", async ({ project }) => {
  const code = `import pickle, dora, dora.grid
from pathlib import Path
from omegaconf import OmegaConf
from proj.train import main
PARAMS = [{"model": "large", "lr": 2.0, "name": "é b"}, ["lr=1e-4", {"list": [1, None, "a"], "+new": {"b": 1, "a": True}}]]
configs = []

@dora.Explorer
def explorer(launcher):
    for params in PARAMS:
        launcher(params)
        configs.append(OmegaConf.to_yaml(main.get_xp(main.value_to_argv(params)).cfg))

sheeps = dora.grid.run_grid(main, explorer, "g", args=dora.grid.RunGridArgs(dry_run=True, monitor=False, silent=True))
link = dora.Link(Path("own.json"))
link.update_history([{"a": 1}])
link.push_metrics({"a": 2})
by_hand = dora.XP(main.dora, None, [], [("lr", 2.0), ("dora.dir", "x")])
copy = pickle.loads(pickle.dumps(sheeps[0].xp))
facts = [main.value_to_argv(PARAMS), configs, [sheep.xp.sig for sheep in sheeps], json.load(open("own.json"))]
if "site-packages" not in dora.__file__: assert pickle.loads(pickle.dumps(main)) is main
print(json.dumps([*facts, str(by_hand.folder), copy.sig, copy.cfg.twice]))`;
  expect(await evaluate(writeHydra(project), code)).toEqual(await evaluate(project, code, { peer: true }));
});

test.concurrent("every public name of dora-search is there, or names its replacement", async ({ project }) => {
  const list = `import ast, dora, pathlib
files = [file for file in pathlib.Path(dora.__file__).parent.glob("*.py") if not file.name.startswith("__")]
defined = lambda file: [node.name for node in ast.parse(file.read_text()).body if hasattr(node, "name")]
print(json.dumps([[file.stem, name] for file in files for name in defined(file) if name[0] != "_"]))`;
  const names = await evaluate(writePackage(project, SIMPLE), list, { peer: true });
  const check = `import dora
errors = {}
for module, name in ${JSON.stringify(names)}:
    try: exec(f"from dora.{module} import {name}")
    except ImportError as error: errors[f"{module}.{name}"] = str(error)
print(json.dumps([dora.__version__, errors]))`;
  const [version, errors] = await evaluate(project, check);
  expect(version).toBe(JSON.parse(fs.readFileSync(join(ROOT, "package.json"), "utf8")).version);
  expect(Object.values(errors).filter((text) => !text.includes(" Use "))).toEqual([]);
  const manual = fs.readFileSync(join(ROOT, "docs/from-python-dora.md"), "utf8");
  const leftOut = Object.values(errors).map((text) => /(\w+) here/.exec(text)[1]);
  expect(leftOut.filter((name) => !manual.includes(name))).toEqual([]);
});

test.concurrent("python -m dora run stays in the process of pdb, and of each rank", async ({ project }) => {
  writeHydra(project);
  const input = "break proj/train.py:3\nignore 1 1\ncontinue\nclear 1\ncontinue\nquit\n";
  const { stdout } = await python(project, ["-m", "pdb", "-m", "dora", "run", "lr=5"], { input });
  expect(stdout).toMatch(/> .*train\.py\(3\)/);
  expect(await project.json("info lr=5")).toMatchObject({ state: "completed", metrics: { lr: 5 } });

  const launch = { WORLD_SIZE: "2", TORCHELASTIC_RUN_ID: "x" };
  const args = ["-m", "dora", "-v", "run", "--clear", "lr=5"];
  await Promise.all(["1", "0"].map((RANK) => python(project, args, { env: { ...launch, RANK } })));
  expect(await project.json("info lr=5")).toMatchObject({ state: "completed", epochs: 1, jobId: "2" });
});
