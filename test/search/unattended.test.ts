import fs from "node:fs";
import { describe, expect } from "vitest";
import { searchOf, test } from "./lab.js";

const SEARCH = `launcher.${searchOf()};`;
const WITH_WINNER = `for (const winner of launcher.${searchOf()}.best(1)) winner({ seed: 1 });`;
const OVER = { state: "over", done: 4, inFlight: 0, reason: null, message: undefined };

describe("a search with nobody watching", () => {
  test("outlasts a controller that is down for a minute", async ({ lab, project, world }) => {
    await project.grid("g", SEARCH).json("grid g");
    await lab.hasStarted(1);
    world.cluster.goDownFor(60_000);
    lab.isHeld = () => false;
    await world.pass(30_000);
    expect((await lab.standing()).message).toMatch(/has no trial in flight.*controller cannot be reached/);
    expect([new Set(await lab.finish()).size, lab.starts.length, await lab.standing()]).toMatchObject([4, 4, OVER]);
  });

  test("goes on under a new name of its grid", async ({ lab, project }) => {
    await project.grid("old", `launcher.${searchOf("trials: 2")};`).json("grid old");
    fs.rmSync(project.path("grids/old.ts"));
    expect((await project.grid("g", SEARCH).json("grid g")).submitted).toEqual([]);
    expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([4, OVER]);
  });

  test.for(["", ".slurm({ pack: 2 })"])(
    "goes on after a trial that launcher%s of a plain grid was running",
    async (pack, { lab, project }) => {
      const [{ argv }] = (await project.grid("g", SEARCH).json("grid g --dry_run")).xps;
      await project.grid("plain", `launcher${pack}(${JSON.stringify(argv)});`).json("grid plain");
      expect((await project.json("grid g")).submitted).toEqual([]);
      expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([4, OVER]);
    },
  );

  test("goes on after a shared trial that ended just as the search took it", async ({ lab, project, world }) => {
    const [{ argv }] = (await project.grid("g", SEARCH).json("grid g --dry_run")).xps;
    await project.json(["launch", ...argv]);
    await lab.hasStarted(1);
    const { command } = project.dora("grid g --json");
    await world.until(() => fs.existsSync(project.path("outputs/.dora/shells")));
    command.pause(5000);
    expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([4, OVER]);
  });

  test.for(["cancel SIG", "info -f SIG -C", "launch -f SIG -C", "grid g 0 -C"])(
    "goes on after `dora %s` of its one trial",
    async (line, { lab, project, world }) => {
      world.cluster.nodes = 0;
      const { submitted } = await project.grid("g", SEARCH).json("grid g");
      const { stderr } = await project.ok(line.replace("SIG", submitted[0]), { env: { NAME: "other" } });
      expect(stderr).toContain("goes on with 1 more trial. To halt it: dora grid g -C");
      world.cluster.nodes = 1;
      world.cluster.schedule();
      expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([3, OVER]);
      expect(lab.starts[0].env.NAME).toBeUndefined();
    },
  );

  test("goes on after the last trial of a pack is cancelled", async ({ lab, project, world }) => {
    lab.isHeld = (start) => start === lab.starts[0];
    await project.grid("g", `launcher.slurm({ pack: 2 }).${searchOf("parallel: 2")};`).json("grid g");
    await world.pass(5000);
    await project.ok(`cancel ${lab.starts[0].sig}`);
    await world.rest();
    expect([lab.starts.length, await lab.standing()]).toMatchObject([4, OVER]);
  });

  test("goes on after a person has run one of its trials by hand", async ({ lab, project, world }) => {
    lab.fateOf = () => (lab.starts.length === 1 ? 1 : 0);
    lab.isHeld = () => lab.starts.length > 1;
    await project.grid("g", SEARCH).json("grid g");
    await lab.hasStarted(2);
    const run = project.dora(`run -f ${lab.starts[0].sig}`);
    await lab.hasStarted(3);
    lab.isHeld = (start) => start === lab.starts[2];
    await world.until(() => world.cluster.queued.length === 0);
    expect([(await lab.finish()).length, (await run).exitCode, await lab.standing()]).toMatchObject([5, 0, OVER]);
  });

  test("takes no score from an XP that ran under other defaults, and says so", async ({ lab, project }) => {
    await project.grid("old", `launcher.${searchOf("trials: 2")};`).json("grid old");
    const [first] = await lab.finish();
    fs.rmSync(project.path(`outputs/xps/${first}`), { recursive: true });
    lab.define("", "size: 2");
    await project.grid("g", SEARCH).json("grid g");
    await lab.finish();
    expect(await lab.standing()).toMatchObject({ done: 1, reason: expect.stringContaining("size was 1 and is now 2") });
  });

  test("is over once its space is used up, even if its last program was killed", async ({ lab, project }) => {
    lab.fateOf = () => (lab.starts.length === 2 ? "SIGKILL" : 0);
    await project.grid("g", `launcher.${searchOf("space: { x: { choice: [1, 2] } }")};`).json("grid g");
    await lab.finish();
    expect(await lab.standing()).toMatchObject({ ...OVER, done: 2 });
  });

  test("goes on past a finished trial whose record is damaged", async ({ lab, project }) => {
    lab.isHeld = () => lab.starts.length > 2;
    await project.grid("g", `launcher.${searchOf("trials: 6, parallel: 2")};`).json("grid g");
    await lab.hasStarted(4);
    project.write(`outputs/xps/${lab.starts[0].sig}/.dora/xp.json`, "{");
    expect(await lab.finish()).toHaveLength(6);
  });

  test.for(["", ".slurm({ pack: 2 })"])(
    "goes on after an outage has cost launcher%s a requeue",
    async (pack, { lab, project, world }) => {
      await project.grid("g", `launcher${pack}.${searchOf()};`).json("grid g");
      await lab.hasStarted(1);
      world.cluster.goDownFor(5000);
      lab.starts[0].job.runner.kill("SIGUSR2");
      await world.pass(1000);
      expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([4, OVER]);
    },
  );

  test("goes on after a program was killed", async ({ lab, project }) => {
    lab.fateOf = () => (lab.starts.length === 1 ? "SIGKILL" : 0);
    await project.grid("g", SEARCH).json("grid g");
    expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([4, OVER]);
  });

  test.for([
    ["changed defaults", ({ lab }) => lab.define("", "size: 2"), /project has changed.*size was 1 and is now 2/],
    ["a refusal", ({ world }) => Object.assign(world.cluster, { takesJobsFromNodes: false }), /may not submit jobs/],
    ["a submit limit", ({ world }) => Object.assign(world.cluster, { limit: 1 }), /held back by a submit limit/],
    ["a long outage", ({ world }) => world.cluster.goDownFor(900_000), /cannot be reached/],
    ["scancel", ({ lab, world }) => world.cluster.stop(lab.starts[0].job), /no job has lived to submit/],
  ])("says in its status that %s stopped it, with true counts", async ([, spoil, words], { lab, project, world }) => {
    await project.grid("g", SEARCH).json("grid g");
    await lab.hasStarted(1);
    spoil({ lab, world });
    await lab.finish();
    lab.define();
    const reason = expect.stringMatching(new RegExp(words, "s"));
    expect(await lab.standing()).toMatchObject({ state: "running", done: 1, inFlight: 0, reason, message: reason });
    expect((await project.ok("status")).stdout).toMatch(words);
    Object.assign(world.cluster, { takesJobsFromNodes: true, limit: 9 });
    await project.json("grid g");
    expect((await lab.standing()).reason).toBeNull();
    expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([4, OVER]);
  });

  test.for([
    [1, 4, 1, { failed: 1, blocked: 3 }],
    [2, 1, 2, { failed: 2 }],
  ])(
    "halts at maxFailures %i with %i in flight, until --retry",
    async ([most, parallel, ran, counts], { lab, project, world }) => {
      world.cluster.nodes = 1;
      lab.fateOf = () => 1;
      project.grid("g", `launcher.slurm({ maxFailures: ${most} }).${searchOf(`trials: 8, parallel: ${parallel}`)};`);
      await project.json("grid g");
      expect([(await lab.finish()).length, (await project.json("status")).grids[0].counts]).toEqual([ran, counts]);
      expect(await lab.standing()).toMatchObject({
        state: "halted",
        done: ran,
        reason: expect.stringMatching(/^maxFailures/),
      });
      expect([(await project.dora("grid g")).exitCode, lab.starts.length]).toEqual([1, ran]);
      lab.fateOf = () => 0;
      expect((await project.ok("grid g --retry")).stdout).toContain("8/8 trials done");
    },
  );
});

