// Random trainings, with restarts and a rate for each metric, are written in each format and read back.
import fs from "node:fs";
import fc from "fast-check";
import { expect } from "vitest";
import { test } from "../world/project.js";
import { bareXp, event, eventsAt, wandbFile } from "./support.js";

const START_TIME = 1_700_000_000;

const STORY = fc.record({
  rates: fc.record({ loss: fc.integer({ min: 1, max: 4 }), val: fc.integer({ min: 4, max: 13 }) }),
  stepsPerEpoch: fc.option(fc.integer({ min: 5, max: 40 }), { nil: undefined }),
  // Each start resumes at a share of the steps so far, and runs for some more.
  starts: fc.array(fc.record({ share: fc.constantFrom(0, 0.3, 0.7, 1), length: fc.integer({ min: 13, max: 70 }) }), {
    minLength: 1,
    maxLength: 4,
  }),
  seed: fc.integer({ min: 1, max: 2 ** 30 }),
});

/** Gives the rows that each start logs, and those that count in the end. Every value is exact as a 32-bit float. */
function play({ rates, stepsPerEpoch, starts, seed }) {
  let [state, reached, time, kept] = [seed, 0, START_TIME, []];
  const draw = () => {
    state = (state * 48271) % (2 ** 31 - 1);
    return (state % 4096) / 64;
  };
  const logged = starts.map(({ share, length }) => {
    // A checkpoint is saved just before a step at which the loss is logged.
    const first = Math.floor((share * reached) / rates.loss) * rates.loss + rates.loss;
    const rows = [];
    for (let step = first; step < first + length; step++) {
      const place = { step, ...(stepsPerEpoch && { epoch: Math.floor(step / stepsPerEpoch) }) };
      if (step % rates.loss === 0) rows.push({ place, time: time++, values: { loss: draw() } });
      if (step % rates.val === 0) rows.push({ place, time: time++, values: { val: draw(), test: draw() } });
    }
    kept = [...kept.filter(({ place }) => place.step < first), ...rows];
    reached = first + length - 1;
    return rows;
  });
  return { logged, kept };
}

