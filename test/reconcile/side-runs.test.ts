import { describe, expect } from "vitest";
import { test } from "../world/project.js";

const EVAL = "export default function main() { process.exit(Number(process.env.STATUS ?? 0)); }";
const study = (project) => project.define().write("eval.ts", EVAL).grid("g", "launcher({ lr: 0.5 });");

describe("a grid and `dora run`", () => {
  test("the same program with the same whole config counts as the grid's job", async ({ project }) => {
    await study(project).ok("run lr=0.5 workers=4");
    expect(await project.json("grid g")).toMatchObject({ submitted: [], xps: [{ state: "completed" }] });
  });

  test.for([
    ["run lr=0.5 workers=0", "workers was 0"],
    ["-M eval.ts run lr=0.5", "eval.ts"],
  ])("after %s, the grid schedules the XP and says why", async ([command, why], { project }) => {
    await study(project).ok(command);
    const { stderr } = await project.ok("grid g");
    expect(stderr).toContain(why);
    expect(stderr).toContain("Submitted 1 XP");
    expect((await project.json("grid g")).submitted).toEqual([]);
  });

  test("a side run undoes no completion, and outdates no step below it", async ({ project }) => {
    await study(project).grid("g", "launcher.after(launcher({ lr: 0.5 }))({ seed: 1 });").ok("grid g");
    expect((await project.dora("-M eval.ts run lr=0.5", { env: { STATUS: "3" } })).exitCode).toBe(3);
    await project.ok("run lr=0.5 workers=0");
    const { submitted, xps } = await project.json("grid g --retry");
    expect([submitted, xps.map(({ state, outOfDate }) => [state, outOfDate])]).toEqual([
      [],
      Array(2).fill(["completed", false]),
    ]);
    expect(await project.json(`info -f ${xps[0].sig}`)).toMatchObject({ state: "completed", config: { workers: 4 } });
    await project.grid("g", "launcher.after(launcher({ lr: 0.5 }))({ seed: 2 });").ok("grid g");
  });

  test("a true run after a side run counts", async ({ project }) => {
    await study(project).ok("run lr=0.5 workers=0");
    await project.ok("run lr=0.5");
    expect((await project.json("grid g")).submitted).toEqual([]);
  });

  test("values from the clock or the environment are not compared", async ({ project }) => {
    project
      .write("conf.yaml", "lr: 1\nepochs: 1\nwho: ${oc.env:WHO}\nat: ${now:%H%M%S%f}\n")
      .define('config: "conf.yaml"');
    await project.ok("run", { env: { WHO: "a" } });
    expect((await project.grid("g", "launcher();").json("grid g", { env: { WHO: "b" } })).submitted).toEqual([]);
  });
});
