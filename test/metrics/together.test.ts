// Which points belong to one curve.
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { bareXp, event, eventsAt, scalars, wandbFile } from "./support.js";

const range = (length, first = 0) => Array.from({ length }, (_, at) => first + at);
const lines = (...entries) => entries.map((entry) => `${JSON.stringify(entry)}\n`).join("");
const numbered = (values, first = 0) => values.map((value, at) => [first + at, value]);

/** Ten iterations an epoch. The loss is logged by iteration, and the validation by epoch. */
function byIterationAndEpoch(from, to, { shift = 0, time = 0, namesEpochs = false } = {}) {
  const parts = range(to - from, from).map((epoch) => ({
    train: range(10, 10 * epoch).flatMap((step) =>
      event(step, { loss: shift + step, ...(namesEpochs && { epoch }) }, time + step),
    ),
    val: event(epoch, { val: shift + epoch }, time + 10 * epoch + 9.5),
  }));
  return {
    train: parts.flatMap(({ train }) => train),
    val: parts.map(({ val }) => val),
    both: parts.flatMap(({ train, val }) => [...train, val]),
  };
}

describe("each metric has its own x", () => {
  test.for([
    [1, false],
    [2, false],
    [1, true],
    [2, true],
  ])("in %i folders, with epochs named: %s", async ([folders, namesEpochs], { project }) => {
    const xp = bareXp(project);
    const write = (second, { train, val, both }) => {
      xp.start();
      xp.write(`train/${eventsAt(second)}`, ...(folders === 1 ? both : train));
      if (folders === 2) xp.write(`val/${eventsAt(second)}`, ...val);
    };
    write(1, byIterationAndEpoch(0, 6, { namesEpochs }));
    expect(await xp.ask("count(loss)", "points(val)", "at(loss, argmax(val))")).toEqual([60, numbered(range(6)), 59]);
    if (namesEpochs) expect(await xp.ask("curve(val)")).toEqual([range(6)]);
    write(2, byIterationAndEpoch(3, 4, { namesEpochs, shift: 100, time: 1000 }));
    expect(await xp.ask("count(loss)", "points(val)")).toEqual([40, numbered([0, 1, 2, 103])]);
  });

  test("scalars with no step keep all their points, and their one entry", async ({ project }) => {
    const xp = bareXp(project);
    xp.write(eventsAt(1), ...scalars("loss", [3, 1, 2], 0, 0));
    expect(await xp.ask("points(loss)", "min(loss)", "info.epochs")).toEqual([numbered([3, 1, 2]), 1, 1]);
    xp.write(eventsAt(2), ...scalars("loss", [5, 4], 0, 0));
    expect(await xp.ask("count(loss)", "loss")).toEqual([5, 4]);
  });

  test("a table by step and one by epoch", async ({ project }) => {
    const xp = bareXp(project);
    xp.write("train.csv", "step,loss\n10,4\n20,3\n30,2\n");
    xp.write("val.csv", "epoch,acc\n1,5\n2,6\n");
    expect(await xp.ask("points(loss)", "points(acc)")).toEqual([
      [
        [10, 4],
        [20, 3],
        [30, 2],
      ],
      numbered([5, 6], 1),
    ]);
  });

  test("event files by epoch beside a table by epoch", async ({ project }) => {
    const xp = bareXp(project);
    xp.write(eventsAt(1), ...scalars("loss", [4, 3, 2]));
    xp.write("metrics.csv", "epoch,acc\n0,1\n1,9\n2,3\n");
    expect(await xp.ask("curve(loss)", "at(loss, argmax(acc))")).toEqual([[4, 3, 2], 3]);
  });

  test("a test that follows the row which names its epoch", async ({ project }) => {
    const xp = bareXp(project);
    const epochs = [3, 1, 2].map((val, epoch) =>
      lines({ step: 2 * epoch, loss: 1 }, { step: 2 * epoch + 1, loss: 1 }, { epoch, val }, { test: 20 + epoch }),
    );
    xp.write("log.jsonl", ...epochs);
    expect(await xp.ask("curve(test)", "at(test, argmin(val))")).toEqual([[20, 21, 22], 21]);
  });

  test("an iteration that counts within each epoch and split", async ({ project }) => {
    const xp = bareXp(project);
    const rows = [1, 2, 3].flatMap((epoch) =>
      [
        ["train", 50],
        ["train", 100],
        ["val", 20],
      ].map(([mode, iter]) => ({ mode, epoch, iter, loss: 1 })),
    );
    xp.write("log.json", lines(...rows));
    expect([await xp.ask("count(train.loss)", "count(val.loss)"), xp.readAnew().problem]).toEqual([[6, 3], undefined]);
  });

  test("the step decides the order, whatever the epoch does", async ({ project }) => {
    const xp = bareXp(project);
    xp.write("metrics.csv", "epoch,step,loss\n0,10,5\n1,20,4\n2,30,3\n0,40,2\n1,50,1\n");
    expect(await xp.ask("loss", "first(loss)", "curve(loss)", "curve(epoch)")).toEqual([
      1,
      5,
      [5, 4, 3, 2, 1],
      [0, 1, 2, 0, 1],
    ]);
  });

  test("a step that counts the batches of each epoch is no way back", async ({ project }) => {
    const xp = bareXp(project);
    xp.write("metrics.csv", "epoch,step,loss\n0,0,6\n0,1,5\n1,0,4\n1,1,3\n2,0,2\n");
    expect(await xp.ask("count(loss)", "curve(loss)", "curve(step)")).toEqual([5, [5, 3, 2], [1, 1, 0]]);
    expect(xp.readAnew().problem).toBeUndefined();
  });

  test("pushed entries give their steps and epochs, and stay as they are", async ({ project }) => {
    const xp = bareXp(project);
    const entries = [
      { global_step: 10, loss: 3 },
      { global_step: 20, val: 1 },
      { global_step: 20, test: 7 },
      { global_step: 30, val: 2 },
    ];
    xp.write(".dora/history.jsonl", lines(...entries));
    const answers = await xp.ask(
      "points(val)",
      "at_step(val, 29)",
      "at_step(val, 19)",
      "argmin(val)",
      "at(test, argmin(val))",
      "curve(val)",
    );
    expect(answers).toEqual([
      [
        [20, 1],
        [30, 2],
      ],
      1,
      null,
      1,
      7,
      [null, 1, null, 2],
    ]);
    expect(xp.readAnew().entries).toEqual(entries);
  });

  test("another evaluation in the same epoch is not that of the best", async ({ project }) => {
    const xp = bareXp(project);
    xp.write("metrics.csv", "epoch,step,val,test\n0,5,1,\n0,10,2,\n0,11,,7\n");
    expect(await xp.ask("at(test, argmin(val))", "at(test, argmax(val))", "at(test, 0)")).toEqual([null, 7, 7]);
  });
});

