import fs from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect } from "vitest";
import { needs } from "../support/needs.js";
import { missingShared, SHARED } from "../support/python.js";
import { countInterpreters, evaluate, SIMPLE, test, writeGrid, writePackage } from "./support.js";

/** The body starts on line 6, unless there is a `head`. */
function writePythonGrid(project, name, body, head = "Table = Explorer") {
  const lines = body.split("\n").map((line) => `    ${line}\n`);
  const imports = "from dora import Explorer\nfrom ..train import main";
  return project.write(
    `proj/grids/${name}.py`,
    `${imports}\n${head}\n@Table\ndef explorer(launcher):\n${lines.join("")}`,
  );
}

const namesOf = async (project, grid) => (await project.json(`grid ${grid} --dry_run`)).xps.map(({ name }) => name);

test.concurrent("Demucs' grids give Python Dora's XPs, resources and cells", async ({ project, skip }) => {
  needs({ skip }, missingShared);
  fs.cpSync(join(SHARED, "demucs/conf"), project.path("conf"), { recursive: true });
  await execa("tar", ["xzf", join(SHARED, "demucs/python-grids.tgz"), "--no-same-owner"], { cwd: project.folder });
  const grids = project.read(join(SHARED, "demucs/grids.jsonl")).trim().split("\n").map(JSON.parse);
  project.write(
    "list.mjs",
    `import { loadProject, runGrid } from ${JSON.stringify(new URL("../../dist/index.js", import.meta.url))};
    const project = await loadProject();
    for (const name of process.argv.slice(2)) {
      const { sheeps } = await runGrid(project, name, { dryRun: true, silent: true });
      console.log(JSON.stringify(sheeps.map(({ xp }) => ({ sig: xp.sig, name: project.getName(xp) }))));
    }`,
  );
  const interpreters = countInterpreters(project);
  const options = { cwd: project.folder, env: project.env, extendEnv: false };
  const { stdout } = await execa(process.execPath, ["list.mjs", ...grids.map(({ grid }) => grid)], options);
  expect(interpreters()).toHaveLength(1);
  for (const [at, line] of stdout.split("\n").entries()) {
    const inOrder = (xps) => (grids[at].grid === "repro_ft" ? xps.toSorted((a, b) => a.sig.localeCompare(b.sig)) : xps);
    expect(inOrder(JSON.parse(line))).toEqual(inOrder(grids[at].xps.map(({ sig, name }) => ({ sig, name }))));
  }
  expect(stdout.split("\n")).toHaveLength(8);

  const table = (await project.ok("grid repro --dry_run")).stdout;
  expect(table).toMatch(/^ ?0 .*\| +360 +0\.003 +\| .*0\.28%/m);
  expect(table).toMatch(/^ ?3 .*\| +5 +0\.167 +\| .*20\.00%/m);

  const [{ sig, slurm }] = grids.find(({ grid }) => grid === "mdx").xps;
  await project.ok("grid mdx 0 --no_monitoring");
  const { resources } = JSON.parse(project.read(`outputs/xps/${sig}/.dora/attempts/1.json`));
  const { mem_per_gpu: memPerGpu, cpus_per_gpu: cpusPerGpu, ...rest } = slurm;
  expect(resources).toMatchObject({ ...rest, memPerGpu, cpusPerGpu });
});

test.concurrent("parameters mix and are spelled as in Python Dora", async ({ project }) => {
  const options = `parser.add_argument("--shape")\nparser.add_argument("--scale", type=eval, default=1)\n\n@argparse_main`;
  writePackage(project, SIMPLE.replace("@argparse_main", options)).write("proj/grids/__init__.py");
  writePythonGrid(
    project,
    "g",
    `sub = launcher.bind(["--seed=1", {"lr": 2.0}], wait=True)
sub.slurm_(gpus=2, srun_args=["--overlap"], nodelist=["a"]).slurm_(gpus=None)
with sub.job_array():
    sub({"seed": 2}, "--seed=3", scale=2.0)
    sub(scale=2)
launcher.bind_(shape=(1, 2))()
launcher(shape=None)
launcher(shape=main.dora.dir.name)`,
  );
  const code = `import dora.grid\nfrom proj.grids.g import explorer, main
sheeps = dora.grid.run_grid(main, explorer, "g", args=dora.grid.RunGridArgs(dry_run=True, monitor=False, silent=True))
print(json.dumps([sheep.xp.sig for sheep in sheeps]))`;
  const sigs = (await project.json("grid g --dry_run")).xps.map(({ sig }) => sig);
  expect(sigs).toHaveLength(5);
  expect(await evaluate(project, code, { peer: true })).toEqual(sigs);
});

const TABLE = `import abc, treetable as tt
class Base(abc.ABC, Explorer):
    def get_grid_meta(self):
        return [tt.leaf("index", align=">"), tt.leaf("name", wrap=6), tt.leaf("state")]
class Table(Base):
    def get_grid_metrics(self):
        return [tt.group("fit", [tt.leaf("lr", ".2f"), tt.leaf("seed"), tt.leaf("none", missing="-")], align=">"), tt.leaf("job")]
    def process_sheep(self, sheep, history):
        seed = sheep.xp.cfg.seed
        return {"fit": {"lr": history[-1]["lr"], "seed": 2 / (2 - seed)}, "job": f"{sheep.state()} {sheep.log.exists()}"}`;

