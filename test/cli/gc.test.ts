import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { withTasks } from "../support/pipeline.js";
import { test } from "../support/project.js";

const listed = async (project, args = "") => (await project.json(`gc${args}`)).xps.map(({ sig }) => sig).sort();

describe.concurrent("dora gc", () => {
  test("lists what no grid wants, and deletes only when told to and never under a live job", async ({ project }) => {
    await project.define().grid("g", "launcher({ lr: 1 }); launcher({ lr: 2 });").ok("grid g");
    const [kept, dropped] = (await project.json("grid g")).xps;
    const live = await project.json("launch wait=true");
    fs.writeFileSync(`${dropped.folder}/checkpoint`, Buffer.alloc(3_000_000));
    // The grid still lists it until its next pass.
    expect(await listed(project.grid("g", "launcher({ lr: 1 });"))).toEqual([]);
    await project.ok("grid g");
    const { stdout, stderr } = await project.ok("gc");
    expect(stdout).toMatch(new RegExp(`${dropped.sig} +3.0 MB +completed +lr=2$`));
    expect(stderr).toContain(`may have a job: ${live.sig}`);
    expect((await project.dora("gc --delete", { input: "n\n" })).exitCode).toBe(1);
    expect(fs.existsSync(dropped.folder)).toBe(true);
    await project.ok("gc --delete", { input: "y\n" });
    expect([kept, dropped, live].map(({ folder }) => fs.existsSync(folder))).toEqual([true, false, true]);
    expect(await project.json(`info -f ${dropped.sig}`)).toMatchObject({ state: "new", argv: ["lr=2"] });
  });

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

  test("spares an XP that got a job while it was asking", async ({ project }) => {
    await project.define().ok("run");
    const asking = project.dora("gc --by_hand --delete", { stdin: "pipe" });
    await new Promise((resolve) => asking.stdout.once("data", resolve));
    await project.ok("run");
    asking.stdin.end("y\n");
    expect((await asking).stderr).toContain("Deleted 0 XPs");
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
