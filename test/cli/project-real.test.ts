import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../support/project.js";
import { ECHO, linesOf, TYPED_ARGS, TYPED_CONFIG, withCommander, withDefaults } from "./support.js";

describe.concurrent("finding the project", () => {
  test("from a subfolder, with -P and with DORA_PACKAGE, and -M keeps the signature", async ({ project }) => {
    project.define().write("a/b/other.ts", 'export default (xp) => console.log("other", xp.sig, process.cwd());');
    const { sig, folder } = await project.json("info");
    const outside = { cwd: project.root, env: { DORA_PACKAGE: "nowhere" } };
    expect((await project.json("info", { cwd: project.path("a/b") })).folder).toBe(folder);
    expect((await project.json("info -P project", outside)).folder).toBe(folder);
    expect((await project.dora("info", outside)).stderr).toContain("DORA_PACKAGE");
    const line = `other ${sig} ${project.folder}`;
    expect((await project.ok("-M a/b/other.ts run", { cwd: project.path("a") })).stdout).toBe(line);
    const env = { DORA_PACKAGE: project.folder, DORA_MAIN_MODULE: "a/b/other" };
    expect((await project.ok("launch -D", { cwd: "/", env })).stdout).toBe(line);
  });

  test.for(["js", "mjs", "cjs"])("in .%s files, with no node_modules", async (extension, { project }) => {
    const file = (value) =>
      extension === "cjs"
        ? `const dora = require("dora-xp"); module.exports = ${value};`
        : `import * as dora from "dora-xp"; export default ${value};`;
    project.write("package.json", '{ "type": "module" }');
    project.write(`dora.config.${extension}`, file('dora.defineProject({ config: { lr: 1 }, main: "train" })'));
    project.write(`train.${extension}`, file("() => console.log(dora.getXp().cfg.lr)"));
    expect((await project.ok("run lr=2")).stdout).toBe("2");
  });
});

describe.concurrent("values", () => {
  test("reach a main, with a long seed as a bigint", async ({ project }) => {
    project.write("train.ts", "export default ({ cfg }) => console.log(cfg.seed, cfg.lr, cfg.model.sizes, cfg.new);");
    expect(await linesOf(project.define(TYPED_CONFIG), TYPED_ARGS)).toEqual([
      "12345678901234567891n 1 [ 2, 'a' ] 0.0001",
    ]);
  });
});

describe.concurrent("a commander config", () => {
  test("hands a command the declared spellings, and explains mistakes", async ({ project }) => {
    const words = await linesOf(withCommander(project, ECHO), "run -- --batch_size=12345678901234567891 --no-shuffle");
    expect(words).toEqual(["--lr=0.1", "--log_every=1", "--batch-size=12345678901234567891", "--no-shuffle"]);
    expect((await project.dora("run -- --batch-siz=8")).stderr).toContain('Did you mean "--batch-size"');
    expect((await project.dora("run lr=1")).stderr).toContain("-- --lr=1");
  });
});

describe.concurrent("changed defaults", () => {
  test("keep `run` out of the folder, until --clear starts it afresh", async ({ project }) => {
    await project.define().ok("run");
    const { folder } = await withDefaults(project, "lr: 0.2").json("info");
    fs.writeFileSync(`${folder}/checkpoint`, "");
    expect(await project.dora("run")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("lr was 0.1") });
    expect((await project.ok("run --clear")).stdout).toBe("training with lr 0.2");
    expect(fs.existsSync(`${folder}/checkpoint`)).toBe(false);
  });
});
