import fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { groupBy } from "../../src/base/collections.js";
import { parentsFirst } from "../../src/base/graph.js";
import { ROOT } from "../support/project.js";

/** Top floor first, as in docs/architecture.md. */
const FLOORS = [
  ["cli", "web", "index.ts"],
  ["library"],
  ["view", "results"],
  ["grid", "search", "reconcile", "remote"],
  ["runner"],
  ["project", "snapshot", "client"],
  ["history"],
  ["schedulers"],
  ["store"],
  ["xp", "config"],
  ["base"],
];

const floorOf = (path) => FLOORS.findIndex((names) => names.includes(path.split("/")[0]));
const files = fs.readdirSync(join(ROOT, "src"), { recursive: true }).filter((name) => /\.tsx?$/.test(name));

const imports = files.flatMap((file) => {
  const matches = fs.readFileSync(join(ROOT, "src", file), "utf8").matchAll(/(?:from |import\(?\s*)"(\.[^"]+)"/g);
  return Array.from(matches, ([, target]) => [file, join(dirname(file), target).replace(/^index\.js$/, "index.ts")]);
});

test("every source file is on a floor, and imports point downward only", () => {
  expect(files.filter((file) => floorOf(file) < 0)).toEqual([]);
  expect(imports.length).toBeGreaterThan(files.length);
  expect(imports.filter(([file, target]) => floorOf(target) < floorOf(file))).toEqual([]);
});

test("no file imports itself, however indirectly and though only for types", () => {
  const stem = (path) => path.replace(/\.[jt]sx?$/, "");
  const targets = groupBy(imports, ([file]) => stem(file));
  const { cycle } = parentsFirst(files.map(stem), (file) => targets.get(file)?.map(([, target]) => stem(target)));
  expect(cycle).toBeUndefined();
});

test("nor does a module of the Python client", () => {
  const folder = join(ROOT, "python/dora");
  const modules = fs.readdirSync(folder).flatMap((name) => /^(\w+)\.py$/.exec(name)?.[1] ?? []);
  const importsOf = (name) =>
    [...fs.readFileSync(`${folder}/${name}.py`, "utf8").matchAll(/^\s*from \.(\w*) import (\w+)/gm)].map(
      ([, module, first]) => module || first,
    );
  expect(modules.flatMap(importsOf).length).toBeGreaterThan(modules.length);
  expect(parentsFirst(modules, importsOf).cycle).toBeUndefined();
});

test("Python Dora's formats are known in store/, history/ and xp/ alone", () => {
  const users = imports.filter(
    ([file, target]) => target === "store/python-dora.js" && !/^(store|history)\//.test(file),
  );
  expect(users).toEqual([]);
});
