// Tables, JSON lines and printed lines, as scripts write them.
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { bareXp, event, eventsAt, wandbFile } from "./support.js";

const TWO = [
  { epoch: 0, loss: 0.5 },
  { epoch: 1, loss: 0.25 },
];

function read(project, files, setting = undefined) {
  const xp = bareXp(project, setting);
  for (const [name, text] of Object.entries(files)) xp.write(name, text);
  return xp.readAnew();
}

describe("tables", () => {
  test.for([
    ["summary.csv", "epoch,loss\n0,0.5\n1,0.25\n"],
    ["out/log.tsv", "epoch\tloss\r\n0\t0.5\r\n1\t0.25\r\n"],
    ["training.log", "epoch;loss\n0;0,5\n1;0,25\n"],
    ["results.csv", "   epoch,    loss\n       0,     0.5\n       1,    0.25\n"],
    ["a.csv", '\ufeff"epoch","loss"\n"0","0.5"\n\n,\n"1","0.25"\n'],
    ["a.csv", "epoch,loss\n0,0.5\nepoch,loss\n1,0.25\n"],
    ["a.csv", "epoch,loss\n0,0.5\nloss,epoch\n0.25,1\n"],
    ["a.csv", "# a comment\nepoch,loss,\n0,0.5,\n1,0.25\n"],
    ["a.csv", "epoch,loss,val\n0/2,tensor(0.5),NA\n1/2,tensor(0.25, device='cuda:0', grad_fn=<Mean>),\n"],
    ["a.csv", 'epoch,loss\n0,np.float64(0.5)\n1,"tf.Tensor(0.25, shape=(), dtype=float32)"\n'],
    ["a.csv", "epoch,loss,timestamp\n0,0.5%,2026-01-02 03:04:05\n1,[0.25],2026-01-02 03:04:06"],
    ["log.txt", '{"epoch": 0, "loss": 0.5}\n{"epoch": 1, "loss": "0.25"}'],
    ["metrics.json", '{"epoch": 0, "loss": 0.5}\n{"epoch": 1, "loss": 0.25}\n'],
  ])("%s with %j", ([name, text], { project }) => {
    expect(read(project, { [name]: text })).toMatchObject({ entries: TWO, problem: undefined });
  });

  test("a column of lengths is not the progress", ({ project }) => {
    const { entries } = read(project, { "log.csv": "episode,steps,reward\n0,35,1\n1,12,2\n2,18,3\n" });
    expect(entries.map(({ reward }) => reward)).toEqual([1, 2, 3]);
  });

  test("a split column keeps its rows apart", ({ project }) => {
    const { entries } = read(project, {
      "log.csv": "epoch,split,loss\n0,val,1.2\n0,train,1\n1,val,0.9\n1,train,0.1\n",
    });
    expect(entries.at(-1)).toEqual({ epoch: 1, val: { loss: 0.9 }, train: { loss: 0.1 } });
  });

  test.for([
    ["a.csv", "id,label\n1,7\n", "a.csv has no column such as epoch or step"],
    ["a.csv", "epoch,id,prediction\n0,1,0.3\n", "a.csv has a row for each sample"],
    [
      "a.jsonl",
      '{"step": 5, "image_id": 1, "score": 2}\n{"step": 5, "image_id": 2, "score": 3}\n',
      "a row for each sample",
    ],
    ["a.csv", "epoch,idx,output,gt,loss\n0,0,0.3,1,9\n0,1,0.3,1,8\n", "a row for each sample"],
    ["metrics.csv", "\xff\xfee\0p\0o\0c\0h\0\n\0", "metrics.csv has no column"],
    ["train.log", "[2026-01-02] starting, epoch 1\n".repeat(20), undefined],
    ["run.json", '{"epoch": 10, "lr": 0.1}', undefined],
  ])("%s with %j gives no metrics", ([name, text, note], { project }) => {
    const { entries, problem } = read(project, { [name]: text });
    expect([entries, problem]).toEqual([[], note && expect.stringContaining(note)]);
  });

  test.for([
    ["epoch,loss,note\n0,0.5,fine\n1,0.25,\n", 'cells that are no numbers, and were not read: note ("fine")'],
    ['epoch,loss,note\n0,0.5,"two\nlines"\n1,0.25,\n', "cells that are no numbers"],
    ["epoch,loss\n0,0.5\n1,0.25\nbest,0.1\n", 'a row whose epoch is "best"'],
    ["epoch,loss\n0,0.5\n1,0.25\n2,0.1,7\n", "damaged rows"],
    ["My run\nepoch,loss\n0,0.5\n1,0.25\n", "lines before its first metrics"],
  ])("what is passed over in %j costs a note", ([text, note], { project }) => {
    expect(read(project, { "a.csv": text })).toMatchObject({ entries: TWO, problem: expect.stringContaining(note) });
  });

  test("a last row with no line end counts once its job has completed, and not if that was cut off", async ({
    project,
  }) => {
    for (const [number, state] of ["completed", "cancelled"].entries()) {
      const xp = bareXp(project, undefined, number);
      xp.write(".dora/attempts/1.json");
      xp.write("metrics.csv", "epoch,loss\n0,0.5\n1,0.25");
      expect(await xp.follower.read()).toEqual(TWO.slice(0, 1));
      await xp.folder.attempt(1).claim({ state });
      const { length, problem } = await xp.follow();
      expect([length, problem]).toEqual(
        state === "completed" ? [2, undefined] : [1, expect.stringContaining("may not have finished")],
      );
      xp.append("metrics.csv", "5\n");
      expect((await xp.follower.read()).at(-1)).toEqual({ epoch: 1, loss: 0.255 });
    }
  });

  test("other files count only while the usual ones give nothing", async ({ project }) => {
    const xp = bareXp(project);
    xp.write(eventsAt(1), event(0, { hp_metric: -1 }));
    xp.write("summary.csv", "epoch,loss\n0,0.5\n1,0.25\n");
    expect(await xp.follower.read()).toEqual(TWO);
    xp.append(eventsAt(1), event(3, { acc: 1 }));
    expect(await xp.follower.read()).toEqual([{ step: 3, acc: 1 }]);
  });

  test("a file that the setting names needs no progress column", ({ project }) => {
    const { entries } = read(project, { "scores.json": '{"loss": 2}\n{"loss": 1}\n' }, { files: "scores.json" });
    expect(entries).toEqual([{ loss: 2 }, { loss: 1 }]);
  });
});

