import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { bowl, recordOf, searchEnds, searchOf, sigsOf, startsOf, WINNERS, xOf } from "./support.js";

describe("a search", () => {
  test("is followed to its winners by a watching command, and keeps them while it is reopened", async ({ project }) => {
    bowl(project).grid("g", `const search = launcher.${searchOf("trials: 4")};\n${WINNERS}`);
    const { stdout } = await project.ok("grid g");
    expect(stdout).toMatch(
      /Search: 4\/4 trials done\. Best min\(valid\.loss\): 1\.\d+, by \w{12}\..*6\/6 done: 6 completed$/s,
    );
    const before = await project.json("grid g");

    project.write("hold").grid("g", `const search = launcher.${searchOf("trials: 9")};\n${WINNERS}`);
    const reopened = await project.json("grid g");
    expect(sigsOf(reopened.xps)).toEqual([
      ...sigsOf(before.xps.slice(0, 4)),
      ...reopened.submitted,
      ...sigsOf(before.xps.slice(4)),
    ]);

    expect((await project.json("grid g -C")).cancelled).toEqual(reopened.submitted);
    expect(await project.json("grid g")).toMatchObject({ submitted: [], searches: [{ state: "halted" }] });
    expect((await project.json("grid g --retry")).submitted).toEqual(reopened.submitted);
    fs.rmSync(project.path("hold"));
    expect((await project.ok("grid g")).stdout).toContain("9/9 trials done");
  });

  test("keeps the trials that fit a changed space, and is cancelled once it is removed", async ({ project }) => {
    bowl(project).grid("g", `launcher.${searchOf('trials: 4, parallel: 4, sampler: "sobol"')};`);
    await project.ok("grid g");
    const fitting = (await project.json("grid g")).xps.filter((xp) => xOf(xp) <= 0.5);
    const space = "space: { x: { uniform: [0, 0.5] }, opt: { choice: ['adam', 'sgd'] } }, trials: 9";
    const { xps, submitted } = await project
      .write("hold")
      .grid("g", `launcher.${searchOf(space)};`)
      .json("grid g");
    expect([fitting.length, sigsOf(xps)]).toEqual([2, [...sigsOf(fitting), ...submitted]]);
    expect((await project.grid("g", "").json("grid g")).cancelled).toEqual(submitted);
  });

  test("goes on apart in a copy of its project, and reruns a trial whose folder is deleted", async ({ project }) => {
    const { xps } = await bowl(project)
      .write("hold")
      .grid("g", `launcher.${searchOf("trials: 3")};`)
      .json("grid g");
    await project.until(() => startsOf(project).length === 2);
    const cwd = `${project.root}/copy`;
    fs.cpSync(project.folder, cwd, { recursive: true });
    fs.rmSync(`${cwd}/hold`);
    expect((await project.ok("grid g", { cwd })).stdout).toContain("3/3 trials done");
    expect([await project.states("g"), startsOf(project).length]).toEqual([["running", "running"], 2]);
    fs.rmSync(project.path("hold"));
    await searchEnds(project);
    fs.rmSync(xps[0].folder, { recursive: true });
    expect((await project.json("grid g")).submitted).toEqual([xps[0].sig]);
  });

  test("uses up a finite space, and takes finished XPs as evidence", async ({ project }) => {
    bowl(project).grid("hand", "for (const x of [0.1, 0.2]) launcher({ x }); launcher({ x: 0.3, seed: 7 });");
    await project.ok("grid hand");
    project.grid("g", `launcher.${searchOf("space: { x: { choice: [0.1, 0.2, 0.3, 0.4] } }, trials: 2")};`);
    await project.ok("grid g");
    expect(
      recordOf(project)
        .finds.map(({ point }) => point)
        .sort(),
    ).toEqual(['{"x":0.1}', '{"x":0.2}']);
    expect((await project.json("grid g")).xps.map(xOf).sort()).toEqual([0.3, 0.4]);
    project.grid("g", `launcher.${searchOf("space: { x: { choice: [0.1, 0.2, 0.3, 0.4] } }, trials: 50")};`);
    expect((await project.ok("grid g")).stdout).toContain("4/50 trials done, which is its whole space");
    expect(startsOf(project)).toHaveLength(5);
  });

  test("outlives some failures, and halts if there is nothing else", async ({ project }) => {
    bowl(project).grid("g", `launcher.bind({ failsAbove: -1 }).${searchOf("trials: 20, parallel: 1")};`);
    const halted = await project.dora("grid g");
    expect([halted.exitCode, startsOf(project).length]).toEqual([1, 5]);
    expect(halted.stderr).toContain("The search has halted: 5 trials failed or gave no number for valid.loss");
    project.grid("g", `launcher.bind({ failsAbove: 0.5 }).${searchOf("trials: 8")};`);
    expect((await project.dora("grid g --retry")).stdout).toMatch(/8\/8 trials done\. Best.*failed/s);
  });

  test.for([
    ["space: { y: { int: [1, 2] } }", /g\.ts:2.*"?y"?/s],
    ["space: { pause: { int: [1, 2] } }", /pause is excluded/],
    ['maximize: "acc"', /exactly one of minimize and maximize/],
    ["trails: 3", /no option "trails".*"?trials/],
    ['minimize: "mni(valid.loss)"', /no function "mni"/],
  ])("with %s is refused before anything is submitted", async ([options, words], { project }) => {
    await expect(
      bowl(project)
        .grid("g", `launcher.${searchOf(options)};\nlauncher();`)
        .ok("grid g"),
    ).rejects.toThrow(words);
    expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
  });
});
