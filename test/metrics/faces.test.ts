// A history from a program's own files, as each command shows it.
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { bareXp, shell } from "./support.js";

describe("metrics with no code", () => {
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
    ).grid(
      "g",
      "launcher(); launcher({ seed: 1 });",
      "export const table = { processHistory: (history) => ({ shown: 'is' + history[0].loss }) };",
    );
    const watching = project.dora("grid g -i 0.01");
    await project.until(() => /running .*is111/.test(watching.printed.stdout));
    project.write("more");
    await project.until(() => /running .*is222/.test(watching.printed.stdout));
    project.write("go");
    const { stdout, exitCode } = await watching;
    const last = stdout.split("Grid g").at(-1);
    expect([exitCode, last.match(/Row .*/g)]).toEqual([
      0,
      ["Row 1: metrics.csv has damaged rows, which were not read."],
    ]);
    expect(last).toMatch(/completed .*is111/);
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
});