test.concurrent("the explorer's table is drawn and sorted, and its XPs are linked", async ({ project }) => {
  writePythonGrid(writePackage(project, SIMPLE), "g", "for seed in range(3): launcher(seed=seed, lr=1 + seed)", TABLE);
  const { stdout } = await project.ok("grid g --sort -fit.lr");
  const last = stdout.slice(stdout.lastIndexOf("Grid g"));
  expect(last).toContain("Row 2: proj/grids/g.py:12: ZeroDivisionError");
  expect(last).toMatch(/index +name +state +epoch +\| +lr +seed +none +\| +job\n/);
  expect(last).toMatch(
    /1 +lr=2.0 +completed +1 +\| +2\.00 +2\.0 +- +\| +COMPLETED True\n +seed= +\| +\|\n +1 .*\n +0 +lr=1.0/,
  );
  expect((await project.ok("grid g seed=1 --format csv")).stdout).toMatch(
    /fit\.lr,fit\.seed,fit\.none,job\n.*,2,2,,COMPLETED True$/,
  );

  const reader = `import os\nfolder = main.dora.dir / "grids"
assert (folder / "reader").is_dir()
for link in sorted((folder / "g").iterdir(), key=lambda link: main.get_xp_from_sig(link).cfg.seed):
    xp = main.get_xp_from_sig(link)
    print("read", xp.link.load(), link.resolve() == xp.folder)
    launcher(xp.argv, wait=True)`;
  const read = await writePythonGrid(project, "reader", reader).ok("grid reader --dry_run");
  expect(read.stderr).toContain("read [{'lr': 3.0}] True");
  expect((await project.json("gc")).xps).toEqual([]);
  await writePythonGrid(project, "g", "launcher(seed=1, lr=2)").ok("grid g");
  expect(await namesOf(project, "reader")).toEqual(["lr=2.0 seed=1 wait"]);

  project.write(
    "proj/grids/_hiplot.py",
    `from dora.hiplot import HiPlotExplorer
class Mine(HiPlotExplorer):
    def process_metrics(self, xp, metrics): return {"total": metrics["lr"] + xp.cfg.seed + 70}`,
  );
  await project.ok("ui g --explorer Mine --export out.csv");
  expect(project.read("out.csv")).toMatch(/total.*\n.*,73/s);
});

test.concurrent("an error shows the grid's line, and changes no job", async ({ project }) => {
  writePythonGrid(writePackage(project, SIMPLE), "g", "launcher(wait=True)");
  const [{ sig }] = (await project.json("grid g")).xps;
  for (const [body, message] of [
    ["launcher(seed=1)\n{}['x']", "g.py:7: KeyError: 'x'"],
    ["sub = launcher.bind(sed=1)\nsub()", "g.py:6: Bad argument"],
    ["try: launcher.slurm(gpu=1)().sig\nexcept Exception: pass", 'g.py:6: There is no resource "gpu"'],
    ["launcher(", "g.py:6: SyntaxError"],
    ["raise SystemExit(0)", "g.py:6: SystemExit"],
    ["yield", "cannot be a generator"],
    ["main.get_xp_from_sig('abcdef12')", "g.py:6: No XP has the signature"],
    ["import os; os._exit(0)", "ended without an answer"],
  ]) {
    const { exitCode, stderr } = await writePythonGrid(project, "g", body).dora("grid g --no_monitoring");
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining(message)]);
  }
  expect(fs.readdirSync(project.path("outputs/xps"))).toEqual([sig]);
  await project.reaches(sig, "running");
  expect((await project.json("grid g -C")).cancelled).toEqual([sig]);
});

test.concurrent("Python grids are listed and completed, and a TypeScript twin wins", async ({ project }) => {
  writePythonGrid(writePackage(project, SIMPLE), "a", "launcher(seed=1)").write("proj/grids/helper.py", "X = 1");
  project.write("proj/grids/deep/b.py", "from ..helper import X\ndef explorer(launcher): launcher(seed=X + 1)");
  expect((await project.ok("completion --words -- grid ")).stdout).toBe("a\ndeep.b");
  const { xps } = await project.json("grid proj/grids/deep/b.py --dry_run --init");
  expect(fs.existsSync(xps[0].folder)).toBe(true);
  expect(await namesOf(writeGrid(project, "a", "launcher({ seed: 5 });"), "a")).toEqual(["seed=5"]);
});

test.concurrent("a Python grid has pipelines, in a project of any language", async ({ project }) => {
  project.define('tasks: { prep: { config: { size: 1, from: "" }, main: "train.ts" } }').write(
    "grids/g.py",
    `def explorer(launcher):
    data = launcher.task("prep")(size=2.5)
    model = launcher.after(data).tag(kind="big")(lr=3)
    [last] = launcher.plan({"chain": [{"params": {"seed": 1}}, {"task": "prep", "params": {"from": model}}]})
    launcher.after([last]).task("prep")({"from": f"{data}/x"})`,
  );
  const { xps } = await project.json("grid g --dry_run --init");
  const sigs = xps.map(({ sig }) => sig);
  expect(xps.map(({ parents }) => parents.map((sig) => sigs.indexOf(sig)).sort())).toEqual([
    [],
    [0],
    [],
    [1, 2],
    [0, 3],
  ]);
  expect(xps[1].tags).toEqual({ kind: "big" });
  project.write("grids/h.py", `def explorer(launcher): launcher.from_sig("${sigs[0]}")({"from": "a"})`);
  expect((await project.json("grid h --dry_run")).xps).toMatchObject([
    { task: "prep", name: expect.stringContaining("2.5") },
  ]);
});

test.concurrent("a TypeScript format that throws spoils only its cell", async ({ project }) => {
  const table = 'export const table = { columns: [{ key: "loss", format: (x) => (x > 1 ? x.nope() : "fine") }] };';
  const { stdout } = await project.define().grid("g", "launcher(); launcher({ lr: 9 });", table).ok("grid g");
  expect(stdout).toMatch(/Row 1: grids\/g\.ts:4: .*nope.*fine\n.*error\n/s);
});
