import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { flatten } from "../../src/history/entry.js";
import { test } from "../support/project.js";
import { bareXp, realFiles } from "./support.js";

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
