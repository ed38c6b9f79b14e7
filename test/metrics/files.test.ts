import fs from "node:fs";
import { afterEach, expect, vi } from "vitest";
import { test } from "../world/project.js";
import { bareXp, event, eventsAt, record } from "./support.js";

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

test("reading goes on after a damaged record, and takes tensors that are one number", ({ project }) => {
  const xp = bareXp(project);
  const tensor = (type, array) => (pbf) => {
    pbf.writeVarintField(1, type);
    pbf.writeBytesField(4, new Uint8Array(array.buffer));
  };
  const values = {
    single: tensor(1, Float32Array.of(0.5)),
    double: tensor(2, Float64Array.of(0.1)),
    count: tensor(9, BigInt64Array.of(-3n)),
    pair: tensor(1, Float32Array.of(1, 2)),
  };
  xp.write(
    eventsAt(1),
    event(0, { a: 1 }),
    "rubbish",
    event(1, values),
    event(2, { a: 2, "a/b": 3, "__proto__/x": 4 }),
  );
  const { entries, problem } = xp.readAnew();
  expect(entries).toEqual([
    { step: 0, a: 1 },
    { step: 1, single: 0.5, double: 0.1, count: -3 },
    { step: 2, a: 2, "a.b": 3 },
  ]);
  expect(problem).toBe(`${eventsAt(1)} is damaged at byte ${event(0, { a: 1 }).length}, and was not all read.`);
});

test("images are skipped unread, and a long file is read on from where the last reading stopped", async ({
  project,
}) => {
  const bytesRead = async (read) => {
    const spy = vi.spyOn(fs, "readSync");
    const entries = await read();
    const bytes = spy.mock.calls.reduce((sum, call, at) => sum + (call.length > 2 ? spy.mock.results[at].value : 0), 0);
    spy.mockRestore();
    return { length: entries.length, bytes };
  };
  const images = bareXp(project);
  const image = record(Buffer.alloc(2 ** 20));
  images.write(eventsAt(1), ...[0, 1, 2, 3].flatMap((step) => [event(step, { loss: step }), image]));
  expect(await bytesRead(images.follower.read)).toMatchObject({
    length: 4,
    bytes: expect.toSatisfy((n) => n < 40_000),
  });

  const xp = bareXp(project, undefined, 1);
  xp.write(eventsAt(1), ...Array.from({ length: 35_000 }, (_, step) => event(step, { "train/loss": step })));
  expect((await bytesRead(xp.follower.read)).bytes).toBeGreaterThan(2 ** 20);
  xp.append(eventsAt(1), event(35_000, { "train/loss": 0 }));
  expect(await bytesRead(xp.follower.read)).toMatchObject({
    length: 35_001,
    bytes: expect.toSatisfy((n) => n < 10_000),
  });
  xp.write(eventsAt(1), event(0, { other: 1 }), image, image);
  expect(await xp.follower.read()).toEqual([{ step: 0, other: 1 }]);
});

test("a CSV that is written anew for a new key is read anew, and a resume replaces what it repeats", async ({
  project,
}) => {
  const xp = bareXp(project);
  xp.write("logs/version_9/metrics.csv", "epoch,loss,step\r\n0,4,1\r\n1,3,3\r\n2,2,5\r\n2,0.");
  expect((await xp.follower.read()).map(({ loss }) => loss)).toEqual([4, 3, 2]);
  xp.write(
    "logs/version_9/metrics.csv",
    "epoch,loss,lr,step,val/acc\r\n0,4,,1,\r\n,,8,2,\r\n1,3,,3,\r\n1,,,3,nan\r\n2,2,,5,\r\n",
  );
  expect((await xp.follower.read())[1]).toEqual({ epoch: 1, step: 3, loss: 3, lr: 8, val: { acc: Number.NaN } });
  xp.write("logs/version_10/metrics.csv", "epoch,loss,step\r\n1,30,3\r\n2,20,5\r\n");
  expect(await xp.follower.read()).toEqual([
    { epoch: 0, step: 1, loss: 4 },
    { epoch: 1, step: 3, loss: 30, lr: 8 },
    { epoch: 2, step: 5, loss: 20 },
  ]);
});

test("an epoch may be named before or after its values, or in another file", ({ project }) => {
  const steps = (epoch) => [0, 1].map((at) => event(2 * epoch + at, { loss: 10 * epoch + at }));
  const [before, after] = [bareXp(project), bareXp(project, undefined, 1)];
  before.write(eventsAt(1), ...[0, 1].flatMap((epoch) => [event(2 * epoch, { epoch }), ...steps(epoch)]));
  after.write(eventsAt(1), ...[0, 1].flatMap((epoch) => [...steps(epoch), event(2 * epoch + 1, { epoch })]));
  const entries = [
    { epoch: 0, step: 1, loss: 1 },
    { epoch: 1, step: 3, loss: 11 },
  ];
  for (const xp of [before, after]) expect(xp.readAnew().entries).toEqual(entries);
  after.write(`acc_top/${eventsAt(1)}`, event(1, { acc: 5 }), event(3, { acc: 6 }));
  expect(after.readAnew().entries).toEqual(entries.map((entry, at) => ({ ...entry, acc: { top: 5 + at } })));
});

