import fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

/** Top floor first, as in docs/architecture.md. */
const FLOORS = [
  ["cli", "web", "index.ts"],
  ["library"],
  ["table", "results"],
  ["grid", "reconcile"],
  ["runner"],
  ["project", "snapshot", "client"],
  ["schedulers"],
  ["store"],
  ["xp", "config"],
  ["base"],
];

const floorOf = (path) => FLOORS.findIndex((names) => names.includes(path.split("/")[0]));
const files = fs.readdirSync(join(ROOT, "src"), { recursive: true }).filter((name) => /\.tsx?$/.test(name));

test("every source file is on a floor, and imports point downward only", () => {
  expect(files.filter((file) => floorOf(file) < 0)).toEqual([]);
  const imports = files.flatMap((file) => {
    const matches = fs.readFileSync(join(ROOT, "src", file), "utf8").matchAll(/(?:from |import\(?\s*)"(\.[^"]+)"/g);
    return Array.from(matches, ([, target]) => [file, join(dirname(file), target).replace(/^index\.js$/, "index.ts")]);
  });
  expect(imports.length).toBeGreaterThan(files.length);
  expect(imports.filter(([file, target]) => floorOf(target) < floorOf(file))).toEqual([]);
});
