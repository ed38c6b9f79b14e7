// A history from a program's own files, as each command shows it.
import fs from "node:fs";
import { describe, expect } from "vitest";
import { evaluate, test as withPython, writePackage } from "../python/support.js";
import { sigOf } from "../results/support.js";
import { test, until } from "../support/project.js";
import { serve, soon } from "../web/support.js";
import { bareXp, event, eventsAt } from "./support.js";

const shell = (project, script, settings = "") =>
  project
    .write("job.sh", script)
    .write("dora.config.js", `export default { config: { seed: 0 }, command: ["sh", "job.sh"], ${settings} };`);

describe.concurrent("metrics with no code", () => {
  test("a pattern feeds the table, info and queries, also for finished XPs and with no project", async ({
    project,
  }) => {
    const script = String.raw`printf 'loss=4 acc=1\rloss=2 acc=3\n'`;
    shell(project, script, String.raw`metrics: { log: /loss=(?<loss>\S+)/ }`).grid("g", "launcher();");
    expect((await project.ok("grid g -i 0")).stdout).toMatch(/completed .* 2 +\| +2\n/);
    const [{ sig }] = (await project.json("grid g")).xps;
    expect((await project.json(`info -f ${sig} -m`)).history).toEqual([{ loss: 4 }, { loss: 2 }]);
    const bare = (column) => project.json(`query --dir ${project.path("outputs")} -c ${column}`, { cwd: project.root });
    expect(await bare("max(loss)")).toEqual([{ "max(loss)": 4 }]);

    shell(project, script, String.raw`metrics: { log: /acc=(?<acc>\S+)/ }`);
    expect(await project.json("query -c acc")).toEqual([{ acc: 3 }]);
    await project.ok("grid g");
    expect(await bare("acc")).toEqual([{ acc: 3 }]);
  });

  test("YAML takes text, and a wrong setting is explained", async ({ project }) => {
    project
      .write("config.yaml", "seed: 0\ndora:\n  metrics:\n    log: ['loss=(?P<loss>\\S+)']\n")
      .write("dora.config.js", 'export default { config: "config.yaml", command: ["echo", "loss=0.5"] };');
    await project.ok("run");
    expect(await project.json("query -c loss")).toEqual([{ loss: 0.5 }]);
    const mistakes = {
      "/(?<a>.)/": "must be an object",
      "{ log: /loss=(.*)/ }": "names no metric",
      '{ log: "(?<a>" }': "cannot be read",
      '{ file: "a" }': 'Did you mean "files"',
      '{ files: "../a.csv" }': "within the XP's folder",
    };
    for (const [setting, message] of Object.entries(mistakes))
      expect((await shell(project, "", `metrics: ${setting}`).dora("info")).stderr).toContain(message);
  });

  test("a watched table follows an epoch that gains values, and a damaged file costs its row a note", async ({
    project,
  }) => {
    shell(
      project,
      String.raw`cd "$DORA_XP_FOLDER"; printf 'epoch,loss\n0,111\n' >metrics.csv
      case "$*" in *1) echo 0,1,2 >>metrics.csv; exit; esac
      until [ -e "$DORA_PROJECT_FOLDER/more" ]; do sleep 0.1; done; echo 0,222 >>metrics.csv
      until [ -e "$DORA_PROJECT_FOLDER/go" ]; do sleep 0.1; done`,
      "local: { jobs: 2 }",
    ).grid(
      "g",
      "launcher(); launcher({ seed: 1 });",
      "export const table = { processHistory: (history) => ({ shown: 'is' + history[0].loss }) };",
    );
    const watching = project.dora("grid g -i 0.01");
    let shown = "";
    watching.stdout.on("data", (text) => (shown += text));
    await until(() => /running .*is111/.test(shown));
    project.write("more");
    await until(() => /running .*is222/.test(shown));
    project.write("go");
    const { stdout, exitCode } = await watching;
    const last = stdout.split("Grid g").at(-1);
    expect([exitCode, last.match(/Row .*/g)]).toEqual([
      0,
      ["Row 1: metrics.csv has damaged rows, which were not read."],
    ]);
    expect(last).toMatch(/completed .*is111/);
  });

  test("the browser follows the files, and no link out of dir", async ({ project }) => {
    const xp = bareXp(project.define());
    xp.write(eventsAt(1), event(0, { "val/loss": 4 }));
    project.write("private.csv", "step,secret\n0,1\n");
    fs.symlinkSync(project.path("private.csv"), `${xp.folder.path}/metrics.csv`);
    const { json } = await serve(project, sigOf(0));
    const loss = async () =>
      (await json("sheet", { since: "" })).values.find(({ name }) => name === "val.loss")?.values;
    expect(await loss()).toEqual([4]);
    xp.append(eventsAt(1), event(1, { "val/loss": 3 }));
    await soon(loss).toEqual([3]);
    xp.write(eventsAt(2), event(1, { "val/loss": 2 }));
    await soon(loss).toEqual([2]);
    expect(JSON.stringify(await json("xp", { sig: sigOf(0) }))).not.toContain("secret");
  });

  test("real starts tell folds from reruns", async ({ project }) => {
    const table = (name, ...values) =>
      `mkdir -p ${name}; printf 'step,acc\\n${values.map((value, step) => `${step},${value}\\n`).join("")}' >${name}/metrics.csv`;
    const run = (args, ...tables) => shell(project, ['cd "$DORA_XP_FOLDER"', ...tables].join("\n")).ok(args);
    await run("run", table("version_0", 0.5, 0.7, 0.99));
    await run("run", table("version_1", 0.25, 0.45));
    expect(await project.json("query -c acc,max(acc)")).toEqual([{ acc: 0.45, "max(acc)": 0.45 }]);
    await run("run seed=1", table("fold0", 1, 2), table("fold1", 3, 4));
    expect(await project.json("query config.seed==1 -c fold0.acc,fold1.acc")).toEqual([
      { "fold0.acc": 2, "fold1.acc": 4 },
    ]);
    expect((await project.dora("query -c acc")).stderr).toContain("fold0.acc, fold1.acc");
  });

  test("a completed XP with no metrics gets a hint, and auto reads what it printed", async ({ project }) => {
    const script = "echo Epoch 1/2 loss=0.9; echo Epoch 2/2 loss=0.5 val_acc: 0.25";
    shell(project, script).grid("g", "launcher();");
    for (const command of ["grid g", "info"])
      expect((await project.ok(command)).stderr).toMatch(/completed with no metrics.*metrics.csv.*log: "auto"/s);
    const { stdout, stderr } = await shell(project, script, 'metrics: { log: "auto" }').ok("grid g");
    expect([stdout, stderr]).toEqual([
      expect.stringMatching(/ 2 +\| +0.5000 +0.2500\n/),
      expect.not.stringContaining("no metrics"),
    ]);
  });

  test("a query that finds no metric says which file was passed over", async ({ project }) => {
    bareXp(project.define()).write("results.csv", "when,loss\n1,2\n");
    expect((await project.dora("query -c loss")).stderr).toMatch(/results.csv has no column.*No XP has the field/s);
  });

  test("wandb is told to write in the XP's folder, unless the user has a place for it", async ({ project }) => {
    shell(project, 'echo "in $WANDB_DIR."');
    expect((await project.ok("run")).stdout).toMatch(/in .*outputs\/xps\/\w+\./);
    expect((await project.ok("run", { env: { WANDB_DIR: "/mine" } })).stdout).toContain("in /mine.");
  });

  withPython(
    "Python sets it, and reads it in a notebook and a grid, but not as a job's own history",
    async ({ project }) => {
      writePackage(
        project,
        String.raw`import argparse, re
from dora import argparse_main, get_xp

@argparse_main(argparse.ArgumentParser(), metrics={"log": re.compile(r"loss=(?P<loss>\S+)", re.I)})
def main():
    print("LOSS=nan\nLoss=0.25", flush=True)
    assert main.get_xp([]).link.load() == get_xp().link.load() == []

if __name__ == "__main__":
    main()
`,
      )
        .write("proj/grids/__init__.py")
        .write(
          "proj/grids/g.py",
          `from dora import Explorer
class Last(Explorer):
    def process_history(self, history):
        return {"shown": f"is{history[-1]['loss']}"}
@Last
def explorer(launcher):
    launcher()
`,
        );
      expect((await project.ok("-P proj grid g -i 0.01")).stdout).toMatch(/completed .*is0\.25/);
      const code = "from proj.train import main\nprint(json.dumps(repr(main.get_xp([]).link.load())))";
      expect(await evaluate(project, code)).toBe("[{'loss': nan}, {'loss': 0.25}]");
    },
  );
});
