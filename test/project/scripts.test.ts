import fs from "node:fs";
import { expect } from "vitest";
import { countInterpreters, edit, test } from "../python/support.js";
import { until } from "../support/project.js";

const REPORT = `
    seen = {**vars(args), "ranks": [name for name in ("RANK", "LOCAL_RANK", "WORLD_SIZE", "MASTER_PORT") if name in os.environ]}
    json.dump(seen, open(os.path.join(os.environ["DORA_XP_FOLDER"], "seen.json"), "w"), default=str)`;

const script = (body) => `import argparse, json, os, sys, time
def main():
    parser = argparse.ArgumentParser()
${body.trim().replace(/^/gm, "    ")}${REPORT}
if __name__ == "__main__":
    try:
        main()
    except:
        open("swallowed", "w")
        raise
`;

const define = (project, settings) => project.write("dora.config.ts", `export default { ${settings} };`);

async function seenBy(project, grid) {
  const { xps } = await project.json(`grid ${grid}`);
  for (const { sig } of xps) await project.reaches(sig, "completed");
  return xps.map(({ folder }) => ({ folder, ...JSON.parse(project.read(`${folder}/seen.json`)) }));
}

test("every kind of argument is passed as the parser wants it", async ({ project }) => {
  project.write(
    "train.py",
    script(`
parser.add_argument("data")
parser.add_argument("splits", nargs="*")
parser.add_argument("--model", required=True)
parser.add_argument("--learning-rate", dest="lr", type=float, default="1e-3")
parser.add_argument("--amp", action="store_true")
parser.add_argument("--shuffle", action="store_false")
parser.add_argument("--no-cuda", dest="cuda", action="store_false")
parser.add_argument("--ema", action=argparse.BooleanOptionalAction, default=True)
parser.add_argument("--sizes", nargs="+", type=float, default=[1])
parser.add_argument("--tag", action="append")
parser.add_argument("--pair", action="append", nargs=2)
parser.add_argument("--naive", type=bool, default=True)
parser.add_argument("--output-dir", required=True, type=os.path.abspath)
args = parser.parse_args()`),
  );
  const { stderr } = await project.ok("init train.py");
  expect(stderr).toMatch(/13 parameters.*output_dir will receive.*requires data, model/s);
  expect(fs.readdirSync(project.folder).sort()).toEqual(["dora.config.ts", "grids", "train.py"]);
  const changed = {
    sizes: [2, -1.5e-7],
    splits: ["a b", "c"],
    data: "-odd",
    lr: 0.5,
    amp: true,
    shuffle: false,
    cuda: false,
    ema: false,
    tag: ["x", "y"],
    pair: [
      ["a", "b"],
      ["c", "d"],
    ],
    naive: false,
  };
  const usual = { lr: 0.001, amp: false, shuffle: true, cuda: true, ema: true, sizes: [1], tag: null, naive: true };
  project.grid(
    "g",
    `launcher.bind_({ model: "m", data: "d" }); launcher(); launcher(${JSON.stringify(changed)});
    launcher.bind(${JSON.stringify(changed)})(${JSON.stringify({ ...usual, data: "d", splits: [], pair: null })});`,
  );
  const [first, second, third] = await seenBy(project, "g");
  expect(first).toMatchObject({ ...usual, data: "d", output_dir: first.folder, ranks: [] });
  expect(second).toMatchObject({ ...changed, output_dir: second.folder });
  expect(third).toBeUndefined();
  expect(await project.json("info -- d --model=m")).toMatchObject({ folder: first.folder, name: "data=d model=m" });
  expect((await project.dora("info -- d --model=m --output-dir=x")).stderr).toContain("`folderArg` names it");

  const interpreters = countInterpreters(project);
  await project.ok(`info -f ${first.folder.split("/").at(-1)}`);
  expect(interpreters()).toEqual([]);
  await project.ok("run --ddp_workers 2 -- d --model=m");
  expect(JSON.parse(project.read(`${first.folder}/seen.json`)).ranks).toHaveLength(4);
});

