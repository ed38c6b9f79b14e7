import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../support/project.js";
import { listed } from "./support.js";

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

  test("spares an XP that got a job while it was asking", async ({ project }) => {
    await project.define().ok("run");
    const asking = project.dora("gc --by_hand --delete", { stdin: "pipe" });
    await new Promise((resolve) => asking.stdout.once("data", resolve));
    await project.ok("run");
    asking.stdin.end("y\n");
    expect((await asking).stderr).toContain("Deleted 0 XPs");
  });
});
