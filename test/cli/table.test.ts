import { describe, expect } from "vitest";
import { test } from "../world/project.js";

/** A grid of two XPs that have these histories and no job. */
async function withHistories(project, table, ...histories) {
  project.define().grid("g", "for (const seed of [1, 2]) launcher({ seed, lr: 0.5 });", table);
  for (const [row, { sig }] of (await project.json("grid g --init")).xps.entries()) {
    const lines = histories[row].map((entry) => `${JSON.stringify(entry)}\n`);
    project.write(`outputs/xps/${sig}/.dora/history.jsonl`, lines.join(""));
  }
  return async (flags = "") => {
    const { stdout } = await project.ok(`grid g --dry_run ${flags}`.trim());
    return stdout.split("\n").flatMap((line) => (line.includes("|") ? line.slice(line.indexOf("|")) : []));
  };
}

describe("in a pipe", () => {
  const long = [{ train: { loss: 3 }, valid: { acc: 0.5 } }, { train: { loss: 1 } }, { train: { loss: 2 } }];
  const short = [{ train: { loss: 40 } }, { train: { loss: 30 } }];

  test("finds each metric's latest value, and trims with -T and -L", async ({ project }) => {
    const metrics = await withHistories(project, "", long, short);
    expect(await metrics()).toEqual([
      "|  train  |   valid",
      "|   loss  |     acc",
      "|      2  |  0.5000",
      "|     30  |",
    ]);
    for (const flag of ["-T 1", "-L"]) expect((await metrics(flag))[2]).toBe("|      1  |  0.5000");
  });

  test("takes a grid's groups, formats, alignment and processing", async ({ project }) => {
    const table = `export const table = {
      columns: [{ group: "best", format: ".1f", columns: [{ key: "loss", title: "lowest", align: "left" }, "last"] }],
      processHistory: (history) => ({ loss: Math.min(...history.map((it) => it.train.loss)), last: history.at(-1).train.loss }),
    };`;
    const metrics = await withHistories(project, table, long, short);
    expect((await metrics()).slice(1)).toEqual(["|  lowest  last", "|  1.0      2.0", "|  30.0    30.0"]);
    const bySheep =
      "export const table = { processSheep: ({ xp, state }, h) => ({ it: state + xp.cfg.seed + h.length }) };";
    await withHistories(project, bySheep, long, short);
    expect(await metrics()).toEqual(["|     it", "|  new13", "|  new22"]);
  });

  test("patterns take whole values, defaults, wildcards and rows, and refuse a misspelt key", async ({ project }) => {
    project
      .define()
      .grid("g", 'for (const lr of [0.1, 1e-4]) for (const d of [2, 20]) launcher({ lr, "model.depth": d });');
    for (const [patterns, rows] of [
      ["lr=1e-4", [2, 3]],
      ["depth=2", [0, 2]],
      ["mod.depth=2* !lr=0.1", [2, 3]],
      ["0 3 1 !model.depth=2", [1, 3]],
    ])
      expect((await project.json(`grid g --dry_run ${patterns}`)).xps.map(({ index }) => index)).toEqual(rows);
    expect((await project.dora("grid g !lrr=0.1")).stderr).toContain('Did you mean "lr"');
    expect((await project.dora("grid g 4")).stderr).toContain("rows 0 to 3");
  });
});
