import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { isAlive, until } from "../support/project.js";
import { PYTHON } from "../support/python.js";
import { countInterpreters, edit, peerIdentities, SIMPLE, test, writeGrid, writePackage } from "./support.js";

const RICH = `import argparse, json, os, pathlib, sys
from dora import argparse_main, get_xp
print("dora-xp-message {}", sys.stdin.read())
os.write(1, b"no newline")
parser = argparse.ArgumentParser()
parser.add_argument("--lr", type=float, default=0.1)
parser.add_argument("--scale", type=float, default=1)
parser.add_argument("--text_default", type=int, default="3")
parser.add_argument("--data", type=pathlib.Path, default=pathlib.Path("data"))
parser.add_argument("-b", "--batch_size", type=int, default=4)
parser.add_argument("--shape", type=lambda text: tuple(map(int, text.split(","))), default=(1, 2))
parser.add_argument("--extra", type=json.loads)
parser.add_argument("--layers", type=int, nargs="+", default=[1, 2])
parser.add_argument("--tag", action="append")
parser.add_argument("--amp", action="store_true")
parser.add_argument("--no_bias", action="store_false", dest="bias")
parser.add_argument("--ema", action=argparse.BooleanOptionalAction, default=True)
parser.add_argument("-v", "--verbose", action="count", default=0)
parser.add_argument("--name")
parser.add_argument("--hidden", default=argparse.SUPPRESS)
parser.add_argument("--log_every", type=int, default=10)

@argparse_main(parser, exclude=["log_*"])
def main():
    get_xp().link.push_metrics({"argv": get_xp().argv, "amp": get_xp().cfg.amp, "data": get_xp().cfg.data})
`;

test.concurrent("signatures and names are Python Dora's", async ({ project }) => {
  const argvs = [
    [],
    ["--lr=1"],
    ["--lr", "1e-5", "-b8"],
    ["--lr=nan"],
    ["--lr=-inf"],
    ["--scale=2", "--text_default=4"],
    ["--data=other/x y"],
    ["--shape=1,3"],
    ['--extra={"2": 1.0, "1": [null, 12345678901234567890], "é": "😀"}'],
    ["--layers", "3", "4"],
    ["--tag=a", "--tag=b"],
    ["--amp", "--no_bias", "--no-ema", "-vv"],
    ["--name=été"],
    ["--hidden=1"],
    ["--batch=16"],
  ];
  const same = [["--scale=1"], ["--data=data"], ["--shape=1,2"], ["--log_every=3"], ["--lr=5", "--lr=0.1"]];
  writeGrid(
    writePackage(project, RICH),
    "all",
    `for (const argv of ${JSON.stringify([...argvs, ...same])}) launcher(argv);`,
  );
  const { xps } = await project.json("grid all --dry_run");
  const expected = await peerIdentities(project, argvs);
  // Python Dora leaves NaN out of a name by accident, since it is not equal to itself.
  expected[3].name = `lr=nan ${expected[3].name}`;
  expect(xps.map(({ sig, name }) => ({ sig, name }))).toEqual(expected);
});

test.concurrent("a grid's objects become the flags that the parser takes", async ({ project }) => {
  const cases = [
    ["{ batch_size: 8, lr: float(1) }", { batch_size: 8, lr: 1 }],
    ["{ batchSize: 9, layers: [5, 6], tag: ['a', 'b'] }", { batch_size: 9, layers: [5, 6], tag: ["a", "b"] }],
    ["{ amp: true, bias: false, ema: false, verbose: 2 }", { amp: true, bias: false, ema: false, verbose: 2 }],
    [
      "{ amp: true, name: 'x', no_bias: true }, { amp: false, name: null, bias: true }",
      { amp: false, name: null, bias: true },
    ],
    ["['--tag', 'a', '--lr', '3'], { tag: ['b'], name: '-x' }", { tag: ["b"], lr: 3, name: "-x" }],
  ];
  writeGrid(writePackage(project, RICH), "g", cases.map(([params]) => `launcher(${params});`).join("\n"));
  const { xps } = await project.json("grid g --dry_run");
  for (const [at, xp] of xps.entries())
    expect((await project.json(`info -f ${xp.sig}`)).config).toMatchObject(cases[at][1]);
  expect(xps).toHaveLength(cases.length);
  await project.ok(`run -f ${xps[3].sig}`);
  expect((await project.json(`info -f ${xps[3].sig}`)).metrics).toEqual({ argv: [], amp: false, data: "data" });
});