describe("a watcher", () => {
  // Each start of the outage meets another call: the check before a pass, a submission, or a query.
  test.for([0, 600, 700, 800, 900, 1000, 1500, 1800])(
    "outlasts an outage that begins after %i ms",
    async (ms, { lab, project, world }) => {
      world.cluster.takesJobsFromNodes = false;
      const watcher = project.grid("g", WITH_WINNER.replace("trials: 4", "trials: 2")).dora("grid g");
      await lab.hasStarted(1);
      world.clock.after(ms, () => world.cluster.goDownFor(600_000));
      expect([(await lab.finish("seed")).join(), (await watcher).exitCode]).toEqual(["0,0,1", 0]);
    },
  );

  test("of a plain grid sends what a limit held back once an outage is over", async ({ lab, project, world }) => {
    world.cluster.limit = 1;
    const watcher = project.grid("g", "for (const seed of [1, 2, 3]) launcher({ seed });").dora("grid g");
    await lab.hasStarted(1);
    world.cluster.goDownFor(200_000);
    expect(await lab.finish("seed")).toEqual(["1", "2", "3"]);
    const { exitCode, stderr } = await watcher;
    expect([exitCode, stderr.match(/Trying again until/g).length]).toEqual([0, 1]);
  });

  test("waits for a job that has recorded its next trial and not yet submitted it", async ({ lab, project, world }) => {
    const watcher = project.grid("g", WITH_WINNER).dora("grid g");
    await lab.hasStarted(1);
    watcher.command.pause(3000);
    lab.isHeld = () => false;
    await world.until(() => fs.readdirSync(project.path("outputs/xps")).length === 2);
    lab.starts[0].job.runner.pause(10_000);
    expect([(await watcher).exitCode, (await lab.finish("seed")).join()]).toEqual([0, "0,0,0,0,1"]);
  });
});