describe("going back", () => {
  test.for([true, false])(
    "a shorter rerun has no old tail, with its starts recorded: %s",
    async (isRecorded, { project }) => {
      const xp = bareXp(project);
      for (const [version, rows] of ["0,0.5,\n1,0.7,\n2,0.99,0.9\n", "0,0.25,\n1,0.45,\n"].entries()) {
        if (isRecorded) xp.start();
        xp.write(`version_${version}/metrics.csv`, "step,acc,test\n", rows);
      }
      expect(xp.readAnew().entries).toEqual([
        { step: 0, acc: 0.25 },
        { step: 1, acc: 0.45 },
      ]);
    },
  );

  test("a rerun of one epoch is a rerun, and a later validation is none", async ({ project }) => {
    const xp = bareXp(project);
    const write = (version, text) => xp.start() ?? xp.write(`version_${version}/metrics.csv`, text);
    write(0, "step,loss,val\n0,3,6\n1,2,5\n2,1,4\n");
    write(1, "step,val\n0,9\n");
    expect(await xp.ask("curve(val)", "once.val")).toEqual([[6, 5, 4], 9]);
    write(2, "step,loss,val\n0,7,8\n");
    expect(xp.readAnew().entries).toEqual([{ step: 0, loss: 7, val: 8 }]);
  });

  test.for(["step,val_loss\n10,3\n20,2\n30,1\n", "step,val_loss,loss\n10,3,\n20,2,5\n30,1,\n"])(
    "a later start that only validates leaves %j whole",
    async (text, { project }) => {
      const xp = bareXp(project);
      xp.start();
      xp.write("version_0/metrics.csv", text);
      xp.start();
      xp.write("version_1/metrics.csv", "step,val_loss\n0,2\n");
      expect(await xp.ask("curve(val_loss)", "once.val_loss")).toEqual([[3, 2, 1], 2]);
    },
  );

  test("batches of a test that are logged by their own index undo no training", async ({ project }) => {
    const xp = bareXp(project);
    const batches = scalars("test/loss", range(9));
    xp.write(eventsAt(1), ...scalars("loss", range(4)), ...batches, ...scalars("loss", range(4), 4), ...batches);
    expect(await xp.ask("count(loss)")).toEqual([8]);
  });

  test("a resumed job's first value at step 0 does not undo the training", async ({ project }) => {
    const xp = bareXp(project);
    xp.start();
    xp.write(eventsAt(1), ...scalars("val", [9, 8, 7, 6, 5], 0, 10));
    xp.start();
    xp.write(eventsAt(2), event(0, { val: 6 }), ...scalars("val", [4, 3], 40, 10));
    expect(await xp.ask("curve(val)", "once.val")).toEqual([[9, 8, 7, 6, 4, 3], 6]);
  });

  test("an earlier phase of the program keeps its points", async ({ project }) => {
    const xp = bareXp(project);
    const phase = (tag, steps, time) => steps.map((step) => event(step, { [tag]: step }, time + step));
    xp.start();
    xp.write(eventsAt(1), ...phase("pretrain", range(8), 0), ...phase("finetune", range(8), 100));
    xp.start();
    xp.write(eventsAt(2), ...phase("finetune", [3, 4], 200));
    expect(await xp.ask("count(pretrain)", "count(finetune)")).toEqual([8, 5]);
  });

  test("inside a file it is said, and a metric that runs on keeps its points", async ({ project }) => {
    const xp = bareXp(project);
    xp.write(
      eventsAt(1),
      ...[0, 1, 2, 0, 1].flatMap((step, at) => [event(step, { acc: at }), event(at, { loss: at })]),
    );
    expect(await xp.ask("points(acc)", "count(loss)")).toEqual([numbered([3, 4]), 5]);
    expect(xp.readAnew().problem).toMatch(
      /tfevents.* has acc go back from step 2 to 0, so its earlier points .* dropped/,
    );
  });

  test("a pushed history keeps its entries, and its curves and table drop the old tail", async ({ project }) => {
    const xp = bareXp(project.define());
    const entries = [
      ...range(300).map((step) => ({ step, loss: 1 })),
      { step: 299, test: 5 },
      { step: 0, loss: 3 },
      { step: 1, loss: 2 },
    ];
    xp.write(".dora/history.jsonl", lines(...entries));
    expect(await xp.ask("min(loss)", "test", "info.epochs")).toEqual([2, null, 303]);
    expect(await xp.skim()).toMatchObject({
      reach: { step: 1 },
      problem: expect.stringContaining("go back from step 299 to 0"),
    });
  });

  test("a trainer's state from a shorter rerun wins over the checkpoints that are left", async ({ project }) => {
    const xp = bareXp(project);
    const state = (loss, ...steps) => JSON.stringify({ log_history: steps.map((step) => ({ step, loss })) });
    xp.start();
    for (const last of [1, 2, 3, 4]) xp.write(`checkpoint-${last}/trainer_state.json`, state(9, ...range(last, 1)));
    xp.start();
    expect(await xp.ask("count(loss)")).toEqual([4]);
    xp.write("checkpoint-1/trainer_state.json", state(5, 1));
    expect(await xp.ask("points(loss)")).toEqual([[[1, 5]]]);
  });

  test("wandb's own count starts again at a resume, and the epochs tell where", async ({ project }) => {
    const xp = bareXp(project);
    for (const [start, epochs] of [
      [0, 1, 2, 3],
      [3, 4],
    ].entries()) {
      xp.start();
      const rows = epochs.map((epoch, _step) => ({
        epoch,
        loss: 10 * start + epoch,
        _step,
        _timestamp: 10 * start + _step,
      }));
      xp.write(`wandb/offline-run-${start}/run-a.wandb`, wandbFile(rows));
    }
    expect(await xp.ask("points(loss)")).toEqual([numbered([0, 1, 2, 13, 14])]);
  });
});

