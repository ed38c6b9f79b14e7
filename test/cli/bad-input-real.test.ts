import fs from "node:fs";
import { describe, expect } from "vitest";
import { takesLong } from "../support/needs.js";
import { test } from "../support/project.js";
import { refuses } from "./support.js";

describe.concurrent("a faulty grid", () => {
  test("gets one message with its line, and submits and cancels nothing", async ({ project }) => {
    project.define().grid("g", "launcher({ wait: true });");
    const [{ sig }] = (await project.json("grid g")).xps;
    for (const [line, message] of [
      ['launcher({ "model.dpth": 1 });', /grids\/g.ts:3: .*"model.dpth". Did you mean "model.depth"/],
      ["const sub = launcher.bind({ lrr: 1 });\nsub();", /g.ts:3: .*Did you mean "lr"/],
      ["launcher.slurm({ gpu: 1 });", /g.ts:3: .*Did you mean "gpus"/],
      ['throw new Error("oops");', /g.ts:3: oops/],
      ["try { launcher({ lrr: 1 }); } catch {}", /g.ts:3: .*"lrr"/],
      ["launcher({ lr: ; });", /g.ts:3: /],
      ["await new Promise(() => {});", /never settles/],
    ])
      await refuses(project.grid("g", `launcher({ seed: 1 });\n${line}`), "grid g", message);
    await refuses(project.write("grids/g.ts", "export function* explorer(l) { yield l(); }"), "grid g", /generator/);
    await project.reaches(sig, "running");
    expect(fs.readdirSync(project.path("outputs/xps"))).toEqual([sig]);
  });

  test("is stopped in an endless loop", async ({ project, skip }) => {
    takesLong({ skip });
    project.define();
    for (const [body, message] of [
      ["launcher({ seed })", /g.ts:2: .*Is this loop endless/],
      ["launcher()", /g.ts:2: .*Is this loop endless/],
      ["launcher.bind_({ seed })()", /g.ts:2: .*use bind and not bind_/],
    ])
      await refuses(project.grid("g", `for (let seed = 0; ; seed++) ${body};`), "grid g", message);
    expect(fs.existsSync(project.path("outputs"))).toBe(false);
  });
});