describe("results outlive files", () => {
  test("a trial whose outputs and metrics were purged keeps its score, its rank and its winner's job", async ({
    lab,
    project,
  }) => {
    lab.define('outputs: ["model.pt"]').isHeld = ({ seed }) => seed === "1";
    await project.grid("g", WITH_WINNER).json("grid g");
    await project.world.rest();
    const before = await project.json("grid g");
    const { folder } = before.xps.find(({ sig }) => sig === before.searches[0].best.sig);
    for (const name of ["model.pt", ".dora/history.jsonl"]) {
      fs.rmSync(`${folder}/${name}`);
      expect(await project.json("grid g")).toMatchObject({ submitted: [], cancelled: [], searches: before.searches });
      expect(await lab.standing()).toMatchObject(before.searches[0]);
    }
  });

  test("gc takes the trials of `dora launch --trials` for started by hand", async ({ lab, project }) => {
    lab.isHeld = () => lab.starts.length > 2;
    await project.json("launch x=interval(0,1) --trials 9 --parallel 1 --minimize loss");
    await lab.hasStarted(3);
    await project.ok(`grid ${(await project.json("status")).grids[0].name} -C`);
    await lab.finish();
    expect((await project.json("gc")).xps).toEqual([]);
    expect((await project.json("gc --by_hand")).xps.map(({ byHand }) => byHand)).toEqual([true, true, true]);
  });
});
