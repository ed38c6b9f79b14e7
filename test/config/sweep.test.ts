import { expect, test } from "vitest";
import { expandSweeps } from "../../src/config/sweep.js";

test("the product is in Hydra's order, and other words keep their places", () => {
  expect(expandSweeps(["lr=0.1,1e-2", "x=1", "+seed=range(2)"])).toEqual([
    ["lr=0.1", "x=1", "+seed=0"],
    ["lr=0.1", "x=1", "+seed=1"],
    ["lr=1e-2", "x=1", "+seed=0"],
    ["lr=1e-2", "x=1", "+seed=1"],
  ]);
  expect(expandSweeps([])).toEqual([[]]);
});

test.each([
  ["x=[1,2],[3]", ["x=[1,2]", "x=[3]"]],
  ["x='a,b' , c", ["x='a,b'", "x=c"]],
  ["x=choice(a)", ["x=a"]],
  ["x=range(0.5,0.8,0.1)", ["x=0.5", "x=0.6", "x=0.7", "x=0.8"]],
  ["x=range(0,0.4,0.1)", ["x=0.0", "x=0.1", "x=0.2", "x=0.3", "x=0.4"]],
  ["x=range(0,0.9,0.3)", ["x=0.0", "x=0.3", "x=0.6", "x=0.9"]],
  ["x=range(3,0,step=-2)", ["x=3", "x=1"]],
  ["x=str(1,2)", ['x="1"', 'x="2"']],
  ["--lr=0.1,1e-2", ["--lr=0.1", "--lr=1e-2"]],
  ["--seed=range(2)", ["--seed=0", "--seed=1"]],
  ['--betas=choice("0.9,0.99")', ["--betas=0.9,0.99"]],
  ["--name=007,a b", ["--name=007", "--name=a b"]],
])("%s is a sweep", (word, words) => {
  expect(expandSweeps([word]).flat()).toEqual(words);
});

test.each([
  "x=[1,2]",
  "x={a:1,b:2}",
  'x="a,b"',
  String.raw`x=a\,b`,
  "x=${f:a,b}",
  "x=int(1.5)",
  "x=[1,",
  "~x",
  "1,2",
  "--flag",
  '--json={"a":1,"b":2}',
  "--note=well, well!",
  "--loss=mix(a,b)",
])("%s comes through unchanged", (word) => {
  expect(expandSweeps([word])).toEqual([[word]]);
});

test("glob() chooses among a group's options", () => {
  const optionsOf = (group) => (group === "db" ? ["my", "pg", "pg_old"] : undefined);
  expect(expandSweeps(["+db@x=glob(*,exclude=*_old)"], optionsOf).flat()).toEqual(["+db@x=my", "+db@x=pg"]);
  expect(() => expandSweeps(["db=glob(z*)"], optionsOf)).toThrow("matches none of the options: my, pg, pg_old");
  expect(() => expandSweeps(["lr=glob(*)"], optionsOf)).toThrow("only for a group");
});

test.each([
  [["x=range(1e300)"], "over 10000 values"],
  [["a=range(101)", "b=range(100)"], "over 10000 XPs"],
  [["x=range(0)"], "is empty"],
  [["x=range(0,1,0)"], "cannot step by 0"],
  [["x=range(a)"], "Bad argument x=range(a): range() takes finite numbers"],
  [["x=shuffle(1,2)"], "is random"],
  [["x=interval(0,1)"], "Use range"],
  [["x=[range(2)]"], "cannot stand inside a list"],
  [[`x=${"int(".repeat(5000)}`], "nests over 64 deep"],
])("refusal %#", (argv, message) => {
  expect(() => expandSweeps(argv)).toThrow(message);
});
