// stopEarly compares XPs at the same finished epoch, or at the same step.
import fs from "node:fs";
import { describe, expect } from "vitest";
import { toValue } from "../../src/config/value.js";
import { historyFromEntries } from "../../src/history/assemble/from-rows.js";
import { Referee } from "../../src/runner/early-stop.js";
import { Store } from "../../src/store/store.js";
import { checkedContest } from "../../src/xp/contest.js";
import { plannedLength } from "../../src/xp/planned-length.js";
import { test } from "../world/project.js";

const FROM_A_GRID = { attempt: { readIfWhole: () => ({ origin: "grid" }) } };
let races = 0;

/** Runs trainings one after the other, an entry at a time. Gives where each was stopped, or "end". */
async function race(project, options, ...trainings) {
  const store = new Store(project.path(`race${races++}`));
  const contest = { id: "c", ...checkedContest({ minimize: "loss", ...options }) };
  const sigs = trainings.map((_, at) => String(at).padStart(8, "0"));
  await store.writeGrid("g", { sigs, dropped: [], contests: { c: sigs } });
  const ends = [];
  for (const [at, all] of trainings.entries()) {
    const entries = [];
    const read = async () => ({ history: historyFromEntries(entries) });
    const referee = new Referee(store, { xp: store.xp(sigs[at]), files: FROM_A_GRID, spec: {} }, contest, read);
    let loss = await referee.look();
    while (!loss && entries.length < all.length) {
      entries.push(all[entries.length]);
      loss = await referee.look();
    }
    if (!loss) await referee.complete();
    ends.push(loss ? `${loss.unit} ${loss.at}` : "end");
  }
  return ends;
}

/** The loss falls fast, and the shift is small, so a value from an earlier step would lose. */
const training = (shift, rate, placeOf = (step) => ({ step })) =>
  Array.from({ length: Math.floor(300 / rate) }, (_, at) => rate * (at + 1)).map((step) => ({
    ...placeOf(step),
    loss: shift + 1000 / step,
  }));

const RATES = [2, 7, 10, 25];
const PAIRS = RATES.flatMap((a) => RATES.map((b) => [a, b]));

test("whatever the rates of logging, the better XP goes on", async ({ project }) => {
  for (const [a, b] of PAIRS)
    for (const options of [{}, { minSteps: 20 }])
      expect(await race(project, options, training(0.01, a), training(0, b)), `${a} ${b}`).toEqual(["end", "end"]);
});

test("and the worse is stopped at the same rung", async ({ project }) => {
  for (const [a, b] of PAIRS.filter((pair) => !pair.includes(7)))
    expect(await race(project, { minSteps: 50 }, training(0, a), training(0.01, b)), `${a} ${b}`).toEqual([
      "end",
      "step 50",
    ]);
  expect(await race(project, { minSteps: 50 }, training(0, 7), training(5, 10))).toEqual(["end", "step 50"]);
});

test("the median is that at the same step", async ({ project }) => {
  const completed = [0, 1, 2, 3, 4].map((shift) => training(0.1 - shift / 100, 2));
  const ends = await race(project, { rule: "median", minSteps: 50 }, ...completed, training(0, 25), training(1, 25));
  expect(ends.slice(5)).toEqual(["end", "step 50"]);
});

test.for([
  ["from 0", (step) => ({ step, epoch: Math.floor((step - 1) / 50) })],
  ["from 1, with no step", (step) => ({ epoch: Math.ceil(step / 50) })],
  ["in fractions", (step) => ({ step, epoch: step / 50 })],
])("an epoch that is under way is not judged, with epochs %s", async ([, placeOf], { project }) => {
  expect(
    await race(project, {}, training(0.01, 50, placeOf), training(0, 10, placeOf), training(0.02, 5, placeOf)),
  ).toEqual(["end", "end", "epoch 1"]);
});

test("an XP that validates rarely is not held against a later epoch of its rival", async ({ project }) => {
  const byEpoch = (step) => ({ epoch: step / 10 });
  expect(
    await race(project, {}, training(0.01, 10, byEpoch), training(0, 20, byEpoch), training(0.02, 20, byEpoch)),
  ).toEqual(["end", "end", "epoch 2"]);
});

test("an XP with one entry for each epoch is stopped without delay, and not once it has done its last", async ({
  project,
}) => {
  const losses = (...values) => values.map((loss, epoch) => ({ epoch, loss }));
  expect(await race(project, { minEpochs: 3 }, losses(1, 1, 1, 1, 1), losses(2, 2, 2))).toEqual(["end", "epoch 3"]);
  expect(await race(project, {}, losses(1, 1), losses(2, 2))).toEqual(["end", "end"]);
});

test.for(["halving", "median"])(
  "under %s, an epoch's last values are compared at the same step",
  async (rule, { project }) => {
    const place = (step) => ({ step, epoch: Math.floor((step - 1) / 10) });
    const first = Array.from({ length: rule === "median" ? 5 : 1 }, () => training(0.01, 1, place));
    const ends = await race(project, { rule }, ...first, training(0, 7, place), training(5, 7, place));
    expect(ends.slice(-2)).toEqual(["end", "epoch 1"]);
  },
);

test("epochs are matched by the program's own numbers, whichever an XP logs first", async ({ project }) => {
  const at = (shift, ...epochs) => epochs.map((epoch) => ({ epoch, loss: shift + 1 / (epoch + 0.1) }));
  expect(await race(project, {}, at(0.01, 1, 2, 3, 4, 5, 6), at(0, 0, 1, 2, 3, 4, 5, 6))).toEqual(["end", "end"]);
  expect(await race(project, {}, at(0.01, 1, 3, 5, 7), at(0, 0, 1, 2, 3, 4, 5, 6, 7))).toEqual(["end", "end"]);
});

