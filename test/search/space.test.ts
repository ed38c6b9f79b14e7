import { expect, test } from "vitest";
import { DoraError } from "../../src/base/errors.js";
import { float } from "../../src/config/value.js";
import { checkedSpace, cornersOf, fits, idOf, sizeOf } from "../../src/search/space.js";

const SPACE = checkedSpace({
  lr: { log: [1e-5, 1] },
  dropout: { uniform: [0, 0.5], step: 0.1 },
  "model.depth": { int: [2, 12], step: 4 },
  opt: { choice: ["adam", null, { betas: [0.9, 0.99] }] },
});
const POINT = { lr: 0.01, dropout: 0.25, "model.depth": 3, opt: "adam" };

test.for([
  [[0, 1], "must read { uniform: [0, 1] }"],
  [{ unifrom: [0, 1] }, 'Did you mean "uniform"?'],
  [{ depth: { int: [1, 2] } }, 'with dots: "x.depth"'],
  [{ uniform: [1, 0] }, "Write [0, 1]"],
  [{ uniform: [0, 1, 2] }, "use choice"],
  [{ uniform: [0, "1"] }, "two finite numbers"],
  [{ uniform: [0, Infinity] }, "two finite numbers"],
  [{ uniform: [1, 2], log: true }, "write { log: [low, high] }"],
  [{ uniform: [0, 1], choice: [1] }, "remove choice"],
  [{ uniform: [0, 1], step: 0 }, "above 0"],
  [{ uniform: [0, 1], step: 2 }, "wider than [0, 1]"],
  [{ uniform: [0, 1], step: 1e-30 }, "too fine"],
  [{ log: [0, 1] }, "Start it above 0"],
  [{ log: [1, 9], step: 1 }, "remove step"],
  [{ int: [0, 8], log: true }, "Start it above 0"],
  [{ int: [1, 8], log: "yes" }, "true or false"],
  [{ int: [1, 8.5] }, "whole numbers"],
  [{ int: [1, 8], step: 0.5 }, "whole numbers"],
  [{ choice: [] }, "at least one"],
  [{ choice: "adam" }, "takes a list"],
  [{ choice: [1, float(1)] }, "1 is listed twice"],
  [{ choice: [undefined] }, "is undefined"],
])("%j is refused with its key and the fix", ([range, fix]) => {
  const check = () => checkedSpace({ x: range });
  expect(check).toThrow(DoraError);
  expect(check).toThrow(/for x\b/);
  expect(check).toThrow(fix);
});

test("a space needs a key", () => {
  for (const given of [undefined, {}, [], "lr"]) expect(() => checkedSpace(given)).toThrow("at least one key");
});

test("a space may come as config values, or be checked twice", () => {
  expect(checkedSpace(SPACE)).toEqual(SPACE);
  const parsed = new Map([["x", new Map([["uniform", [float(0), float(2)]]])]]);
  expect(checkedSpace(parsed)).toEqual({ x: { uniform: [0, 2] } });
});

test("a point fits between steps, but not outside a range, with another type or without a key", () => {
  expect(fits(SPACE, POINT)).toBe(true);
  expect(fits(SPACE, { ...POINT, lr: 1, dropout: float(0), opt: null, other: 1 })).toBe(true);
  const misfits = [
    { lr: 1.1 },
    { lr: NaN },
    { lr: "0.01" },
    { "model.depth": 2.5 },
    { opt: "sgd" },
    { opt: undefined },
  ];
  expect(misfits.filter((change) => fits(SPACE, { ...POINT, ...change }))).toEqual([]);
});

test("a space is finite unless it has floats with no step", () => {
  const { lr, ...finite } = SPACE;
  expect(sizeOf(SPACE)).toBe(Infinity);
  expect(sizeOf(finite)).toBe(6 * 3 * 3);
  expect(sizeOf({ x: { uniform: [0, 0.3], step: 0.1 }, y: { log: [2, 2] } })).toBe(4);
});

test("the corners show each choice and each bound that can be reached, with floats as floats", () => {
  expect(cornersOf(SPACE)).toStrictEqual([
    { lr: 1e-5, dropout: float(0), "model.depth": 2, opt: "adam" },
    { lr: float(1), dropout: 0.5, "model.depth": 10, opt: null },
    { lr: 1e-5, dropout: float(0), "model.depth": 2, opt: new Map([["betas", [0.9, 0.99]]]) },
  ]);
});

test("an id ignores order, spelling and other keys, but not type", () => {
  const { lr, ...rest } = POINT;
  expect(idOf(SPACE, { ...rest, other: 3, lr: float(1) })).toBe(idOf(SPACE, { ...POINT, lr: 1 }));
  expect(idOf(SPACE, { ...POINT, opt: "null" })).not.toBe(idOf(SPACE, { ...POINT, opt: null }));
});
