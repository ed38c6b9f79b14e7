import { build } from "esbuild";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UsageError } from "../../src/base/errors.js";
import { sectionOf } from "../../src/results/fields.js";
import { curveFrom } from "../../src/results/points.js";
import { filterXps, tabulate } from "../../src/results/tabulate.js";
import { ROOT } from "../support/project.js";

function xp(values, curves = {}) {
  const last = (field) => curves[field]?.findLast((value) => value !== null);
  return {
    get: (field) =>
      Object.hasOwn(values, field) ? values[field] : Object.hasOwn(curves, field) ? last(field) : undefined,
    curve: (field) => (Object.hasOwn(curves, field) ? curves[field] : undefined),
    wholeCurve: (field) => (Object.hasOwn(curves, field) ? { ...curveFrom(curves[field]) } : undefined),
    names: (section) => Object.keys({ ...values, ...curves }).filter((name) => sectionOf(name) === section),
  };
}

const XPS = [
  xp(
    { sig: "a", "info.state": "completed", "config.lr": 0.1, "config.opt": "adam", "config.id": 2n ** 60n + 1n },
    { "valid.loss": [3, 1, 2], "test.loss": [30, 10, 20], "top-1": [0.5], "train/loss": [4, 2] },
  ),
  xp(
    { sig: "b", "info.state": "failed", "config.lr": 1, "config.opt": "sgd", "config.layers": [1, 2] },
    { "valid.loss": [4, 0.5, Number.NaN] },
  ),
  xp({ sig: "c", "info.state": "completed", "config.lr": 0.01, "config.opt": "1", "config.id": 2n ** 60n }),
];

const matching = (filter) =>
  filterXps(XPS, filter)
    .map((found) => found.get("sig"))
    .join("");

describe("filters", () => {
  test.each([
    ["", "abc"],
    ["info.state == 'completed' & config.lr < 0.1", "c"],
    ["config.lr == 1 | config.lr == 0.1 & info.state == 'completed'", "ab"],
    ["(config.lr == 1 | config.lr == 0.1) & info.state == 'completed'", "a"],
    ['config.lr == 1 || config.opt == "adam" && True', "ab"],
    ["!(config.lr >= 1e-1)", "c"],
    ["not config.opt == 'adam' and not config.lr == 1", "c"],
    ["!config.opt == 'adam'", "bc"],
    ["0.01 < config.lr <= 1", "ab"],
    ["config.opt in ['adam', 'sgd']", "ab"],
    ["config.opt in ('sgd')", "b"],
    ["config.opt not in ('adam', 'sgd')", "c"],
    ["2 in config.layers", "b"],
    ["config.layers == [1, 2]", "b"],
    ["config['lr'] * 10 == 1", "a"],
    ["config.opt == 1", ""],
    ["config.opt < 2", ""],
    ["config.id == 1152921504606846977", "a"],
    ["config.id == null", "b"],
    ["matches(config.opt, '*d*')", "ab"],
    ["valid.loss < 5", "a"],
    ["valid.loss != 2", "bc"],
    ["isnan(valid.loss)", "b"],
    ["!has(valid.loss)", "c"],
    ["min(valid.loss) < 0.9", "b"],
    ["max(valid.loss) == 4 & argmin(valid.loss) == 1 & first(valid.loss) == 4", "b"],
    ["mean(valid.loss) == 2 & median(valid.loss) == 2 & std(valid.loss) == 1", "a"],
    ["at(test.loss, argmin(valid.loss)) == 10 & at(test.loss, -1) == 20", "a"],
    ["min(test.loss - valid.loss) == 9", "a"],
    ["max(valid.loss - min(valid.loss)) == 2", "a"],
    ["count(valid.loss) == 0", "c"],
    ["`top-1` > 0 & min(`train/loss`) == 2", "a"],
    ["top-1 > 0 & min(train/loss) == 2", "a"],
  ])("%s", (filter, sigs) => expect(matching(filter)).toBe(sigs));

  test.each([
    ["config.lrr < 1", 'Did you mean "config.lr"?'],
    ["min(valid.los) < 1", 'Did you mean "valid.loss"?'],
    ["config.lr == 5 & config.nope == 1", 'No XP has the field "config.nope"'],
    ["config.opt == adam", "Text goes in quotes"],
    ["config.lr = 1", "Compare with =="],
    ["config.lr == 1, config.lr == 2", "Join conditions with & or |"],
    ["(config.lr == 1", "Unclosed ("],
    ["info.state == 'complete'", 'Did you mean "completed"?'],
    ["sig == 12e45678", "Put it in quotes"],
    ["meen(valid.loss) < 1", 'Did you mean "mean"?'],
    ["min(valid.loss, 1) < 1", "takes 1 argument"],
    ["constructor('x')", 'no function "constructor"'],
    [`${"(".repeat(20_000)}1`, "nests too deep"],
  ])("refuses %#", (filter, message) => expect(() => matching(filter)).toThrow(message));

  test("any text gives a result or a usage error", () => {
    const tokens = ["config.lr", "valid.loss", "min", "at", "in", "not", "1", "'a'", "null", "this", " "];
    const token = fc.constantFrom(...tokens, ..."()[],.`&|!<=-*?:;");
    fc.assert(
      fc.property(fc.array(token, { maxLength: 9 }), (words) => {
        try {
          expect(matching(words.join(""))).toMatch(/^a?b?c?$/);
        } catch (error) {
          expect(error).toBeInstanceOf(UsageError);
        }
      }),
      { numRuns: 3000 },
    );
  });
});