test.concurrent("a bad argument names the grid's line, and nothing is submitted", async ({ project }) => {
  writePackage(project, RICH);
  for (const [body, message] of [
    [
      "launcher();\nlauncher({ lrr: 1 });",
      'g.ts:3: Bad argument --lrr=1: the parser has no option --lrr. Did you mean "--lr"?',
    ],
    ["const sub = launcher.bind({ lr: 'x' });\nsub();", "g.ts:2: Bad argument --lr=x: invalid float value: 'x'"],
    ["launcher('lr=1');", "this project takes flags"],
  ]) {
    const { exitCode, stderr } = await writeGrid(project, "g", body).dora("grid g");
    expect(exitCode).not.toBe(0);
    expect(stderr).toContain(message);
  }
  expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
});

test.concurrent("one interpreter serves a command, and none serves info -f", async ({ project }) => {
  writePackage(project, `from .defaults import SEED\n${SIMPLE.replace("default=0)", "default=SEED)")}`);
  project.write("proj/defaults.py", "SEED = 0\n");
  writeGrid(
    project,
    "g",
    "for (let seed = 0; seed < 500; seed++) launcher({ seed, lr: 2 + (launcher({ seed }).sig.length > 8) });",
  );
  const started = countInterpreters(project);
  const { xps } = await project.json("grid g --dry_run");
  expect(xps).toHaveLength(1000);
  expect(started()).toHaveLength(1);
  await until(() => !isAlive(started()[0]));

  await project.ok(`run -f ${xps[1].sig}`);
  const before = started().length;
  expect(await project.json(`info -f ${xps[1].sig}`)).toMatchObject({ state: "completed", drift: [] });
  expect((await project.ok(`info -f ${xps[999].sig}`)).stdout).toContain("lr=2.0 seed=499");
  expect(started()).toHaveLength(before);

  // An edit of the same size, in a file that train.py only imports.
  project.write("proj/defaults.py", "SEED = 7\n");
  expect((await project.json(`info -f ${xps[1].sig}`)).drift.join()).toContain("seed=0 is no longer the default");
  expect(started()).toHaveLength(before + 1);
  fs.rmSync(project.env.XDG_CACHE_HOME, { recursive: true });
  expect((await project.json(`info -f ${xps[1].sig}`)).state).toBe("completed");
});

test.concurrent("the cache follows the variables and data files that the project reads", async ({ project }) => {
  const decorator = '@argparse_main(parser, dir=os.environ.get("RUNS", open("place").read()))';
  writePackage(project, SIMPLE.replace("@argparse_main(parser)", decorator)).write("place", "one");
  const { sig } = await project.json("info");
  expect((await project.json(`info -f ${sig}`)).folder).toBe(project.path(`one/xps/${sig}`));
  expect((await project.dora(`info -f ${sig}`, { env: { RUNS: "two" } })).stderr).toContain(project.path("two"));
  await project.ok("info");
  expect((await project.write("place", "three").dora(`info -f ${sig}`)).stderr).toContain(project.path("three"));
});

