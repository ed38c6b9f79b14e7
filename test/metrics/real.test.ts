// Files from public trainings, against what json, pandas and TensorBoard's reader make of them.
import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { test } from "../support/project.js";
import { bareXp, realFiles } from "./support.js";

function realXps(context) {
  const real = join(realFiles(context, "real-metrics.tgz"), "real-metrics");
  const expected = JSON.parse(fs.readFileSync(join(real, "expected.json"), "utf8"));
  const xps = Object.keys(expected).map((name, at) => {
    const xp = bareXp(context.project, undefined, at);
    fs.cpSync(join(real, name), xp.folder.path, { recursive: true });
    return [name, xp];
  });
  return { expected, xps: Object.fromEntries(xps) };
}

test("every metric has its points, and its last, least and greatest value", async ({ project, skip }) => {
  const { expected, xps } = realXps({ project, skip });
  expect(Object.keys(xps)).toHaveLength(9);
  for (const [name, metrics] of Object.entries(expected)) {
    for (const [metric, truth] of Object.entries(metrics)) {
      const [values, last, min, max] = await xps[name].ask(
        ...["points", "last", "min", "max"].map((of) => `${of}(\`${metric}\`)`),
      );
      // pandas does not count NaN, which is a point here.
      const read = {
        points: values.filter(([, value]) => name.endsWith("events") || !Number.isNaN(value)).length,
        last,
        min,
        max,
      };
      // Its parser may also be off in the last digit.
      const near = Object.entries(truth).map(([key, value]) => [
        key,
        expect.closeTo(value, 12 - Math.log10(Math.abs(value) || 1)),
      ]);
      expect(read, `${name} ${metric}`).toMatchObject(Object.fromEntries(near));
    }
    const note =
      name === "keras-csv" ? expect.stringMatching(/training_log.csv has \w+ go back from epoch \d+ to 0/) : undefined;
    expect(xps[name].readAnew().problem, name).toEqual(note);
  }
});

test("the best evaluation is the trainer's own, at its own step", async ({ project, skip }) => {
  const { xps } = realXps({ project, skip });
  const state = JSON.parse(fs.readFileSync(`${xps["hf-vit"].folder.path}/trainer_state.json`, "utf8"));
  const best = state.log_history.find((row) => row.eval_loss === state.best_metric);
  const columns = [
    "min(eval_loss)",
    ...["step", "epoch", "eval_f1"].map((name) => `at(${name}, argmin(eval_loss))`),
    "info.epochs",
  ];
  expect(await xps["hf-vit"].ask(...columns)).toEqual([state.best_metric, 500, best.epoch, best.eval_f1, 3]);
  expect(await xps["sb3-csv"].ask("at_step(rollout.ep_rew_mean, 1015)", "step")).toEqual([18.59, 1020]);
});