test("a module with a first parser for its config file, and subcommands", async ({ project }) => {
  define(project, `script: "pkg.train"`).write("pkg/__init__.py");
  project.write(
    "pkg/train.py",
    script(`
first = argparse.ArgumentParser(add_help=False)
first.add_argument("--config")
known, rest = first.parse_known_args()
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save_dir", default="runs")
parser.add_subparsers(dest="mode").add_parser("fit").add_argument("--epochs", type=int, default=1)
args = parser.parse_args(rest, known)`),
  );
  project.grid("g", `launcher({ epochs: 3, mode: "fit", seed: 1, config: "c.yaml" });`);
  expect(await seenBy(project, "g")).toMatchObject([{ epochs: 3, mode: "fit", seed: 1, config: "c.yaml" }]);
  expect((await project.ok("run")).stderr).toContain('add folderArg: "save_dir"');
});

test("a script with no parser is never started", async ({ project }) => {
  project.write("train.py", `import argparse\nargparse.ArgumentParser().parse_args([])\nopen("trained", "w")`);
  const { exitCode, stderr } = await project.dora("init train.py");
  expect([exitCode, fs.readdirSync(project.folder)]).toEqual([1, ["train.py"]]);
  expect(stderr).toMatch(/No ArgumentParser.*`command`/);
});

test("a script resumes from its own folder after a time-out, and notices an edited default", async ({ project }) => {
  define(project, `script: "train.py", folderArg: "out"`).grid("g", "launcher();");
  project.write(
    "train.py",
    script(`
parser.add_argument("--out")
parser.add_argument("--lr", default=0.1, type=float)
args = parser.parse_args()
if not os.path.exists(args.out + "/checkpoint"):
    open(args.out + "/checkpoint", "w")
    time.sleep(600)`),
  );
  const [{ sig, folder }] = (await project.json("grid g")).xps;
  await until(() => fs.existsSync(`${folder}/checkpoint`));
  await project.ok(`info -f ${sig} --interrupt timeout`);
  expect((await project.reaches(sig, "completed")).restarts).toBe(1);

  // The edit comes between the submission and the start.
  project.write("edit.sh", `sed -i s/0.1/0.2/ ${project.path("train.py")}`);
  project.grid("h", `launcher.slurm({ setup: ["sh ${project.path("edit.sh")}"] })();`);
  await project.dora("grid h --replace_done -R");
  await project.reaches(sig, "failed");
  expect((await project.ok(`info -f ${sig} -l`)).stdout).toContain("lr was 0.1 and is now 0.2");
});

const hydraScript = (decorator, before = "") => `import json, os, hydra
from omegaconf import OmegaConf
os.environ["STUDY_ROOT"] = "/study"
${before}
@${decorator}
def main(cfg):
    seen = {"cfg": OmegaConf.to_container(cfg, resolve=True), "run": hydra.core.hydra_config.HydraConfig.get().runtime.output_dir}
    json.dump(seen, open(os.path.join(os.environ["DORA_XP_FOLDER"], "seen.json"), "w"))
if __name__ == "__main__":
    main()
`;

const TREE = {
  "conf/config.yaml": `defaults: [{ db: a }, _self_]
lr: 0.1
half: \${lr}/2
resume_from: ???
root: \${oc.env:STUDY_ROOT}
fallback: \${oc.env:STUDY_ROOT,none}
stamp: \${now:%H%M%S%f}
weights: { 1e3: a }
`,
  "conf/db/a.yaml": "# @package _group_\nport: 1\n",
  "conf/db/b.yaml": "# @package _group_\nport: 2\n",
  "conf/extra/x.yaml": "on_top: 1\n",
};

function writeTree(project, more = "") {
  for (const [name, text] of Object.entries(TREE)) project.write(name, text + (name.includes("config") ? more : ""));
  return project;
}

/** The stored config is what the program saw, with the XP's folder by name. */
async function expectStoredAsSeen(project, { folder, cfg }) {
  const { config } = await project.json(`info -f ${folder.split("/").at(-1)}`);
  const withoutWeights = (tree) => JSON.stringify({ ...tree, weights: Object.values(tree.weights ?? {}) });
  expect(withoutWeights(config).replaceAll("dora-xp:self", folder)).toBe(withoutWeights(cfg));
}

