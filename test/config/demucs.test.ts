import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ArgumentError } from "../../src/base/errors.js";
import { parseValue } from "../../src/config/json.js";
import { pythonJson } from "../../src/xp/python-dora.js";
import { needs } from "../support/needs.js";
import { test } from "../support/project.js";
import { missingShared, SHARED } from "../support/python.js";
import { openFolder, scratch } from "./support.js";

const config = join(SHARED, "demucs/conf/config.yaml");
const open = () => openFolder(scratch(), { config, signature: "python-dora" });

function rows(name) {
  const lines = fs
    .readFileSync(join(SHARED, "demucs", name), "utf8")
    .trim()
    .split("\n");
  expect(lines.length).toBeGreaterThan(4);
  return lines.map((line) => Object.fromEntries(parseValue(line) as Map<string, never>));
}

test("every signature, delta and name is Python Dora's", async ({ skip }) => {
  needs({ skip }, missingShared);
  const project = await open();
  for (const { argv, sig, delta, name } of rows("signatures.jsonl")) {
    const xp = project.experiment(argv);
    const ours = pythonJson(xp.delta.map(({ path, value }) => [path.join("."), value]));
    expect([argv, xp.sig, ours, project.name(xp.delta)]).toEqual([argv, sig, pythonJson(delta), name]);
  }
});

test("every composed config is Hydra's, to the order of keys and the kind of numbers", async ({ skip }) => {
  needs({ skip }, missingShared);
  const project = await open();
  for (const { argv, cfg } of rows("composed.jsonl")) {
    expect(pythonJson(project.experiment(argv).resolved.config)).toBe(pythonJson(cfg));
  }
});

test("what Hydra refuses is refused, with the argument named", async ({ skip }) => {
  needs({ skip }, missingShared);
  const project = await open();
  for (const { argv } of rows("rejected.jsonl")) {
    expect(() => project.experiment(argv)).toThrow(ArgumentError);
    expect(() => project.experiment(argv)).toThrow(`Bad argument ${argv[0]}:`);
  }
});

test("dora info gives a published signature", async ({ project, skip }) => {
  needs({ skip }, missingShared);
  project.define(`config: ${JSON.stringify(config)}, signature: "python-dora", exclude: undefined`);
  const { argv, sig, name } = rows("signatures.jsonl").find((row) => row.published);
  expect(await project.json(["info", ...argv])).toMatchObject({ sig, name, state: "new" });
  expect((await project.json(["info", "-f", sig])).argv).toEqual(argv);
});
