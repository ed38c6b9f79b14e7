import fs from "node:fs";
import { describe, expect } from "vitest";
import { ROOT } from "../support/project.js";
import { test } from "../world/project.js";
import { SCHEMAS, withSchema } from "./schemas.js";

describe.for(Object.keys(SCHEMAS))("a %s config", (vendor) => {
  test("is validated before anything is submitted", async ({ project }) => {
    withSchema(project, vendor).grid(
      "g",
      'launcher();\nconst deep = launcher.bind({ "model.depth": 10 });\ndeep({ lr: 1 });',
    );
    expect((await project.dora("grid g")).stderr).toMatch(/g\.ts:3: Bad argument model.depth=10: model.depth: .*9/);
    expect((await project.dora("run model.dpth=1")).stderr).toMatch(/no key "model.dpth".*model.depth/);
    expect((await project.dora("run model={dpth:1}")).stderr).toContain('no key "model.dpth"');
    expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
  });

  test("may have required keys, and describes itself", async ({ project }) => {
    expect((await withSchema(project, vendor, true).dora("run")).stderr).toContain("dataset is required");
    expect((await project.json("info dataset=a lr=0.1")).name).toBe("dataset=a");
    const { stdout } = await project.ok("run --help");
    for (const line of [
      /lr=0.1 +Learning rate/,
      /workers=4 +\(not in the signature\)/,
      /dataset +\(required\)/,
      /--ddp/,
    ])
      expect(stdout).toMatch(line);
  });
});

test("beside a required key, adding a transformed default or a union changes no signature", async ({ project }) => {
  const define = (more) =>
    project.write(
      "dora.config.ts",
      `import * as z from "zod";
      export default { command: ["true"], config: z.object({ data: z.object({ name: z.string() }), ${more} }) };`,
    );
  fs.symlinkSync(`${ROOT}/node_modules`, define("").path("node_modules"));
  const { sig } = await project.json("info data.name=iris");
  define(`act: z.string().toUpperCase().prefault("relu"),
    opt: z.union([z.object({ kind: z.literal("adam"), beta: z.number().default(0.9) }), z.object({ kind: z.literal("sgd") })]).prefault({ kind: "adam" })`);
  expect((await project.json("info data.name=iris")).sig).toBe(sig);
  expect((await project.json("info data.name=iris opt.beta=0.5")).name).toBe("dat.name=iris opt.beta=0.5");
});

test("a fault in a task's config names the task", async ({ project }) => {
  project.define('tasks: { prepare: { command: ["true"], config: { since: new Date() } } }');
  expect((await project.dora("info")).stderr).toContain("tasks.prepare: config.since is a Date");
});
