import fs from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect } from "vitest";
import { ROOT, test } from "../support/project.js";

// What is listed in these two files has been released. Lines may be added, and never removed.
const listed = (name) =>
  fs
    .readFileSync(join(ROOT, "test/fixtures", name), "utf8")
    .split("\n")
    .filter(Boolean);

test("the package exports what is listed", async () => {
  const entry = join(ROOT, "src/index.ts");
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, noEmit: true, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const values = await import(join(ROOT, "dist/index.js"));
  const names = checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))
    .map(({ name }) => name);
  expect(names.map((name) => (name in values ? name : `type ${name}`)).sort()).toEqual(listed("exports.txt"));
});

test("the command has the flags that are listed", async ({ project }) => {
  const words = async (...before) => (await project.ok(["completion", "--words", "--", ...before])).stdout.split("\n");
  const common = await words("-");
  const lines = [`dora ${common.sort().join(" ")}`];
  for (const command of (await words("")).sort()) {
    const own = (await words(command, "-")).filter((flag) => !common.includes(flag));
    lines.push(["dora", command, ...own.sort()].join(" "));
  }
  expect(lines).toEqual(listed("flags.txt"));
});
