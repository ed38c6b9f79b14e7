// XPs that log at different rates are compared at equal training: in means, in trimmed tables and in the browser.
import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { events, every, withFiles } from "./logged-grids.js";
import { event, eventsAt } from "./support.js";

const pushed = (...entries) => ({
  ".dora/history.jsonl": entries.map((entry) => `${JSON.stringify(entry)}\n`).join(""),
});
const shown = async (project, flags, name) =>
  JSON.parse((await project.ok(`grid g --dry_run --format json ${flags}`)).stdout).map((row) => row[name]);

describe("lining up", () => {
  test("means go by step", async ({ project }) => {
    await withFiles(project, events(10, 40), events(20, 40, 100));
    const [row] = await project.json("query --agg mean(curve(loss)),mean(points(loss))");
    expect(row["mean(curve(loss))"]).toEqual([10, 70, 30, 90]);
    expect(row["mean(points(loss))"]).toEqual([
      [10, 10],
      [20, 70],
      [30, 30],
      [40, 90],
    ]);
  });

  test("and by epoch, where batches differ", async ({ project }) => {
    const rows = (size, ...epochs) =>
      pushed(...epochs.map((epoch) => ({ epoch, step: size * epoch, loss: size + epoch })));
    await withFiles(project, rows(10, 1, 2, 3, 4), rows(30, 2, 4));
    expect((await project.json("query --agg mean(curve(loss))"))[0]["mean(curve(loss))"]).toEqual([11, 22, 13, 24]);
    await withFiles(project, rows(10, 1, 2, 3, 4), rows(30, 2));
    expect(await shown(project, "-L", "loss")).toEqual([12, 32]);
  });

  test("-T and -L cut at the same step, and the table heads its progress so", async ({ project }) => {
    await withFiles(project, events(1, 50), events(20, 200));
    for (const flag of ["-L", "-T 0"]) expect(await shown(project, flag, "loss")).toEqual([50, 40]);
    expect(await shown(project, "-L --agg mean(max(loss))", "mean(max(loss))")).toEqual([45]);
    expect((await project.ok("grid g --dry_run")).stdout).toMatch(/ step +\| +loss\n.* 50 +\| +50\n.* 200 +\| +200\n/);
  });

  test("inside an epoch too, and a metric with its own x at that", async ({ project }) => {
    const state = (last) => ({
      "trainer_state.json": JSON.stringify({
        log_history: every(10, last).map((step) => ({ step, epoch: step / 100, loss: step })),
      }),
    });
    const [first, second] = await withFiles(project, state(30), state(100));
    expect((await project.json("grid g --dry_run -L")).xps[1].metrics).toEqual({ epoch: 0.3, step: 30, loss: 30 });
    for (const { folder } of [first, second]) fs.rmSync(`${folder}/trainer_state.json`);

    const mixed = (last) => ({
      [eventsAt(1)]: Buffer.concat(
        every(1, last).flatMap((step) => [
          event(step, { loss: step }, step),
          ...(step % 10 ? [] : [event(step / 10, { val: step }, step)]),
        ]),
      ),
    });
    await withFiles(project, mixed(35), mixed(90));
    expect([await shown(project, "-L", "loss"), await shown(project, "-L", "val")]).toEqual([
      [35, 35],
      [30, 30],
    ]);
  });

  test("inside an epoch where a slower logger has no point yet", async ({ project }) => {
    const rows = (rate, last) =>
      pushed(...every(rate, last).map((step) => ({ step, epoch: Math.floor((step - 1) / 10), loss: step })));
    await withFiles(project, rows(1, 40), rows(10, 40), rows(5, 25));
    expect(await shown(project, "-L", "loss")).toEqual([25, 20, 25]);
  });

  test("a grid's table has the fields of a query", async ({ project }) => {
    await withFiles(project, events(1, 2), events(1, 3));
    expect(await shown(project, "--sort tag.x", "loss")).toEqual([3, 2]);
    expect(await shown(project, "--group_by tag.x", "tag.x")).toEqual([-1, 0]);
    const fields = (await project.json("query --fields")).map(({ field }) => field);
    expect(fields).toContain("info.gpuHours");
    expect((await project.ok(`grid g --dry_run --sort ${fields}`)).stdout).not.toContain("No XP has");
  });
});
