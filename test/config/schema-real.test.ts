import { describe, expect } from "vitest";
import { test } from "../support/project.js";
import { SCHEMAS, withSchema } from "./schemas.js";

describe.concurrent.for(Object.keys(SCHEMAS))("a %s config", (vendor) => {
  test("signs as an object of defaults does, and reaches the program", async ({ project }) => {
    const { sig } = await project.define().json("info lr=1 model.depth=3");
    const xp = await withSchema(project, vendor).json("info lr=1.0 model.depth=3 epochs=2 workers=9");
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
});