test("folders and tables that stand side by side keep their metrics apart, and `files` chooses", ({ project }) => {
  const read = (files) => {
    const { entries, problem } = bareXp(project, { files }).readAnew();
    return problem ?? entries;
  };
  const xp = bareXp(project);
  xp.write(`tb/train/${eventsAt(1)}`, event(0, { loss: 1 }));
  xp.write(`tb/validation/${eventsAt(1)}`, event(0, { loss: 2 }));
  xp.write("tb/predictions.csv", "id,label\n1,7\n");
  xp.write(".out/train.csv", "epoch,loss\n1,3\n");
  xp.write(".out/valid.csv", "epoch,loss\n1,4\n");
  xp.write("notes.txt", "loss\n");
  for (const files of [undefined, "tb", "./tb/", "tb/**"])
    expect(read(files)).toEqual([{ step: 0, train: { loss: 1 }, validation: { loss: 2 } }]);
  expect(read("tb/val*")).toEqual([{ step: 0, loss: 2 }]);
  expect(read(".out/*.csv")).toEqual([{ epoch: 1, train: { loss: 3 }, valid: { loss: 4 } }]);
  expect(read([".out/valid.csv", "absent"])).toEqual([{ epoch: 1, loss: 4 }]);
  expect(read("notes.txt")).toContain("notes.txt has no rows of numbers");
});

test("a trainer's state comes from the newest checkpoint that has one", async ({ project }) => {
  const xp = bareXp(project);
  const state = (...steps) =>
    JSON.stringify({ log_history: steps.map((step) => ({ epoch: step / 10, step, loss: -step })) });
  const losses = async () => (await xp.follower.read()).map(({ loss }) => loss);
  xp.write("trainer_state.json", state(5));
  xp.write("checkpoint-5/trainer_state.json", state(5));
  xp.write("checkpoint-10/trainer_state.json", state(5, 10));
  xp.write("checkpoint-20/model.bin");
  expect(await losses()).toEqual([-10]);
  xp.write("checkpoint-20/trainer_state.json", state(5, 10, 20));
  expect(await losses()).toEqual([-10, -20]);
});

test("a folder that is not watched is searched again now and then, and when its job ends", async ({ project }) => {
  const xp = bareXp(project);
  xp.write(".dora/attempts/1.json");
  for (const folder of ["a", "b"]) for (let at = 0; at < 40; at++) xp.write(`${folder}/${at}.png`);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 10_000 });
  await xp.follower.read();
  xp.write(`a/${eventsAt(1)}`, event(0, { a: 1 }));
  const listings = vi.spyOn(fs, "readdirSync");
  expect([await xp.follower.read(), listings.mock.calls]).toEqual([[], []]);
  expect(xp.readAnew().watch).toBeUndefined();
  vi.advanceTimersByTime(31_000);
  expect(await xp.follower.read()).toEqual([{ step: 0, a: 1 }]);
  xp.write(`b/${eventsAt(1)}`, event(0, { b: 1 }));
  await xp.folder.attempt(1).claim({ state: "completed" });
  expect(await xp.follower.read()).toEqual([{ step: 0, a: 1, b: 1 }]);
});

test("a history of ours wins once it has anything in it", async ({ project }) => {
  const xp = bareXp(project);
  xp.write(".dora/history.jsonl");
  xp.write(eventsAt(1), event(0, { theirs: 1 }));
  expect(await xp.follower.read()).toEqual([{ step: 0, theirs: 1 }]);
  xp.append(".dora/history.jsonl", '{"ours": 1}\n');
  expect(await xp.follower.read()).toEqual([{ ours: 1 }]);
});

test("a log gives an entry for each matching line, and a restart drops the epochs that it goes back on", async ({
  project,
}) => {
  const xp = bareXp(project, { log: [/loss=(?<loss>\S+)/g, String.raw`(?i)\Aepoch (?P<epoch>\d+)`] });
  const log = ".dora/attempts/1.rank0.log";
  xp.write(".dora/attempts/1.json");
  xp.write(
    log,
    "Epoch 0 loss=1e+5,\r\nnoise\n 9%|# | [loss=nan]\repoch 1 loss=\x1b[1m-inf\x1b[0m\nepoch 2 loss=n/a\nloss=0.",
  );
  const first = [{ epoch: 0, loss: 1e5 }, { loss: Number.NaN }];
  const last = { epoch: 2, loss: "n/a" };
  expect(await xp.follower.read()).toEqual([...first, { epoch: 1, loss: Number.NEGATIVE_INFINITY }, last]);
  xp.append(log, "dora: restart 1\nepoch 1 loss='2.5',\n");
  expect(await xp.follower.read()).toEqual([...first, { epoch: 1, loss: 2.5 }]);
  xp.write(".dora/attempts/2.json");
  xp.write(".dora/attempts/2.rank0.log", "epoch 2 loss=2\n\repoch 3 loss=1");
  expect((await xp.follower.read()).slice(2)).toEqual([
    { epoch: 1, loss: 2.5 },
    { epoch: 2, loss: 2 },
  ]);
  await xp.folder.attempt(2).claim({ state: "completed" });
  expect((await xp.follower.read()).at(-1)).toEqual({ epoch: 3, loss: 1 });
});
