import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { needs } from "../support/needs.js";
import { missingShared, SHARED } from "../support/python.js";
import { countInterpreters, edit, evaluate, peerIdentities, test, writeGrid, writePackage } from "./support.js";

const train = (before = "", { path = "conf", after = "" } = {}) => `import os
from dora import get_xp, hydra_main
${before}
@hydra_main(config_path="${path}", config_name="config", version_base="1.1")
def main(cfg):
    get_xp().link.push_metrics({"cwd": os.getcwd(), "lr": cfg.lr, "width": get_xp().cfg.model.width})
${after}`;

function withTree(project, extra = "") {
  const settings = "dora:\n  dir: my runs, a=1\n  exclude: [workers]\nslurm:\n  gpus: 0\n";
  const values = "lr: 0.1\nworkers: 2\nsteps: [1, 2]\nuser: ${oc.env:RANK,nobody}\nhome: /home/${user}\n";
  project.write("proj/conf/config.yaml", `defaults: [_self_, model: small]\n${values}${extra}\n${settings}`);
  return project.write("proj/conf/model/small.yaml", "width: 8\n").write("proj/conf/model/big.yaml", "width: 64\n");
}

const RESOLVER = 'from omegaconf import OmegaConf\nOmegaConf.register_new_resolver("twice", lambda x: 2 * x)';

async function identities(project, argvs) {
  writeGrid(project, "g", `for (const argv of ${JSON.stringify(argvs)}) launcher(argv);`);
  const { stdout, stderr } = await project.ok("grid g --dry_run --json");
  return { stderr, found: JSON.parse(stdout).xps.map(({ sig, name }) => ({ sig, name })) };
}

test.concurrent("the job runs under Hydra in the XP folder, with the config's settings", async ({ project }) => {
  const { stderr } = await writePackage(withTree(project), train()).ok("run model=big lr=3 lr=0.5 workers=9");
  const { sig, folder, metrics } = await project.json("info model=big lr=0.5");
  expect(folder).toBe(project.path(`my runs, a=1/xps/${sig}`));
  expect(metrics).toEqual({ cwd: folder, lr: 0.5, width: 64 });
  expect(fs.readdirSync(folder).sort()).toEqual([".argv.json", ".dora", ".hydra", "train.log"]);
  expect(stderr).not.toContain("Asking the real Hydra");
  const code = `from proj.train import main
xp = main.get_xp_from_sig("${sig}")
print(json.dumps([xp.cfg.model.width, main.get_xp(["model=big", "lr=0.5"]).sig, str(main.dora.dir)]))`;
  expect(await evaluate(project, code)).toEqual([64, sig, project.path("my runs, a=1")]);
});

test.concurrent("a job fails before its main if Hydra's config is not the stored one", async ({ project }) => {
  const editInJob = `if "DORA_SIG" in os.environ: open("proj/conf/model/small.yaml", "w").write("width: 9")`;
  const { exitCode, stderr } = await writePackage(withTree(project), train(editInJob)).dora("run");
  expect(exitCode).toBe(1);
  expect(stderr).toContain("is not the one it was submitted with: model.width was 8 and is now 9. Nothing ran.");
  expect(stderr).not.toContain("Traceback");
  expect((await project.json("info")).epochs).toBe(0);
});

test.concurrent("settings that the project changes as it is imported count", async ({ project }) => {
  const after = 'main.dora.dir = "elsewhere"\nmain._base_cfg.slurm.gpus = 3';
  const { sig, folder } = await writePackage(withTree(project), train("", { after })).json("launch --no_tail");
  expect(folder).toBe(project.path(`elsewhere/xps/${sig}`));
  expect(JSON.parse(project.read(`${folder}/.dora/attempts/1.json`)).resources).toMatchObject({ gpus: 3, time: 1200 });
});

test.concurrent("a tree with its own resolver goes to the real Hydra, which is said once", async ({ project }) => {
  writePackage(withTree(project, "double: ${twice:${lr}}"), train(RESOLVER));
  const argvs = [
    [],
    ["lr=1.0"],
    ["model=big", "model.width=3"],
    ["model=small"],
    ["steps=[3,${lr}]", "workers=1"],
    ["+new.b=1", "+new.a=${lr}"],
  ];
  const started = countInterpreters(project);
  const { found, stderr } = await identities(project, argvs);
  expect(found).toEqual(await peerIdentities(project, argvs));
  expect(stderr.match(/Asking the real Hydra.*"twice"/g)).toHaveLength(1);
  expect((await project.json(`info -f ${found[1].sig}`)).config.double).toBe(2);
  expect(started()).toHaveLength(1);
  await project.ok("run lr=1.0");
  edit(project, "proj/conf/model/small.yaml", "8", "9");
  expect((await project.json(`info -f ${found[1].sig}`)).drift).toEqual(["model.width was 8 and is now 9"]);
  expect((await project.dora("info lrr=1")).stderr).toContain("Bad argument lrr=1");
});

const STRUCTURED = `from dataclasses import dataclass
from hydra.core.config_store import ConfigStore
@dataclass
class Wide:
    width: float = 128
ConfigStore.instance().store(group="model", name="wide", node=Wide)`;

test.concurrent("structured configs convert and check values", async ({ project }) => {
  const { stderr } = await writePackage(withTree(project), train(STRUCTURED)).ok("run model=wide model.width=3");
  expect(stderr).toContain("structured configs");
  expect(await project.json("info model=wide model.width=3.0")).toMatchObject({
    name: "model=wide mod.width=3.0",
    folder: expect.stringContaining("my runs"),
    state: "completed",
  });
  expect((await project.dora("info model=wide model.width=x")).stderr).toContain("could not be converted to Float");
});

test.concurrent("Demucs keeps its signatures, by the composer and by the real Hydra", async ({ project, skip }) => {
  needs({ skip }, missingShared);
  const rows = fs.readFileSync(join(SHARED, "demucs/signatures.jsonl"), "utf8").trim().split("\n");
  const all = rows.map((row) => ({
    argv: JSON.parse(/"argv": (\[(?:"(?:[^"\\]|\\.)*",? ?)*\])/.exec(row)[1]),
    sig: /"sig": "(\w+)"/.exec(row)[1],
  }));
  const check = async (before, cases) => {
    writePackage(project, train(before, { path: join(SHARED, "demucs/conf") }));
    const { found } = await identities(
      project,
      cases.map(({ argv }) => argv),
    );
    expect(found.map(({ sig }) => sig)).toEqual([...new Set(cases.map(({ sig }) => sig))]);
  };
  await check("", all);
  await check(
    STRUCTURED.replace('group="model"', 'group="unused"'),
    all.filter((_, at) => at % Math.ceil(all.length / 12) === 0),
  );
});
