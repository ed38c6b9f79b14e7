import { describe, expect } from "vitest";
import { DoraError } from "../../src/base/errors.js";
import { test } from "../world/project.js";
import { compose, openTree, writeFiles } from "./support.js";

const TREE = {
  "config.yaml": "defaults:\n  - db: mysql\n  - _self_\nlr: 0.1\nmodel:\n  depth: 2\nsizes: [1, 2]\n",
  "db/mysql.yaml": "port: 3306\n",
  "db/postgres.yml": "port: 5432\nuser: ???\n",
};

async function refusal(files, argv = [], settings = {}) {
  const error = await compose(files, argv, settings).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(DoraError);
  return error.message;
}

test.for([
  ["model.dept=3", /no key "model.dept". Did you mean "model.depth"\?.* write \+model.dept=3/],
  ["zzzzzzzz=1", /The choices are: db, db.port, lr, model, model.depth, sizes/],
  ["model={width:1}", /no key "model.width"/],
  ["db=oracle", /no option "oracle".*The choices are: mysql, postgres/],
  ["db=mysq", /Did you mean "mysql"\? The choices are: mysql, postgres/],
  ["db=null", /To leave it out, write ~db/],
  ["+db=postgres", /twice. Drop the \+/],
  ["db@copy=mysql", /no entry "db@copy". It has db. To add it, write \+db@copy=mysql/],
  ["+lr=1", /exists already/],
  ["~lr=0.2", /"lr" is 0.1/],
  ["sizes.2=1", /a list of 2, with no item 2/],
  ["sizes={a:1}", /is a list, and a dict cannot be merged/],
  ["lr=[1,", /the value ends where/],
  ["lr=${rate}", /refers to "rate"/],
  ["lr=${lr}", /cycle: lr -> lr/],
  ["lr=???", /"lr" is \?\?\?, and needs a value/],
  ["--lr=1", /with no dashes: lr=1/],
])("the argument %s is named with its fault", async ([argument, problem]) => {
  const message = await refusal(TREE, ["model.depth=3", argument]);
  expect(message).toContain(`Bad argument ${argument}: `);
  expect(message).toMatch(problem);
});

test.for([
  ["a: 1\nb:\n  c: ???", /^config.yaml:3: "b.c" is \?\?\?.* Pass b.c=VALUE/],
  ["a: ${b}\nb: ${c.d}\nc:\n  d: ${a}", /^config.yaml:\d: .*cycle: a -> b -> c.d -> a/],
  ["rate: 1\nb: ${rat}", /^config.yaml:2: .*"rat".*Did you mean "rate"/],
  ["a: 1\nb: ${a", /^config.yaml:2: bad interpolation/],
  ["a: ${oc.env:DORA_UNSET}", /^config.yaml:1: the environment variable DORA_UNSET is not set/],
  ["a: 1\nb: ${times:1,2}", /^config.yaml:2: there is no resolver "times"/],
  ["defaults:\n  - _self_\n  - db: oracle", /^config.yaml:3: .*no option "oracle".*mysql, postgres/],
  ["defaults:\n  - db: ???", /^config.yaml:2: .*Pass db=OPTION, from: mysql, postgres/],
  ["defaults:\n  - db: postgres", /^db\/postgres.yml:2: "db.user" is \?\?\?/],
  ["defaults:\n  - overide db: mysql", /^config.yaml:2: "overide" is no keyword/],
  ["defaults:\n  - loop", /^loop.yaml:2: .*cycle: config.yaml -> loop.yaml -> config.yaml/],
  ["defaults:\n  - db: mysql\ndb: [1]", /^config.yaml:3: "db" is a dict, and a list/],
  ["a: 1\nb:\n\tc: 2", /^config.yaml:3: this line is indented with a tab/],
  ["a: 1\nb: 2\na: 3", /^config.yaml:3: duplicate key "a", first set at config.yaml:1/],
  ["a: 1\nb: c: d", /^config.yaml:2: this is not valid YAML/],
  ["a: 1\ndora:\n  exlude: [a]", /^config.yaml:3: There is no setting "dora.exlude". Did you mean "exclude"/],
  ["a: 1\nslurm:\n  gpus: many", /^config.yaml:3: .*gpus/],
  [Buffer.from("a: 1\r\nb: café\r\n", "latin1"), /^config.yaml:2: .*legacy code page.*Save the file as UTF-8/],
])("a fault in a file is named with its line: %j", async ([text, problem]) => {
  expect(await refusal({ ...TREE, "config.yaml": text, "loop.yaml": "defaults:\n  - config" })).toMatch(problem);
});

