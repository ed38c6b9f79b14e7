import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, expect, vi } from "vitest";
import { flatten } from "../../src/history/entry.js";
import { test } from "../support/project.js";
import { bareXp, event, eventsAt, realFiles, record } from "./support.js";

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

const flat = (entries) => entries.map((entry) => Object.fromEntries(flatten(entry)));

function copyOf(project, source, number) {
  const xp = bareXp(project, undefined, number);
  fs.cpSync(source, xp.folder.path, { recursive: true });
  return xp;
}

test("real files give the values that their own libraries read", ({ project, skip }) => {
  const real = realFiles({ project, skip });
  const { events, csv, trainer_state } = JSON.parse(fs.readFileSync(join(real, "expected.json"), "utf8"));
  const expected = {};
  const put = (path, position, values) => {
    expected[path.split("/")[0]] ??= new Map();
    const entries = expected[path.split("/")[0]];
    const numbers = Object.entries(values).map(([key, value]) => [key.replaceAll("/", "."), Number(value)]);
    entries.set(position, { ...entries.get(position), ...Object.fromEntries(numbers) });
  };
  for (const [path, { scalars }] of Object.entries(events).sort()) {
    const member = /loss_(\w+)\//.exec(path)?.[1];
    for (const { tag, step, value } of scalars) {
      const epoch = scalars.find((other) => other.tag === "epoch" && other.step === step)?.value;
      if (tag !== "hp_metric") put(path, epoch ?? step, { step, [member ? `${tag}.${member}` : tag]: value });
    }
  }
  for (const [path, rows] of Object.entries(csv)) for (const row of rows) put(path, row.epoch, row);
  for (const row of trainer_state["hf/trainer_state.json"]) put("hf", Math.ceil(row.epoch), row);

  expect(Object.keys(expected)).toHaveLength(11);
  for (const [at, [name, entries]] of Object.entries(expected).entries()) {
    const read = copyOf(project, join(real, name), at).readAnew();
    const sorted = [...entries].sort(([a], [b]) => a - b).map(([, entry]) => entry);
    expect([flat(read.entries), read.problem], name).toEqual([sorted, undefined]);
  }
});

test("files that are cut or scrambled cost a note at most, and event files never give a false value", ({
  project,
  skip,
}) => {
  const real = realFiles({ project, skip });
  const names = fs
    .readdirSync(real, { recursive: true })
    .filter((name) => /tfevents|metrics\.csv|state\.json/.test(name));
  const xp = bareXp(project);
  const pairs = ({ entries }) =>
    flat(entries).flatMap((entry) => Object.entries(entry).map((pair) => `${entry.step} ${pair}`));
  const read = (name, bytes) => {
    const base = name.split("/").at(-1);
    xp.write(base, bytes);
    const history = xp.readAnew();
    fs.rmSync(join(xp.folder.path, base));
    return history;
  };
  const edits = fc.array(fc.tuple(fc.nat(), fc.uint8Array({ minLength: 1, maxLength: 12 })), { maxLength: 4 });
  const property = fc.property(
    fc.constantFrom(...names.sort()),
    edits,
    fc.option(fc.nat(), { freq: 2 }),
    (name, edits, cut) => {
      const whole = fs.readFileSync(join(real, name));
      const bytes = Buffer.from(whole.subarray(0, cut === null ? undefined : cut % whole.length));
      for (const [at, noise] of edits) Buffer.from(noise).copy(bytes, at % (bytes.length || 1));
      const damaged = read(name, bytes);
      if (!name.includes("tfevents")) return;
      if (edits.length === 0) expect(damaged.problem).toBeUndefined();
      if (cut === null && !bytes.equals(whole) && !name.includes("truncated"))
        expect(damaged.problem).toContain("is damaged at byte");
      if (!name.includes("lightning")) expect(pairs(read(name, whole))).toEqual(expect.arrayContaining(pairs(damaged)));
    },
  );
  fc.assert(property, { seed: 17, numRuns: 500 });
});

test("a follower that sees files grow by any pieces ends where one reading does", async ({ project, skip }) => {
  const real = realFiles({ project, skip });
  const cases = ["lightning_tb", "lightning_csv", "torch_add_scalars", "torch_resumed", "torch_tensor_float", "hf"];
  for (const [at, name] of cases.entries()) {
    const xp = bareXp(project, undefined, at);
    const files = fs.readdirSync(join(real, name), { recursive: true }).filter((file) => file.includes("."));
    const contents = files.map((file) => [file, fs.readFileSync(join(real, name, file))]);
    const longest = Math.max(...contents.map(([, bytes]) => bytes.length));
    const piece = Math.ceil(longest / 41);
    for (let from = 0; from < longest; from += piece) {
      for (const [file, bytes] of contents) xp.append(file, bytes.subarray(from, from + piece));
      expect(await xp.follower.read(), `${name} at ${from}`).toEqual(xp.readAnew().entries);
    }
    expect(await xp.follower.read()).toEqual(copyOf(project, join(real, name), 10 + at).readAnew().entries);
  }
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
