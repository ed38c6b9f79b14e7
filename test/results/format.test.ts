import { expect, test } from "vitest";
import { formatTable } from "../../src/results/format.js";

const tableOf = (...rows) => ({ columns: Object.keys(rows[0]), rows, notes: [] });

test("CSV keeps text from becoming a formula, and numbers as they are", async () => {
  const texts = ["=1+1", "+1", "-x", "@a", " =1", "\tx", "a;=1", 'a,"b"\nc'];
  const table = tableOf(...texts.map((text) => ({ "=name": text, value: -1.23456789 })));
  const cells = ["'=1+1", "'+1", "'-x", "'@a", "' =1", '"\'\tx"', '"a;=1"', '"a,""b""\nc"'];
  expect(await formatTable(table, "csv")).toBe(["'=name,value", ...cells.map((c) => `${c},-1.23456789`)].join("\n"));
});

test("CSV with one column keeps its empty rows", async () => {
  expect(await formatTable(tableOf({ loss: null }, { loss: 1 }), "csv")).toMatch(/^loss\n""\n1$/);
});

test("LaTeX is escaped", async () => {
  const text = await formatTable(tableOf({ a_b: "[\\input{x}] 5% & $#~^<|>", loss: 0.123456 }), "latex");
  expect(text.split("\n")).toEqual([
    "\\begin{tabular}{lr}",
    "\\hline",
    "a\\_b & loss \\\\",
    "\\hline",
    "{}[\\textbackslash{}input\\{x\\}] 5\\% \\& \\$\\#\\textasciitilde{}\\textasciicircum{}" +
      "\\textless{}\\textbar{}\\textgreater{} & 0.1235 \\\\",
    "\\hline",
    "\\end{tabular}",
  ]);
});

test("Markdown is escaped, and a cell stays on its line", async () => {
  const text = await formatTable(tableOf({ a_b: "<b>|*x* _y_\n" }), "markdown");
  expect(text).toBe("| a_b |\n| --- |\n| \\<b\\>\\|\\*x\\* \\_y\\_\\\\n |");
});

test("JSON is strict, and keeps long integers", async () => {
  const table = tableOf({ a: Number.NaN, b: [Number.NEGATIVE_INFINITY], c: 2n ** 60n + 1n, d: null });
  expect(await formatTable(table, "json")).toBe('[{"a":"NaN","b":["-Infinity"],"c":1152921504606846977,"d":null}]');
});

test("a table rounds metrics but never settings, and prints no control characters", async () => {
  const table = tableOf({ "config.lr": 0.00012345678, loss: 0.00012345678, note: "\u001b[2J" });
  expect((await formatTable(table, "table", 2)).split("\n")[1]).toBe("0.00012345678  0.00012  \\u001b[2J");
});