describe("side by side", () => {
  const folds = (xp, second = 1) =>
    [0, 1].forEach(
      (fold) =>
        void xp.write(
          `fold${fold}/logs/version_0/${eventsAt(second + fold)}`,
          ...scalars("acc", [fold, fold + 2, fold + 4]),
        ),
    );

  test("folders of one start keep their curves, and a bare name lists them", async ({ project }) => {
    const xp = bareXp(project);
    xp.start();
    folds(xp);
    expect(await xp.ask("curve(fold0.acc)", "max(fold1.acc)")).toEqual([[0, 2, 4], 5]);
    await expect(xp.ask("acc")).rejects.toThrow("several curves named acc: fold0.acc, fold1.acc");
    xp.start();
    xp.write(`fold1/logs/version_1/${eventsAt(9)}`, ...scalars("acc", [7, 8], 1));
    expect(await xp.ask("curve(fold0.acc)", "curve(fold1.acc)")).toEqual([
      [0, 2, 4],
      [1, 7, 8],
    ]);
  });

  test("so do folds with a requeue between them", async ({ project }) => {
    const xp = bareXp(project);
    for (const fold of [0, 1]) xp.start() ?? xp.write(`fold${fold}/${eventsAt(fold)}`, ...scalars("acc", [9, fold]));
    expect(await xp.ask("fold0.acc", "fold1.acc")).toEqual([0, 1]);
  });

  test("where nothing tells the starts apart, they are runs of one training", async ({ project }) => {
    const xp = bareXp(project);
    folds(xp);
    expect(await xp.ask("curve(acc)")).toEqual([[1, 3, 5]]);
    // The first job of this release finds them there.
    xp.start();
    expect(await xp.ask("curve(acc)")).toEqual([[1, 3, 5]]);
  });

  test("a logger that one start sets up again goes on with its curve, unless it starts over", async ({ project }) => {
    const xp = bareXp(project);
    xp.start();
    xp.write("version_0/metrics.csv", "step,acc\n0,1\n1,2\n");
    xp.write("version_1/metrics.csv", "step,acc\n2,3\n3,4\n");
    expect(await xp.ask("curve(acc)")).toEqual([[1, 2, 3, 4]]);
    xp.write("version_1/metrics.csv", "step,acc\n0,3\n1,4\n");
    expect(await xp.ask("version_0.acc", "version_1.acc")).toEqual([2, 4]);
  });

  test.for(["logs/version_0", "logs/version_1", "logs/version_0/1700000100.5", "final"])(
    "a one-off value in %s replaces no point, and the curve keeps its name",
    async (folder, { project }) => {
      const xp = bareXp(project);
      xp.start();
      xp.write(`logs/version_0/${eventsAt(1)}`, ...scalars("val/loss", [9, 7, 5, 6, 8]));
      xp.append(`${folder}/${eventsAt(folder === "logs/version_0" ? 1 : 2)}`, event(0, { "val/loss": 4 }));
      const aside = folder === "final" ? "final.val.loss" : "once.val.loss";
      expect(await xp.ask("curve(val.loss)", "min(val.loss)", "val.loss", aside)).toEqual([[9, 7, 5, 6, 8], 5, 8, 4]);
    },
  );
});