test.concurrent("an import error shows the traceback and the interpreter, and changes no job", async ({ project }) => {
  writeGrid(writePackage(project, SIMPLE), "g", "launcher({ wait: true });");
  const [{ sig }] = (await project.json("grid g")).xps;
  await until(async () => (await project.json(`info -f ${sig}`)).epochs === 1, { every: 300 });
  writeGrid(writePackage(project, `import not_installed\n${SIMPLE}`), "g", "launcher({ seed: 1 });");
  const { exitCode, stderr } = await project.dora("grid g");
  expect(exitCode).toBe(1);
  expect(stderr).toMatch(
    /Traceback \(most recent call last\):\n {2}File ".*proj\/train.py", line 1.*No module named 'not_installed'/s,
  );
  expect(stderr).toContain(`The interpreter was ${PYTHON}`);
  expect((await project.json(`info -f ${sig}`)).state).toBe("running");

  for (const [train, message] of [
    ["import dora\ndef main(): pass", "decorated with argparse_main or hydra_main"],
    ["import dora.log\ndora.log.fatal('no data here')", "no data here"],
    ["import dora, os\nprint('last words', flush=True)\nos._exit(3)", "last words"],
    ["import dora\ndef main(:", "SyntaxError"],
  ]) {
    expect((await writePackage(project, train).dora("run")).stderr).toContain(message);
  }
});

test.concurrent("an interpreter whose import hangs ends with a command that is killed", async ({ project }) => {
  writePackage(project, "import dora, time\nopen('importing', 'w').close()\ntime.sleep(600)");
  const started = countInterpreters(project);
  const command = project.dora("info");
  await until(() => fs.existsSync(project.path("importing")));
  command.kill("SIGKILL");
  await until(() => !isAlive(started()[0]));
});

test.concurrent("a default that is edited while the job waits stops it, and one from the machine does not", async ({
  project,
}) => {
  const ambient = 'parser.add_argument("--rank", default=os.environ.get("RANK", os.getenv("WHO")))\n\n@argparse';
  writePackage(project, SIMPLE.replace("\n@argparse", ambient));
  project.write("dora.config.ts", 'export default { python: "proj.train", local: { jobs: 1 } };');
  writeGrid(project, "g", "launcher({ wait: true }); launcher({ seed: 1 });");
  const [first, second] = (await project.json("grid g")).xps;
  await until(async () => (await project.json(`info -f ${first.sig}`)).epochs === 1, { every: 300 });
  expect((await project.json("grid g --dry_run", { env: { WHO: "another" } })).xps[0].drift).toEqual([]);
  edit(project, "proj/train.py", "default=0.1", "default=0.2").write("go");
  const failed = await project.reaches(second.sig, "failed");
  expect(project.read(failed.log)).toContain("lr was 0.1 and is now 0.2. Nothing ran.");
  expect(failed.epochs).toBe(0);
});

test.concurrent("the decorator gives the settings, and a project file wins", async ({ project }) => {
  const resources = async (folder) => {
    const { sig } = await project.json("launch --no_tail");
    await project.reaches(sig, "completed");
    return JSON.parse(project.read(join(folder, "xps", sig, ".dora/attempts/1.json"))).resources;
  };
  writePackage(project, SIMPLE);
  expect(await resources("outputs")).toEqual({
    gpus: 1,
    memPerGpu: 40,
    cpusPerGpu: 10,
    time: 1200,
    maxNumTimeout: 20,
    arrayParallelism: 256,
    oneTaskPerNode: false,
    dependents: 0,
    setup: [],
  });

  const decorator =
    '@argparse_main(parser, dir="runs", use_underscore=False, slurm=SlurmConfig(time=5, partition="dev", srun_args=["--overlap"]))';
  const flag = 'from dora.conf import SlurmConfig\nparser.add_argument("--batch-size", type=int)\n';
  edit(project, "proj/train.py", "@argparse_main(parser)", flag + decorator);
  expect(await resources("runs")).toMatchObject({ gpus: 1, time: 5, partition: "dev", srun: { overlap: true } });
  writeGrid(project, "g", "launcher({ batch_size: 2 });");
  expect((await project.json("grid g --dry_run")).xps[0].argv).toEqual(["--batch-size=2"]);

  project.write(
    "dora.config.ts",
    'export default { python: "proj.train", dir: "mine", slurm: { time: 7, gpus: null } };',
  );
  const own = await resources("mine");
  expect(own).toMatchObject({ time: 7, partition: "dev" });
  expect(own).not.toHaveProperty("gpus");
});
