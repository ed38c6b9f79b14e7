import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ROOT, until } from "../support/project.js";
import { PYTHON } from "../support/python.js";
import { edit, evaluate, historyOf, python, SIMPLE, test, writePackage } from "./support.js";

/** A project whose main runs `body`, with `xp` and `link` at hand. */
function withMain(project, body) {
  const lines = ["xp = dora.get_xp()", "link = xp.link", ...body.split("\n")].map((line) => `    ${line}`);
  const header = "import argparse, os, time, dora\n@dora.argparse_main(argparse.ArgumentParser())\ndef main():";
  return writePackage(project, [header, ...lines].join("\n"));
}

const DEFAULT_SIG = "97d170e1";

test.concurrent("the stored history follows link.history, as in Python Dora", async ({ project }) => {
  const after = async (body) => {
    await withMain(project, body).ok("run");
    return (await historyOf(project, DEFAULT_SIG)).map((entry) => Object.values(entry).join());
  };
  expect(await after("for n in range(3): link.push_metrics({'n': n})")).toEqual(["0", "1", "2"]);
  expect(await after("link.load()\nlink.push_metrics({'n': len(link.history)})")).toEqual(["0", "1", "2", "3"]);
  expect(await after("link.update_history(link.load()[:2])")).toEqual(["0", "1"]);
  // A run with no checkpoint starts again, and one that restores the list in place goes on from there.
  expect(await after("assert link.history == []\nlink.push_metrics({'n': 5})")).toEqual(["5"]);
  expect(await after("link.history[:] = [{'n': 6}, {'n': 7}]\nlink.push_metrics({'n': 8})")).toEqual(["6", "7", "8"]);
  const amended = `metrics = {'n': 0}
for metrics['n'] in range(3):
    link.push_metrics(metrics)
    link.history[-1]['late'] = 'x'
link.history[0]['n'] = 9`;
  expect(await after(amended)).toEqual(["9,x", "1,x", "2,x"]);

  fs.appendFileSync(project.path(`outputs/xps/${DEFAULT_SIG}/.dora/history.jsonl`), '{"n": 1');
  expect(await after("link.load()\nlink.push_metrics({'n': float('nan')})")).toEqual(["9,x", "1,x", "2,x", "NaN"]);
  expect(await after("link.update_history([])")).toEqual([]);
  expect((await withMain(project, "link.push_metrics(0.3)").dora("run")).stderr).toContain("Metrics must be a dict");
  expect((await withMain(project, "link.push_metrics({'n': 'x' * 2**22})").dora("run")).stderr).toContain("over 4 MiB");
});

test.concurrent("a script with no decorator has get_xp, with nothing installed", async ({ project }) => {
  const command = JSON.stringify([PYTHON, "-S", "train.py"]);
  project.write("dora.config.ts", `export default { config: { lr: 0.5, model: { depth: 2 } }, command: ${command} };`);
  project.write(
    "train.py",
    `import dora
xp = dora.get_xp()
assert dora.is_xp() and xp.folder.is_dir() and xp.cfg["model"]["depth"] == xp.cfg.model.depth
xp.link.push_metrics({"lr": repr(xp.cfg.lr), "argv": xp.argv, "seen": len(xp.link.history), "rank": dora.distrib.rank()})`,
  );
  await project.ok("run --ddp_workers 2 lr=1.0");
  await project.ok("run lr=1.0");
  const { sig } = await project.json("info lr=1.0");
  expect(await historyOf(project, sig)).toEqual([0, 1].map((seen) => ({ lr: "1.0", argv: ["lr=1.0"], seen, rank: 0 })));
});

const LOOP =
  "link.load()\nlink.push_metrics({'restarts': os.environ['DORA_RESTARTS']})\nfirst = len(link.history) == 1\n";

for (const [title, body, state] of [
  ["a callback saves", "xp.on_checkpoint((xp.folder / 'saved').touch)\nLOOP\nwhile first: time.sleep(60)", "completed"],
  [
    "the stop flag rises",
    "xp.should_stop\nLOOP\nwhile first and not xp.should_stop: time.sleep(0.02)\n(xp.folder / 'saved').touch()",
    "completed",
  ],
  [
    "a callback declines",
    "xp.on_checkpoint(lambda: (xp.folder / 'saved').touch() or False)\nLOOP\ntime.sleep(60)",
    "failed",
  ],
]) {
  test.concurrent(`at a preemption, ${title}`, async ({ project }) => {
    const { folder } = await withMain(project, body.replace("LOOP", LOOP)).json("launch --no_tail");
    await until(async () => (await project.json(`info -f ${DEFAULT_SIG}`)).epochs === 1, { every: 300 });
    await project.ok(`info -f ${DEFAULT_SIG} --interrupt preempt`);
    const { reason, restarts } = await project.reaches(DEFAULT_SIG, state);
    expect(fs.existsSync(join(folder, "saved"))).toBe(true);
    if (state === "failed") expect(reason).toContain("requeue declined");
    else expect(restarts).toBe(1);
  });
}