const recordOf = ({ place, values }) => ({ ...place, ...values });
const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(recordOf(row))}\n`).join("");
const printed = (rows) =>
  rows
    .map(
      (row) =>
        `${Object.entries(recordOf(row))
          .map((pair) => pair.join("="))
          .join(" ")}\n`,
    )
    .join("");

function table(rows, delimiter) {
  const names = [...Object.keys(rows[0].place), "loss", "val", "test"];
  return [names, ...rows.map((row) => names.map((name) => recordOf(row)[name] ?? ""))]
    .map((cells) => `${cells.join(delimiter)}\n`)
    .join("");
}

const withEpoch = ({ place, values }) =>
  Object.entries({ ...values, ...(place.epoch !== undefined && { epoch: place.epoch }) });
const events = (rows) =>
  rows.flatMap((row) => withEpoch(row).map(([tag, value]) => event(row.place.step, { [tag]: value }, row.time)));

function writeLog(xp, rows, start) {
  xp.write(`.dora/attempts/${start + 1}.json`);
  xp.write(`.dora/attempts/${start + 1}.rank0.log`, printed(rows));
}

const PATTERNS = ["step", "epoch", "loss", "val", "test"].map((name) => String.raw`\b${name}=(?<${name}>\S+)`);

/** How each format takes the rows of one start. `sofar` are the rows that count once that start has ended. */
const FORMATS = {
  "pushed entries": { write: (xp, rows) => xp.append(".dora/history.jsonl", jsonLines(rows)) },
  "event files in one folder": { write: (xp, rows, start) => xp.write(`tb/${eventsAt(start)}`, ...events(rows)) },
  "event files in a folder for each start": {
    write: (xp, rows, start) => xp.write(`version_${start}/${eventsAt(start)}`, ...events(rows)),
  },
  "a CSV for each start": { write: (xp, rows, start) => xp.write(`version_${start}/metrics.csv`, table(rows, ",")) },
  "one TSV, with its header repeated": { write: (xp, rows) => xp.append("progress.tsv", table(rows, "\t")) },
  "JSON lines": { write: (xp, rows) => xp.append("log.txt", jsonLines(rows)) },
  "a trainer's states": {
    write: (xp, _, __, sofar) =>
      xp.write(
        `checkpoint-${sofar.at(-1).place.step}/trainer_state.json`,
        JSON.stringify({ log_history: sofar.map(recordOf) }),
      ),
  },
  wandb: {
    write: (xp, rows, start) =>
      xp.write(
        `wandb/offline-run-2026_${start}-x/run-x.wandb`,
        wandbFile(
          rows.map((row) => ({ ...Object.fromEntries(withEpoch(row)), _step: row.place.step, _timestamp: row.time })),
        ),
      ),
  },
  MLflow: {
    write(xp, rows, start) {
      const run = String(9 - start).repeat(32);
      for (const row of rows)
        for (const [name, value] of withEpoch(row))
          xp.append(`mlruns/0/${run}/metrics/${name}`, `${row.time}000 ${value} ${row.place.step}\n`);
    },
  },
  "lines that patterns match": { setting: { log: PATTERNS }, write: writeLog },
  "lines with no pattern": { setting: { log: "auto" }, write: writeLog },
};

const mean = (values) => values.reduce((a, b) => a + b) / values.length;

/** Each expression with its value, worked out from the rows themselves. */
function truthOf(kept, name, step) {
  const rows = kept.filter(({ values }) => name in values);
  const all = rows.map(({ values }) => values[name]);
  const sorted = all.toSorted((a, b) => a - b);
  const best = rows[all.indexOf(sorted[0])];
  const near = (value) => expect.closeTo(value, 9);
  return {
    [`points(${name})`]: rows.map(({ place, values }) => [place.step, values[name]]),
    [name]: all.at(-1),
    [`first(${name})`]: all[0],
    [`last(${name})`]: all.at(-1),
    [`count(${name})`]: all.length,
    [`min(${name})`]: sorted[0],
    [`max(${name})`]: sorted.at(-1),
    [`sum(${name})`]: near(mean(all) * all.length),
    [`mean(${name})`]: near(mean(all)),
    [`median(${name})`]: near((sorted[(all.length - 1) >> 1] + sorted[all.length >> 1]) / 2),
    [`std(${name})`]:
      all.length > 1
        ? near(Math.sqrt((mean(all.map((value) => (value - mean(all)) ** 2)) * all.length) / (all.length - 1)))
        : null,
    [`recent(${name}, 3)`]: near(mean(all.slice(-3))),
    [`at_step(${name}, ${step})`]: rows.findLast(({ place }) => place.step <= step)?.values[name] ?? null,
    [`at(step, argmin(${name}))`]: best.place.step,
    ...(name === "val" && {
      "at(test, argmin(val))": best.values.test,
      "max(test - val)": Math.max(...rows.map(({ values }) => values.test - values.val)),
    }),
  };
}

test.for(Object.keys(FORMATS))(
  "every statistic is that of the curves which were logged, as %s",
  async (format, { project }) => {
    const { setting, write } = FORMATS[format];
    const property = fc.asyncProperty(STORY, fc.nat(100), async (story, step) => {
      fs.rmSync(project.path("outputs/xps"), { recursive: true, force: true });
      const xp = bareXp(project, setting);
      const { logged, kept } = play(story);
      for (const [start, rows] of logged.entries()) {
        xp.start();
        write(xp, rows, start, play({ ...story, starts: story.starts.slice(0, start + 1) }).kept);
        await xp.follow();
      }
      const truth = { ...truthOf(kept, "loss", step), ...truthOf(kept, "val", step) };
      const answers = await xp.ask(...Object.keys(truth));
      expect(Object.fromEntries(Object.keys(truth).map((text, at) => [text, answers[at]]))).toEqual(truth);
      const { history } = xp.readAnew();
      expect(history.problem).toBeUndefined();
      expect((await xp.follow()).curves).toEqual(history.curves);
    });
    await fc.assert(property, { seed: 25, numRuns: 60 * Number(process.env.DORA_TEST_SCALE ?? 1) });
  },
);
