// A history from a program's own files, as each command shows it.
import fs from "node:fs";
import { describe, expect } from "vitest";
import { evaluate, test as withPython, writePackage } from "../python/support.js";
import { sigOf } from "../results/support.js";
import { test } from "../support/project.js";
import { serve, soon } from "../web/support.js";
import { bareXp, event, eventsAt, shell } from "./support.js";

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