test("a run of wandb is read as far as it is whole", ({ project }) => {
  const bytes = wandbFile([0, 1, 2].map((_step) => ({ _step, loss: _step, image: { _type: "image-file", width: 9 } })));
  const steps = (part) => read(project, { "wandb/run-1/run-a.wandb": part });
  expect(steps(bytes.subarray(0, -3))).toMatchObject({
    entries: [0, 1].map((step) => ({ step, loss: step })),
    problem: undefined,
  });
  expect(steps(Buffer.concat([bytes.subarray(0, -3), Buffer.from("???")])).problem).toContain("is damaged at byte");
});

describe('log: "auto"', () => {
  const printed = (project, text) =>
    read(project, { ".dora/attempts/1.json": "", ".dora/attempts/1.rank0.log": text }, { log: "auto" });

  test.for([
    ["Epoch 2/10 loss=0.9 val_acc: 0.5", { epoch: 2, loss: 0.9, val_acc: 0.5 }],
    ["Epoch 2/10\n5/5 - 1s - 3ms/step - loss: 0.9 - val_loss: 1e-3", { epoch: 2, loss: 0.9, val_loss: 0.001 }],
    ["step 250: train loss 1.5, val loss 2.5", { step: 250, train_loss: 1.5, val_loss: 2.5 }],
    ["iter 10: loss 2.4, time 10.5ms", { step: 10, loss: 2.4 }],
    ["Epoch [3/5], Step [100/600], Loss: 0.25", { epoch: 3, step: 100, loss: 0.25 }],
    [
      "Train Epoch: 1 [0/60 (0%)]\tLoss: 2.3\nTest set: Average loss: 0.5, Accuracy: 98/100 (98%)",
      { epoch: 1, loss: 2.3, test_loss: 0.5, test_accuracy: 98 },
    ],
    ["{'loss': '2.5', 'grad_norm': 1.5, 'epoch': '0.5'}", { epoch: 0.5, loss: 2.5, grad_norm: 1.5 }],
    [
      "Epoch 0: 100%|##| 9/9 [00:10<00:00, 9.1it/s, v_num=0, loss=nan, mAP=75.5%]",
      { epoch: 0, loss: Number.NaN, mAP: 75.5 },
    ],
    ["12:30:01 train.py:12 on cuda:0 at http://host:80/a?b=1 eta: 0:10:00 loss=tensor(0.5)", { loss: 0.5 }],
    [
      "Epoch 1 | Train loss: 3, acc: 5 | Val loss: 4, acc: 1",
      { epoch: 1, train_loss: 3, train_acc: 5, val_loss: 4, val_acc: 1 },
    ],
    [
      "Epoch 5/6\nNo improvement since epoch 3\nDeleting the checkpoint of step 9\nval_loss=1",
      { epoch: 5, val_loss: 1 },
    ],
    ["loss=1\nEpoch 1/3 done\ntest_acc=2", { epoch: 1, loss: 1, test_acc: 2 }],
    ["Namespace(loss_scale=8)\nseed: 3\nepochs=10\nloss=1", { loss: 1 }],
  ])("%j", ([text, entry], { project }) => {
    expect(printed(project, `${text}\n`).entries).toEqual([entry]);
  });

  test("a name that comes again is a metric, and a bar that is only redrawn adds no point", ({ project }) => {
    const { history } = printed(project, "gain=1\ngain=2\n\r1/3 loss=5\r2/3 loss=5\r3/3 loss=4\nloss=4\n");
    expect(["gain", "loss"].map((name) => [...history.curves.get(name).values])).toEqual([
      [1, 2],
      [5, 4, 4],
    ]);
  });
});