describe("tables", () => {
  const table = (options) => tabulate(XPS, options, () => ["sig"]);
  const order = (sort) => table({ sort }).rows.map((row) => row.sig);

  test("NaN and then missing values come last, in both directions", () => {
    expect(order("valid.loss")).toEqual(["a", "b", "c"]);
    expect(order("-valid.loss")).toEqual(["a", "b", "c"]);
    expect(order("info.state,-config.lr")).toEqual(["a", "c", "b"]);
    expect(order("-max(valid.loss)")).toEqual(["b", "a", "c"]);
  });

  test("columns take patterns, and ... for the default", () => {
    expect(table({ columns: "...,*.loss,config.lr*2" }).columns).toEqual([
      "sig",
      "valid.loss",
      "test.loss",
      "config.lr*2",
    ]);
  });

  test("an aggregate says what it left out, and counts what it used", () => {
    expect(table({ agg: "mean(valid.loss)" })).toMatchObject({
      rows: [{ count: 3, "mean(valid.loss)": Number.NaN, "count(valid.loss)": 2 }],
      notes: [expect.stringContaining("no number in 1 of 3 XPs"), expect.stringContaining("NaN in 1 of 3 XPs")],
    });
    expect(table({ agg: "mean(valid.loss)", skipNan: true }).rows).toEqual([
      { count: 3, "mean(valid.loss)": 2, "count(valid.loss)": 1 },
    ]);
  });

  test("groups sort by a column's first aggregate, or by their size", () => {
    const states = (options) => table({ groupBy: "info.state", ...options }).rows.map((row) => row["info.state"]);
    expect(states({ columns: "min(valid.loss)", sort: "min(valid.loss)" })).toEqual(["failed", "completed"]);
    expect(states({ agg: "count", sort: "count" })).toEqual(["failed", "completed"]);
  });

  test.each([
    [{ groupBy: "config.opt", agg: "mean(config.lr) + valid.loss" }, "Aggregate it"],
    [{ groupBy: "config.opt", agg: "meen" }, 'Did you mean "mean"?'],
    [{ groupBy: "config.opt", per: "config.lr", limit: 1 }, "group by it too"],
    [{ per: "config.lr" }, "Give a limit too"],
    [{ columns: "nope.*" }, "No field matches"],
  ])("refuses %j", (options, message) => expect(() => table(options)).toThrow(message));
});

test("filters and aggregates bundle for a browser", async () => {
  const entryPoints = [`${ROOT}src/results/tabulate.ts`];
  const { errors } = await build({ entryPoints, bundle: true, platform: "browser", write: false });
  expect(errors).toEqual([]);
});
