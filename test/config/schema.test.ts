import fs from "node:fs";
import { describe, expect } from "vitest";
import { ROOT, test } from "../support/project.js";

const SCHEMAS = {
  zod: (extra) => `import * as z from "zod";
    const config = z.object({
      lr: z.number().positive().default(0.1).describe("Learning rate"),
      epochs: z.number().int().default(2),
      model: z.object({ depth: z.number().max(9).default(2), sizes: z.array(z.number()).default([8, 8]) }),
      note: z.string().optional(),
      workers: z.number().default(4).meta({ exclude: true }),
      out: z.string().default(xpPath("model.pt")),
      ${extra ? 'dataset: z.enum(["a", "b"]),' : ""}
    });`,
  valibot: (extra) => `import * as v from "valibot";
    const config = v.object({
      lr: v.optional(v.pipe(v.number(), v.gtValue(0), v.description("Learning rate")), 0.1),
      epochs: v.optional(v.pipe(v.number(), v.integer()), 2),
      model: v.object({ depth: v.optional(v.pipe(v.number(), v.maxValue(9)), 2), sizes: v.optional(v.array(v.number()), [8, 8]) }),
      note: v.optional(v.string()),
      workers: v.pipe(v.optional(v.number(), 4), v.metadata({ exclude: true })),
      out: v.optional(v.string(), xpPath("model.pt")),
      ${extra ? 'dataset: v.picklist(["a", "b"]),' : ""}
    });`,
};

describe.concurrent.for(Object.keys(SCHEMAS))("a %s config", (vendor) => {
  const define = (project, required = false) => {
    project.write(
      "dora.config.ts",
      `import { xpPath } from "dora-xp"; ${SCHEMAS[vendor](required)}
      export default { config, command: ["sh", "-c", 'cat "$DORA_CONFIG"'] };`,
    );
    fs.symlinkSync(`${ROOT}/node_modules`, project.path("node_modules"));
    return project;
  };

  test("signs as an object of defaults does, and reaches the program", async ({ project }) => {
    const { sig } = await project.define().json("info lr=1 model.depth=3");
    const xp = await define(project).json("info lr=1.0 model.depth=3 epochs=2 workers=9");
    expect(xp.sig).toBe(sig);
    const { stdout } = await project.ok("run lr=1.0 model.depth=3");
    expect(stdout).toContain('"lr":1.0');
    expect(JSON.parse(stdout)).toEqual({
      lr: 1,
      epochs: 2,
      model: { depth: 3, sizes: [8, 8] },
      workers: 4,
      out: `${xp.folder}/model.pt`,
    });
    expect((await project.json("info note=hi model.sizes.1=4")).name).toMatch(/mod.sizes=\[8, ?4\] note=hi/);
  });

  test("is validated before anything is submitted", async ({ project }) => {
    define(project).grid("g", 'launcher();\nconst deep = launcher.bind({ "model.depth": 10 });\ndeep({ lr: 1 });');
    expect((await project.dora("grid g")).stderr).toMatch(/g\.ts:3: Bad argument model.depth=10: model.depth: .*9/);
    expect((await project.dora("run model.dpth=1")).stderr).toMatch(/no key "model.dpth".*model.depth/);
    expect((await project.dora("run model={dpth:1}")).stderr).toContain('no key "model.dpth"');
    expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
  });

  test("may have required keys, and describes itself", async ({ project }) => {
    expect((await define(project, true).dora("run")).stderr).toContain("dataset is required");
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