test("a plain @hydra.main runs in its XP's folder, under one signature whoever composes it", async ({ project }) => {
  const facts = ["runtime.output_dir", "job.name", "job.num", "job.override_dirname", "job.config_name"];
  writeTree(project, `${facts.map((key, at) => `fact${at}: \${hydra:${key}}\n`).join("")}slurm: { mine: 1 }\n`);
  project.write("train.py", hydraScript(`hydra.main("conf", "config", version_base="1.3")`));
  expect((await project.ok("init train.py")).stderr).toMatch(/@hydra.main.*resume_from/s);
  expect(project.read("grids/mygrid.ts")).toContain("[0.1, 0.05]");
  project.grid("g", `launcher({ db: "a" }); launcher({ lr: 1, db: "b" }, "+extra=x", "weights={1000.0:b}");`);
  const before = await project.json("grid g --dry_run");
  expect((await project.json("info lr=1")).config).toMatchObject({
    root: "/study",
    _group_: { port: 1 },
    fact1: "train",
  });
  const { config: foreseen } = await project.json(["info", ...before.xps[1].argv]);
  const seen = await seenBy(project, "g");
  for (const xp of seen) {
    expect(xp.run).toBe(xp.folder);
    await expectStoredAsSeen(project, xp);
  }
  for (const at of [1, 2, 3, 4]) expect(foreseen[`fact${at}`]).toBe(seen[1].cfg[`fact${at}`]);

  const store = `hydra.core.config_store.ConfigStore.instance().store(name="unused", node={})`;
  edit(project, "train.py", "@hydra.main", `${store}\n@hydra.main`);
  project.grid("h", `launcher({ db: "a" }); launcher("+extra=x", { lr: 1, db: "b" });`);
  const byRealHydra = await project.json("grid h --dry_run");
  edit(project, "train.py", store, "");
  const sigs = ({ xps }) => xps.map(({ sig }) => sig);
  expect(sigs(byRealHydra)).toEqual(sigs(await project.json("grid h --dry_run")));
});

test("a structured config with no folder", async ({ project }) => {
  const schema = `import dataclasses
@dataclasses.dataclass
class Config:
    lr: float = 0.1
hydra.core.config_store.ConfigStore.instance().store(name="config", node=Config)`;
  define(project, `script: "train.py"`).grid("g", "launcher({ lr: 0.5 });");
  project.write("train.py", hydraScript(`hydra.main(config_name="config", version_base=None)`, schema));
  expect(await seenBy(project, "g")).toMatchObject([{ cfg: { lr: 0.5 } }]);
  expect((await project.dora("info lr=fast")).exitCode).toBe(2);
});

test("a decorated main composes as Hydra does, and keeps its signatures", async ({ project }) => {
  const main = (name) =>
    hydraScript(
      `hydra_main(config_path="conf", config_name="${name}", version_base="1.2")`,
      "from dora import hydra_main",
    );
  writeTree(define(project, `python: "train"`)).write("train.py", main("config"));
  project.grid("g", `launcher("+late=1", "+named={1e3:a}");`);
  const [xp] = await seenBy(project, "g");
  expect(xp.cfg).toMatchObject({ root: "/study", fallback: "/study", resume_from: "???", _group_: { port: 1 } });
  expect((await project.json(`info -f ${xp.folder.split("/").at(-1)}`)).config.stamp).toBe(xp.cfg.stamp);
  // The variable that the program sets has never had a say in a signature.
  const [usual, explicit] = [await project.json("info"), await project.json("info fallback=none")];
  expect([explicit.sig, usual.config.fallback]).toEqual([usual.sig, "/study"]);

  project.write("train.py", main("runs/quick")).write("conf/runs/quick.yaml", "rate: 0.5\n");
  project.grid("h", `launcher({ "runs.rate": 1 });`);
  expect(await seenBy(project, "h")).toMatchObject([{ cfg: { runs: { rate: 1 } } }]);
});
