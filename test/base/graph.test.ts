import { expect, test } from "vitest";
import { parentsFirst } from "../../src/base/graph.js";

test("a node's parents are asked for once, however many they are", () => {
  const parents = Array.from({ length: 1000 }, (_, at) => at + 1);
  let asked = 0;
  const { order } = parentsFirst([0, ...parents], (node) => {
    asked++;
    return node === 0 ? parents : [];
  });
  expect([order, asked]).toEqual([[...parents, 0], 1001]);
});
