import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { yamlProject } from "./support.js";

describe("export and import", () => {
  test("an import with one XP that does not fit stores none", async ({ project }) => {
    const sigs = [await project.define().json("info lr=1"), await project.json("info epochs=5")].map(({ sig }) => sig);
    project.write("sent.txt", (await project.ok(["export", ...sigs])).stdout);
    fs.rmSync(project.path("outputs"), { recursive: true });
    const { exitCode, stderr } = await yamlProject(project).dora("import sent.txt");
    expect([exitCode, fs.existsSync(project.path("outputs/xps"))]).toEqual([1, false]);
    expect(stderr).toContain("Nothing was imported, since [epochs=5] does not fit");
    expect((await project.dora("import absent.txt")).stderr).toMatch(/^dora: .*absent\.txt[^\n]*$/);
  });
});

test("a new XP whose twin exists gets a warning, and float() finds the twin", async ({ project }) => {
  await yamlProject(project).ok("run lr=1.0 seed=3");
  const { sig } = await project.json("info lr=1.0 seed=3");
  const warning = `its twin ${sig} exists`;
  expect((await project.grid("g", "launcher({ lr: 1, seed: 3 });").ok("grid g --dry_run")).stderr).toContain(warning);
  expect((await project.ok("run lr=1.0 seed=3.0")).stderr).toContain(warning);
  expect((await project.ok("run lr=1.0 seed=4")).stderr).not.toContain("twin");
  project.grid("g", "launcher({ lr: float(1), seed: 3 });", 'import { float } from "dora-xp";');
  expect(await project.json("grid g --dry_run")).toMatchObject({ xps: [{ sig, state: "completed" }], submitted: [] });
});
