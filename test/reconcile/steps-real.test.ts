import fs from "node:fs";
import { describe, expect } from "vitest";
import { received, startedRows, study, withTasks } from "../support/pipeline.js";
import { ROOT, test, until } from "../support/project.js";

describe.concurrent("pipelines", () => {
  test("a command gets paths, whatever characters they hold", async ({ project }) => {
    project.write(
      "show.js",
      'require("fs").writeFileSync(process.env.DORA_XP_FOLDER + "/received.json", JSON.stringify(process.argv.slice(2)))',
    );
    const task = (args) =>
      `{ command: ["node", "show.js"], args: "${args}", config: { file: "", out: xpPath("out.txt") } }`;
    project.define(`dir: "my, (outputs)", tasks: { flags: ${task("flags")}, overrides: ${task("overrides")} }`);
    project.write("dora.config.ts", project.read("dora.config.ts").replace("float", "xpPath"));
    project.grid(
      "g",
      'const a = launcher(); for (const name of ["flags", "overrides"]) launcher.task(name)({ file: a + "/best.pt" });',
    );
    await project.ok("grid g");
    const { xps } = await project.json("grid g");
    expect(received(project, xps[1])).toEqual([`--file=${xps[0].folder}/best.pt`, `--out=${xps[1].folder}/out.txt`]);
    expect(received(project, xps[2])[0].replaceAll("'", '"')).toBe(`file="${xps[0].folder}/best.pt"`);
  });

  test("--debug runs the steps in the command's own process", async ({ project }) => {
    const command = withTasks(project).grid("g", study()).dora("grid g --debug");
    expect((await command).exitCode).toBe(0);
    expect(project.starts().map(({ pid }) => pid)).toEqual(Array(5).fill(command.pid));
    expect((await project.json("grid g")).submitted).toEqual([]);
  });

  test("the shipped pipeline prepares, trains and evaluates", async ({ project }) => {
    for (const name of ["demo", "grids", "dora.config.ts"])
      fs.cpSync(`${ROOT}/${name}`, project.path(name), { recursive: true });
    fs.symlinkSync(`${ROOT}/node_modules`, project.path("node_modules"));
    await project.ok("grid pipeline");
    const evaluations = (await project.json("grid pipeline")).xps.filter(({ task }) => task === "evaluate");
    expect(evaluations.map(({ metrics }) => metrics.test.accuracy > 0.8)).toEqual([true, true]);
  });

  test("a job checks its parents itself", async ({ project }) => {
    withTasks(project).grid("g", study({ prepare: "{ fail: 1 }" }));
    const { xps } = await project.json("grid g");
    const report = `${xps[2].folder}/.dora/attempts/1.report.json`;
    await until(() => fs.existsSync(report));
    expect(JSON.parse(project.read(report))).toMatchObject({ state: "blocked", reason: `by ${xps[1].sig}, blocked` });
    expect(startedRows(project, xps)).toEqual([0]);
  });
});