describe("limits", () => {
  const levels = (count, line) => Array.from({ length: count }, (_, level) => line(level + 1, level)).join("\n");
  const tenOf = (item) => Array(10).fill(item).join(", ");
  const fanOut = Array.from({ length: 20 }, (_, at) => [`f${at}.yaml`, `defaults: [f${at + 1}@a, f${at + 1}@b]`]);

  test.for([
    ["size", `a: ${"x".repeat(2 ** 20)}`, /larger than the limit of 1 MiB/],
    ["brackets", `a: ${"[".repeat(70)}${"]".repeat(70)}`, /config.yaml:1: values nest over 64 deep/],
    ["a file of brackets", `a: ${"[".repeat(1_000_000)}`, /config.yaml:1: values nest over 64 deep/],
    ["a file of dashes", `a:\n${"- ".repeat(500_000)}`, /config.yaml:2: values nest over 64 deep/],
    ["indentation", levels(1000, (level) => `${" ".repeat(level)}k:`), /config.yaml:6\d: values nest over 64 deep/],
    ["nested aliases", `k0: &k0 1\n${levels(99, (to, from) => `k${to}: &k${to} [*k${from}]`)}`, /nest over 64 deep/],
    [
      "aliases",
      `k0: &k0 1\n${levels(12, (to, from) => `k${to}: &k${to} [${tenOf(`*k${from}`)}]`)}`,
      /:7: aliases expand/,
    ],
    ["values", `k0: 1\n${levels(12, (to, from) => `k${to}: [${tenOf(`"\${k${from}}"`)}]`)}`, /over 1000000 values/],
    ["text", `k0: x\n${levels(12, (to, from) => `k${to}: ${tenOf(`\${k${from}}`)}`)}`, /over 1000000 characters/],
    ["a chain", `${levels(5000, (to, from) => `k${from}: \${k${to}}`)}\nk5000: 1`, /over 256 interpolations/],
    ["an interpolation", `a: ${"${".repeat(5000)}`, /nests over 64 deep/],
    ["a package", `# @package ${"a.".repeat(50_000)}a\nb: 1`, /config.yaml:1: .*over 64 deep/],
    ["files", { "config.yaml": "defaults: [f0]", "f20.yaml": "", ...Object.fromEntries(fanOut) }, /over 10000 files/],
  ])("%s", async ([, files, problem]) => {
    expect(await refusal(files)).toMatch(problem);
  });

  test("the deepest nesting that is allowed", async () => {
    const nest = `${"[".repeat(63)}1${"]".repeat(63)}`;
    expect(await compose(`a: ${nest}`)).toEqual({ a: JSON.parse(nest) });
  });

  test("a key of an argument", async () => {
    expect(await refusal("a: 1", [`+${"k.".repeat(50_000)}k=1`])).toMatch(/over 64 deep/);
  });
});

test("the command exits 2 for an argument and 1 for a file, with no stack trace", async ({ project }) => {
  writeFiles(project.define('config: "conf/config.yaml"').path("conf"), TREE);
  expect(await project.dora("info db=oracle")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringMatching(/^dora: Bad argument db=oracle: [^\n]*$/),
  });
  expect(await project.dora("info db=postgres")).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(/^dora: conf\/db\/postgres.yml:2: [^\n]*$/),
  });
});

test("a project's resolver is called with plain values, and its failure is located", async () => {
  const resolvers = { times: (a, b) => a * b, broken: () => JSON.parse("{") };
  expect(await compose("a: 3\nb: ${times:${a},2}", ["a=4"], { resolvers })).toEqual({ a: 4, b: 8 });
  expect(await refusal("a: 3\nb: ${broken:}", [], { resolvers })).toMatch(
    /^config.yaml:2: the resolver "broken" failed/,
  );
  await expect(openTree({ "confg.yaml": "" })).rejects.toThrow('Did you mean "confg"?');
});