test("`by` chooses, and minEpochs still holds XPs that log no epochs", async ({ project }) => {
  const both = (step) => ({ step, epoch: Math.ceil(step / 50) });
  const worse = async (options, placeOf) =>
    (await race(project, options, training(0, 10, placeOf), training(1, 10, placeOf)))[1];
  expect([
    await worse({ by: "step" }, both),
    await worse({ minSteps: 30 }, both),
    await worse({ by: "epoch" }),
  ]).toEqual(["step 10", "step 30", "end"]);
  expect(await worse({ minEpochs: 5 })).toBe("step 50");
  expect(() => checkedContest({ minimize: "a", by: "step", min_epochs: 2 })).toThrow("Give minSteps");
  expect(() => checkedContest({ minimize: "a", by: "batch" })).toThrow('"epoch" or "step"');
});

test.for([
  [{ warmup: { epochs: 1 }, epochs: 9 }, 9],
  [{ warmup: { epochs: 1 } }, undefined],
  [{ lr_scheduler: { max_epochs: 5 }, trainer: { max_epochs: 7 }, warmup_epochs: 2 }, 7],
  [{ pretrain: { epochs: 2 }, finetune: { epochs: 4 } }, 4],
])("the last epoch of %j is %s", ([config, last]) => {
  expect(plannedLength(toValue(config, "config")).lastEpoch).toBe(last);
});

/** XPs run one at a time. `program` is given the XP's x, and fails by returning a status. */
function withJob(project, program, settings = "") {
  project.world.cluster.nodes = 1;
  project.world.programs.set("job", async (process) => {
    const { argv, env } = process.options;
    const status = await program({
      x: Number(argv[1].slice("--x=".length)),
      folder: env.DORA_XP_FOLDER,
      log: (entry) => fs.appendFileSync(env.DORA_HISTORY, `${JSON.stringify(entry)}\n`),
      sleep: (ms) => process.sleep(ms),
    });
    process.exit(status ?? 0);
  });
  return project.write(
    "dora.config.js",
    `import fs from "node:fs";
      export default { config: { x: 0 }, command: ["job"], ${settings} };`,
  );
}

const rivals = (options, ...xs) =>
  `const rival = launcher.stopEarly(${options}); for (const x of [${xs}]) rival({ x });`;
const reasons = async (project) => (await project.json("grid g")).xps.map(({ state, reason }) => reason ?? state);
/** The XP with x = 9 waits to be stopped, and fails if it is not. */
const loserWaits = ({ x, sleep }) => (x === 9 ? sleep(60_000).then(() => 1) : undefined);

describe("in jobs", () => {
  test("--clear forgets the scores", async ({ project }) => {
    const logs =
      (shift) =>
      async ({ x, log, sleep }) => {
        log({ loss: x + shift });
        await sleep(1500);
        log({ loss: 0 });
      };
    await withJob(project, logs(0))
      .grid("g", rivals('{ minimize: "loss" }', 1, 2))
      .ok("grid g");
    await withJob(project, logs(100)).ok("grid g --clear -y");
    expect((await reasons(project))[0]).toBe("completed");
  });

  test("a metric that no XP logs is named in the table and the status, with the nearest", async ({ project }) => {
    withJob(project, ({ folder }) => fs.writeFileSync(`${folder}/metrics.csv`, "epoch,val_loss\n0,1\n")).grid(
      "g",
      rivals('{ minimize: "valid_loss" }', 1, 2),
    );
    for (const command of ["grid g", "status"])
      expect((await project.ok(command)).stdout).toMatch(/no XP has logged valid_loss.*"val_loss"/);
  });

  test("readHistory serves stopEarly and stallMinutes", async ({ project }) => {
    const hook = `readHistory: ({ folder }) => fs.readFileSync(folder + "/own", "utf8").trim().split("\\n").map((loss) => ({ loss: Number(loss) })),
      slurm: { stallMinutes: 0.05 }`;
    const program = async (job) => {
      for (let epoch = 0; epoch < 30; epoch++) {
        fs.appendFileSync(`${job.folder}/own`, `${job.x}\n`);
        await job.sleep(200);
      }
      return loserWaits(job);
    };
    withJob(project, program, hook);
    await project.grid("g", rivals('{ minimize: "loss" }', 1, 9)).ok("grid g");
    expect(await reasons(project)).toEqual(["completed", "stopped early at epoch 1"]);
  });

  test("a contest that an earlier release began goes on, with its scores read anew", async ({ project }) => {
    withJob(project, async (job) => {
      for (const step of [10, 20, 30]) {
        job.log({ step, loss: job.x });
        if (step === 10 && (await loserWaits(job))) return 1;
      }
    });
    const options = '{ minimize: "loss" }';
    await project.grid("g", rivals(options, 1)).ok("grid g");
    const [{ sig }] = (await project.json("grid g")).xps;
    // That release took each entry for an epoch, and left these files.
    const board = `outputs/.dora/contests/${fs.readdirSync(project.path("outputs/.dora/contests"))}`;
    fs.rmSync(project.path(board), { recursive: true });
    project
      .write(`${board}/1/${sig}=1`)
      .write(`${board}/3/${sig}=1`)
      .write(`${board}/completed/${sig}=3`, '{"version":1,"curve":[]}');
    await project.grid("g", rivals(options, 1, 9)).ok("grid g");
    expect(await reasons(project)).toEqual(["completed", "stopped early at step 10"]);
  });
});