test.concurrent("a notebook gets the command's signatures, names and folders", async ({ project }) => {
  writePackage(project, SIMPLE).write("dora.config.ts", 'export default { python: "proj.train", dir: "runs" };');
  await project.ok("run -- --lr=2");
  const [ran, fresh] = [await project.json("info -- --lr=2"), await project.json("info -- --lr=2 --seed=3")];
  const seen = await evaluate(
    project,
    `import dora, os
from proj.train import main
os.chdir("/")
def refusal(call):
    try:
        call()
    except dora.DoraError as error:
        return str(error)
xp = main.get_xp_from_sig("${ran.sig.slice(0, 5)}")
other = main.get_xp_from_argv(xp.argv + ["--seed=3"])
with xp.enter():
    with other.enter(stack=True):
        inner = dora.get_xp().sig
    nested = refusal(lambda: other.enter().__enter__())
existed = other.folder.exists()
main.init_xp(other)
print(json.dumps({
    "dir": str(main.dora.dir), "lr": xp.cfg.lr, "history": xp.link.load(), "delta": other.delta, "inner": inner,
    "folder": str(other.folder), "made": [existed, other.folder.exists()], "outside": dora.is_xp(),
    "name": main.get_name(other), "names": main.get_names([xp, other]), "nested": nested,
    "errors": [refusal(lambda: main.get_xp(["--lrr=1"])), refusal(lambda: main.get_xp_from_sig("ffff")), refusal(dora.get_xp)],
}))`,
  );
  expect(seen).toEqual({
    dir: project.path("runs"),
    lr: 2,
    history: [{ lr: 2 }],
    delta: [
      ["lr", 2],
      ["seed", 3],
    ],
    inner: fresh.sig,
    folder: fresh.folder,
    made: [false, true],
    outside: false,
    name: fresh.name,
    names: [["", "seed=3"], "lr=2.0"],
    nested: expect.stringContaining("stack=True"),
    errors: ['Did you mean "--lr"', "No XP has the signature ffff", "outside an XP"].map((text) =>
      expect.stringContaining(text),
    ),
  });

  edit(project, "proj/train.py", "default=0)", "default=5)");
  const code = `from proj.train import main\nprint(main.get_xp_from_sig("${ran.sig}").cfg.seed)`;
  expect(await python(project, ["-c", code])).toMatchObject({
    stdout: "0",
    stderr: expect.stringContaining("seed was 0 and is now 5"),
  });
});

test.concurrent("a main that is run directly is the same XP, and does not join a live job", async ({ project }) => {
  await python(writePackage(project, SIMPLE), ["-m", "proj.train", "--lr=3"]);
  await python(project, ["proj/train.py", "--lr=4"]);
  for (const lr of [3, 4]) expect((await project.json(`info -- --lr=${lr}`)).metrics).toEqual({ lr });
  expect((await python(project, ["-m", "proj.train", "--help"])).stdout).toContain("--lr LR");

  const { sig } = await project.json("launch --no_tail -- --wait");
  await project.reaches(sig, "running");
  const { stderr } = await python(project, ["-m", "proj.train", "--wait"], { reject: false });
  expect(stderr).toContain(`${sig} already has a job`);
});

test.concurrent("a main that a job starts with other arguments is another XP", async ({ project }) => {
  const child = '    if xp.cfg.seed: subprocess.check_call([sys.executable, "-m", "proj.train", "--lr=9"])\n    while';
  await writePackage(project, `import subprocess, sys\n${SIMPLE.replace("    while", child)}`).ok("run -- --seed=1");
  expect((await project.json("info -- --seed=1")).metrics).toEqual({ lr: 0.1 });
  expect((await project.json("info -- --lr=9")).metrics).toEqual({ lr: 9 });
});

test.concurrent("a copy of the client finds the npm package through the PATH", async ({ project }) => {
  fs.cpSync(join(ROOT, "python/dora"), join(project.root, "site/dora"), { recursive: true });
  fs.mkdirSync(join(project.root, "bin"));
  fs.symlinkSync(join(ROOT, "bin/dora.js"), join(project.root, "bin/dora"));
  const env = { PYTHONPATH: join(project.root, "site"), PATH: `${project.root}/bin:${process.env.PATH}` };
  const code = "from proj.train import main\nprint(json.dumps(main.get_xp([]).sig))";
  expect(await evaluate(writePackage(project, SIMPLE), code, { env })).toBe(DEFAULT_SIG);
});

test.concurrent("the helpers that projects import", async ({ project }) => {
  const code = `import logging, os, pickle, sys
from dora.distrib import get_distrib_spec, set_distrib_env
from dora.git_save import to_absolute_path
from dora.log import LogProgress, bold
from dora.utils import try_load, write_and_rename
lines = []
class Logger:
    def log(self, level, line): lines.append(line)
progress = LogProgress(Logger(), range(10), updates=3, name="Train")
due = [step for step in progress if progress.update(loss=step)]
with write_and_rename("state") as file:
    pickle.dump("first", file)
try:
    with write_and_rename("state") as file:
        raise KeyboardInterrupt
except KeyboardInterrupt:
    pass
files = os.listdir()
open("torn", "wb").close()
alone = get_distrib_spec()
set_distrib_env()
rank = os.environ["RANK"]
os.environ.update(RANK="5", WORLD_SIZE="8", LOCAL_RANK="1", LOCAL_WORLD_SIZE="4")
print(json.dumps([due, lines, files, [try_load(name) for name in ("state", "torn", "absent")], bold("a"),
    to_absolute_path("x"), alone[:5], rank, get_distrib_spec()[:5], "torch" in sys.modules]))`;
  fs.mkdirSync(project.folder);
  expect(await evaluate(project, code)).toEqual([
    [3, 6, 9],
    [3, 6, 9].map((step) => expect.stringMatching(`^Train \\| ${step}/10 \\| [\\d.]+ it/sec \\| Loss ${step}$`)),
    ["state"],
    ["first", null, null],
    "\x1b[1ma\x1b[0m",
    project.path("x"),
    [0, 1, 0, 0, 1],
    "0",
    [5, 8, 1, 1, 2],
    false,
  ]);
});
