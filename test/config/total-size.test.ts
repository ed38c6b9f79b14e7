import { expect } from "vitest";
import { test } from "../support/project.js";

const BIG = `big: &big ${"x".repeat(500_000)}\n`;
const listOf = (item, count) => `[${Array(count).fill(item)}]`;
const keysOf = (value, count) => Array.from({ length: count }, (_, at) => `k${at}: ${value}\n`).join("");
const ref = (key) => `"\${${key}}"`;

test.concurrent.for([
  ["interpolations", BIG + keysOf(ref("big"), 2000)],
  ["built texts", `${BIG}all: ${listOf(`"a\${big}"`, 20_000)}`],
  ["aliases", `${BIG}all: ${listOf("*big", 10_000)}`],
  ["a list in a text", `${BIG}text: "a\${oc.dict.values:all}"\nall: {a: ${listOf(ref("big"), 2000)}}`],
  ["a resolver's arguments", BIG + keysOf(ref(`oc.select:\${big},1`), 2000)],
  ["lists", `a: ${listOf(1, 900)}\nb: ${listOf(ref("a"), 900)}\n${keysOf(ref("b"), 2000)}`],
  ["one file in many packages", `defaults: [${Array.from({ length: 2000 }, (_, at) => `{part@p${at}: big}`)}]`],
])("a config that grows without measure through %s is refused", async ([, text], { project }) => {
  project.write("conf/config.yaml", text).write("conf/part/big.yaml", BIG).define('config: "conf/config.yaml"');
  const { exitCode, stderr } = await project.dora("info", { timeout: 30_000, killSignal: "SIGKILL" });
  expect(stderr).toMatch(/^dora: .*\.yaml:\d+: .* over \d+ (characters|values)/);
  expect(exitCode).toBe(1);
});
