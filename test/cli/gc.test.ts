import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { withTasks } from "../support/pipeline.js";
import { test } from "../world/project.js";
import { listed } from "./support.js";

describe("dora gc", () => {
  test("keeps what a grid file would want, and the parents of what it keeps", async ({ project }) => {
    withTasks(project);
    const sigs = [];
    for (const args of ["lr=1", "lr=2", "lr=3"])
      sigs.push((await project.ok(`run ${args}`).then(() => project.json(`info ${args}`))).sig);
    await project.ok(`run task:evaluate model=dora-xp:${sigs[1]}`);
    project.grid("unrun", "launcher({ lr: 1 });");
    expect(await listed(project, " --by_hand")).toHaveLength(3);
    expect(await listed(project, ` ${sigs.join(" ")}`)).toEqual([sigs[2]]);
    const broken = await project.grid("unrun", "launcher({ typo: 1 });").dora("gc --delete -y");
    expect([broken.exitCode, broken.stderr]).toEqual([1, expect.stringContaining("Grid unrun may want any XP")]);
    expect(fs.readdirSync(project.path("outputs/xps"))).toHaveLength(4);
  });

  test("deletes a clone once no XP uses it", async ({ project }) => {
    project.define("gitSave: true").write(".gitignore", "starts.jsonl").grid("g", "launcher();");
    const git = (...args) =>
      execa("git", ["-c", "user.name=test", "-c", "user.email=test@example.invalid", ...args], { cwd: project.folder });
    await git("init");
    await git("add", ".");
    for (const flags of ["", " -D"]) {
      await git("commit", "--allow-empty", "-m", "Change");
      await project.ok(`grid g${flags}`);
    }
    await project.ok("gc --clones --delete -y");
    expect(fs.readdirSync(project.path("outputs/.dora/clones"))).toEqual([(await git("rev-parse", "HEAD")).stdout]);
  });
});
