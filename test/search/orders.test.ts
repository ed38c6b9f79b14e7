import fs from "node:fs";
import { describe, expect } from "vitest";
import { searchOf, test } from "./lab.js";

const WINNER = "for (const winner of search.best(1)) winner({ seed: 1 });";
const WITH_WINNER = `const search = launcher.${searchOf()};\n${WINNER}`;
const SNAPSHOT = 'gitSave: "snapshot"';
const inShell = (name) => ({ env: { NAME: name } });
const shellsOf = (lab) => lab.starts.map(({ env }) => env.NAME);

describe.for(["gitSave: true", SNAPSHOT])("under %s", (gitSave) => {
  /** Orders a search on the code v1, and leaves v2 in the working tree while its first trial runs. */
  async function movedOn(lab, project, grid = WITH_WINNER) {
    lab.define(gitSave).commit();
    await project.grid("g", grid).json("grid g", inShell("first"));
    await lab.hasStarted(1);
    lab.code("v2").define(gitSave, "workers: 2").commit();
  }

  test("a second look keeps the order, for winners too, and says that the tree has moved on", async ({
    lab,
    project,
  }) => {
    await movedOn(lab, project);
    const told = /goes on as it was ordered: on the code of \w{10}, .* moved on \(code.txt, dora.config.ts\).*-U/;
    expect((await project.ok("grid g --no_monitoring", inShell("second"))).stderr).toMatch(told);
    await lab.finish();
    project.grid("g", `${WITH_WINNER}\nlauncher({ seed: 2 });`);
    expect((await project.ok("grid g", inShell("third"))).stderr).toMatch(told);
    expect(lab.starts.map(({ seed, code, workers, env }) => [seed, code, workers, env.NAME].join(" ")).sort()).toEqual([
      ...Array(4).fill("0 v1 1 first"),
      "1 v1 1 first",
      "2 v2 2 third",
    ]);
    expect((await project.ok("grid g")).stderr).not.toContain("moved on");
  });

  test.for([
    ["a changed definition", "--json", WITH_WINNER.replace("trials: 4", "trials: 4, seed: 3")],
    ["-U", "-U", WITH_WINNER],
    ["--retry", "--retry", WITH_WINNER],
  ])("%s replaces the whole order", async ([, flag, grid], { lab, project }) => {
    await movedOn(lab, project);
    const { stderr } = await project.grid("g", grid).ok(`grid g ${flag} --no_monitoring`, inShell("second"));
    expect(stderr).not.toContain("moved on");
    expect(await lab.finish("code")).toEqual(["v1", "v2", "v2", "v2"]);
    expect(shellsOf(lab)).toEqual(["first", "second", "second", "second"]);
  });

  test("a watcher takes no edit of the code, the defaults or the grid", async ({ lab, project, world }) => {
    const tasks = 'tasks: { score: { config: { model: "" }, command: ["train"] } }';
    const steps = 'for (const winner of search.best(1)) launcher.task("score")({ model: winner({ seed: 1 }) });';
    lab.define(`${gitSave}, ${tasks}`).commit();
    // So the watcher submits every trial.
    world.cluster.takesJobsFromNodes = false;
    const watcher = project.grid("g", `const search = launcher.${searchOf()};\n${steps}`).dora("grid g");
    await lab.hasStarted(1);
    project.grid("g", `${WITH_WINNER}\nlauncher({ seed: 9 });`);
    lab.code("v2").define(gitSave, "size: 2").commit();
    expect(await lab.finish("code")).toEqual(Array(6).fill("v1"));
    expect(lab.starts.map(({ seed, size }) => `${seed} ${size}`).slice(3, 5)).toEqual(["0 1", "1 1"]);
    expect((await watcher).exitCode).toBe(0);
  });

  test.for(["a later command", "a watcher"])(
    "a retry that %s sends runs what the failed job ran",
    async (who, { lab, project, world }) => {
      world.cluster.takesJobsFromNodes = false;
      lab.fateOf = () => (lab.starts.length === 1 ? "CUDA error: unknown" : 0);
      await movedOn(lab, project, "launcher.slurm({ autoRetry: true })({ seed: 1 });");
      if (who === "a later command") await lab.finish();
      const second = project.dora("grid g", inShell("second"));
      await world.pass(2000);
      expect(await lab.finish("code")).toEqual(["v1", "v1"]);
      expect([shellsOf(lab), lab.starts[1].workers, (await second).exitCode]).toEqual([["first", "first"], "1", 0]);
    },
  );
});

describe("an order", () => {
  test("outlives edits to a default that is a path in the project", async ({ lab, project }) => {
    const data = 'data: new URL("data", import.meta.url).pathname';
    lab.define(SNAPSHOT, data).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    lab.define(SNAPSHOT, `${data}, size: 2`);
    expect(await lab.finish("data")).toEqual(Array(4).fill(project.path("data")));
    expect(await lab.finish("size")).toEqual(Array(4).fill("1"));
  });

  test.for([
    ["needs", 'import { workers } from "./site.ts";'],
    ["looks for", 'const { workers } = await import("./site.ts").catch(() => ({ workers: 1 }));'],
  ])(
    "is served by the working tree where its project %s a file that git ignores",
    async ([, line], { lab, project }) => {
      project.write(".gitignore", "site.ts\n").write("site.ts", "export const workers = 7;");
      lab.define(SNAPSHOT, "workers");
      project.write("dora.config.ts", `${line}\n${project.read("dora.config.ts")}`);
      lab.commit();
      await project.grid("g", `launcher.${searchOf()};`).json("grid g");
      lab.code("v2");
      expect([await lab.finish("code"), lab.starts[3].workers]).toEqual([Array(4).fill("v1"), "7"]);
    },
  );

  test("refuses a winner that its code cannot run, until -U", async ({ lab, project }) => {
    lab.define(SNAPSHOT).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    await lab.finish();
    lab.code("v2").define(SNAPSHOT, "ema: 0");
    const { exitCode, stderr } = await project.grid("g", WITH_WINNER.replace("seed: 1", "ema: 1")).dora("grid g");
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/Nothing was submitted.*does not take it.*Pass -U/s)]);
    await project.ok("grid g -U");
    expect(lab.starts.at(-1)).toMatchObject({ ema: "1", code: "v2" });
  });

  test("takes a new file for a move of the working tree, and gives it to no winner", async ({ lab, project }) => {
    project.write("conf/config.yaml", "defaults: [{model: small}]\nx: 0.5").write("conf/model/small.yaml", "width: 1");
    lab.define(`${SNAPSHOT}, config: "conf/config.yaml"`).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    project.write("conf/model/big.yaml", "width: 9");
    expect((await project.ok("grid g --json")).stderr).toContain("has moved on (conf/model/big.yaml)");
    await lab.finish();
    const { stderr } = await project.grid("g", WITH_WINNER.replace("seed: 1", 'model: "big"')).dora("grid g");
    expect([stderr, lab.starts.length]).toEqual([expect.stringContaining("does not take it"), 4]);
  });

  test.for([
    ["a resolver", 'config: "conf/config.yaml"'],
    ["an `args` function", 'args: ({ x }) => [`--x=${x}`, `--data=${new URL("data", import.meta.url).pathname}`]'],
  ])("gives each trial the project's own path where %s makes one", async ([, setting], { lab, project }) => {
    project.write("conf/config.yaml", "x: 0.5\ndata: ${hydra:runtime.cwd}/data");
    lab.define(`gitSave: true, ${setting}`).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    expect(await lab.finish("data")).toEqual(Array(4).fill(project.path("data")));
  });

  test("without saved code, notices an edit to any option of a config group", async ({ lab, project }) => {
    project.write("conf/config.yaml", "defaults: [{model: a}]\nx: 0.5");
    for (const option of "abc") project.write(`conf/model/${option}.yaml`, `width: ${option}`);
    lab.define('config: "conf/config.yaml"');
    await project.grid("g", `launcher.${searchOf('space: { model: { choice: ["a", "b", "c"] } }')};`).json("grid g");
    project.write("conf/model/c.yaml", "width: 999");
    expect([(await lab.finish()).length, (await lab.standing()).reason]).toEqual([1, expect.stringContaining("999")]);
  });

  test("is kept under --no_git_save, which is said", async ({ lab, project }) => {
    lab.define(SNAPSHOT).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    expect((await project.ok("grid g --json --no_git_save")).stderr).toContain(
      "from saved code, though gitSave is off",
    );
  });

  const chained = (trials) =>
    `for (const winner of launcher.${searchOf(`trials: ${trials}`)}.best(1))
      winner.search({ name: "fine", space: { seed: { int: [1, 2] } }, minimize: "loss", trials: 2 });`;

  test("passes to the search on its winner that a later command starts", async ({ lab, project }) => {
    lab.define(SNAPSHOT).commit();
    await project.grid("g", chained(2)).json("grid g");
    await lab.finish();
    lab.code("v2");
    await project.json("grid g");
    expect(await lab.finish("code")).toEqual(Array(4).fill("v1"));
  });

  test("moves the search on its winner to a new winner under a watcher", async ({ lab, project }) => {
    lab.isHeld = () => false;
    await project.grid("g", chained(1)).ok("grid g");
    const { stderr } = await project.grid("g", chained(2)).ok("grid g");
    const [first, second] = lab.starts.filter(({ seed }) => seed === "0").map(({ x }) => x);
    expect(lab.starts.filter(({ seed }) => seed !== "0").map(({ x }) => x)).toEqual([first, first, second, second]);
    expect(stderr).not.toContain("Another command");
  });

  test("passes from a search to the one that a watcher starts from its winner", async ({ lab, project }) => {
    const fine =
      'winner.search({ name: "fine", space: { seed: { int: [1, 3] } }, minimize: "loss", trials: 3, parallel: 1 })';
    lab.define(SNAPSHOT).commit();
    project.grid("g", `for (const winner of launcher.${searchOf()}.best(1)) ${fine};`);
    const watcher = project.dora("grid g");
    await lab.hasStarted(1);
    lab.code("v2").isHeld = ({ seed }) => seed !== "0";
    await lab.hasStarted(5);
    watcher.kill("SIGKILL");
    expect(await lab.finish("code")).toEqual(Array(7).fill("v1"));
  });

  test("without saved code, is not fed by a grid file that was edited under its watcher", async ({ lab, project }) => {
    const watcher = project.grid("g", WITH_WINNER).dora("grid g");
    await lab.hasStarted(1);
    project.grid("g", `${WITH_WINNER}\nlauncher({ seed: 9 });`);
    expect([await lab.finish("seed"), (await watcher).exitCode]).toEqual([["0", "0", "0", "0", "1"], 0]);
  });

  test("is not fed by an explorer that asks for other XPs at its second call", async ({ lab, project }) => {
    lab.isHeld = () => false;
    const { stderr } = await project
      .grid("g", `launcher({ seed: ++calls });\n${WITH_WINNER}`, "let calls = 10;")
      .dora("grid g");
    expect(stderr).toContain("asks for other XPs each time");
    expect(new Set(await lab.finish("seed"))).toEqual(new Set(["11", "0"]));
  });

  test.for([
    ["is kept by a pattern with --retry", "--retry", "", ["v1", "v1", "v1", "v1"]],
    ["is replaced by a pattern with -U", "-U", "", ["v1", "v2", "v2", "v2"]],
    ["is replaced by a pattern with a changed definition", "--json", "trials: 2", ["v1", "v2"]],
  ])("%s", async ([, flag, options, codes], { lab, project }) => {
    lab.define(SNAPSHOT).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    lab.code("v2");
    expect((await project.grid("g", `launcher.${searchOf(options)};`).json(`grid g 0 ${flag}`)).submitted).toEqual([]);
    expect(await lab.finish("code")).toEqual(codes);
  });

  test("that a pattern has reopened says why it has no trial", async ({ lab, project }) => {
    await project.grid("g", `launcher.${searchOf("trials: 1")};`).json("grid g");
    await lab.finish();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g 0");
    expect(await lab.standing()).toMatchObject({
      done: 1,
      trials: 4,
      message: expect.stringContaining("had a pattern"),
    });
  });

  test("does not follow a copy of its folder", async ({ lab, project }) => {
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    const cwd = `${project.root}/copy`;
    fs.cpSync(project.folder, cwd, { recursive: true });
    fs.writeFileSync(`${cwd}/code.txt`, "copy");
    await project.json("grid g", { cwd });
    expect((await lab.finish("code")).sort()).toEqual([...Array(4).fill("copy"), ...Array(4).fill("v1")]);
  });

  test("keeps its clone and its variables from gc for as long as its search is listed", async ({ lab, project }) => {
    lab.define(SNAPSHOT).commit();
    await project.grid("g", WITH_WINNER).json("grid g");
    await lab.hasStarted(1);
    lab.code("v2");
    await project.json("grid g -U", inShell("second"));
    await project.ok("gc --delete -y");
    expect([await lab.finish("code"), shellsOf(lab).at(-1)]).toEqual([["v1", "v2", "v2", "v2"], "second"]);
    await project.ok("gc --delete -y");
    expect(fs.readdirSync(project.path("outputs/.dora/shells"))).toHaveLength(1);
    await project.grid("g", "").ok("grid g");
    await project.ok("gc --delete -y");
    expect(fs.readdirSync(project.path("outputs/.dora/shells"))).toEqual([]);
  });
});

describe("a refused command changes nothing", () => {
  const RAISED = WITH_WINNER.replace("trials: 4", "trials: 9, parallel: 3").replace("parallel: 1,", "");
  test.for([
    ["a changed default", ({ lab }) => lab.define("gitSave: true", "size: 2").commit(), /defaults changed/],
    ["uncommitted code", ({ lab }) => lab.code("v2"), /not committed/],
    ["a scheduler that is down", ({ world }) => world.cluster.goDownFor(5000), /cannot be reached/],
    [
      "resources that no job can have",
      ({ project }) => project.grid("g", `launcher.slurm({ pack: 2, nodes: 2 }).${searchOf()};`),
      /cannot be packed/,
    ],
  ])("with %s", async ([, spoil, words], { lab, project, world }) => {
    lab.define("gitSave: true").commit();
    await project.grid("g", WITH_WINNER).json("grid g");
    await lab.hasStarted(1);
    const before = lab.state();
    spoil({ lab, project: project.grid("g", RAISED), world });
    const { exitCode, stdout, stderr } = await project.dora("grid g");
    expect([exitCode > 0, stderr, lab.state()]).toEqual([true, expect.stringMatching(words), before]);
    expect(stdout).not.toContain("3 in flight");
    expect(await lab.finish("code")).toEqual(Array(4).fill("v1"));
  });

  test("with a new default that gives a finished trial another signature", async ({ lab, project }) => {
    lab.define(SNAPSHOT).commit().isHeld = () => lab.starts.length > 2;
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    await lab.hasStarted(3);
    const before = lab.state();
    lab.define(SNAPSHOT, `x: ${lab.starts[0].x}`);
    expect([(await project.dora("grid g")).stderr, lab.state()]).toEqual([
      expect.stringContaining("Nothing was"),
      before,
    ]);
    expect(new Set(await lab.finish("x")).size).toBe(lab.starts.length);
  });

  test("with a grid that throws only once its search has an answer", async ({ lab, project, world }) => {
    await project.grid("g", `launcher.${searchOf("trials: 9")};`).json("grid g");
    lab.isHeld = () => lab.starts.length > 1;
    await lab.hasStarted(2);
    world.cluster.stop(lab.starts[1].job);
    await world.rest();
    const before = lab.state();
    project.grid("g", `for (const winner of launcher.${searchOf("trials: 2")}.best(1)) winner({ typo: 1 });`);
    expect([(await project.dora("grid g")).stderr, lab.state()]).toEqual([expect.stringContaining("typo"), before]);
  });
});

describe("the variables of an order", () => {
  test("go through the setup lines once, in trials, retries and the steps that wait for a retry", async ({
    lab,
    project,
  }) => {
    lab.define('slurm: { autoRetry: true, setup: ["export DATA=$DATA/set"] }', "data: process.env.DATA");
    lab.fateOf = ({ sig }) =>
      lab.starts.filter((start) => start.sig === sig).length === 1 ? "CUDA error: unknown" : 0;
    project.grid("g", `launcher.${searchOf("trials: 3")};\nlauncher.after(launcher({ seed: 1 }))({ seed: 2 });`);
    await project.json("grid g", { env: { DATA: "/data" } });
    expect(await lab.finish("data")).toEqual(Array(10).fill("/data"));
    expect(lab.starts.map(({ env }) => env.DATA)).toEqual(Array(10).fill("/data/set"));
  });

  test("need not hold a secret that a setup line sets by itself", async ({ lab, project }) => {
    lab.define('slurm: { setup: ["export HF_TOKEN=hf_0123456789"] }');
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    expect((await lab.finish("env")).map(({ HF_TOKEN }) => HF_TOKEN)).toEqual(Array(4).fill("hf_0123456789"));
  });

  test("are readable by their owner alone, and are not stored for a job that nothing can send again", async ({
    lab,
    project,
  }) => {
    const env = { HF_TOKEN: "hf_0123456789" };
    const holders = () =>
      Object.entries(lab.state()).flatMap(([name, text]) => (text.includes(env.HF_TOKEN) ? name : []));
    await project.json("launch seed=1", { env });
    expect(holders()).toEqual([]);
    await project.grid("g", `launcher.${searchOf()};`).json("grid g", { env });
    await lab.finish();
    expect(lab.starts.at(-1).env).toMatchObject(env);
    expect(holders().map((name) => fs.statSync(project.path(`outputs/${name}`)).mode & 0o777)).toEqual([0o600]);
  });
});

describe("the lock", () => {
  const turnOf = (project) =>
    project.path(`outputs/.dora/lock/${fs.readdirSync(project.path("outputs/.dora/lock"))[0]}`);

  test("keeps its heartbeat while many trials are suggested", async ({ lab, project, world }) => {
    const silences = [];
    // Each suggestion under the lock takes three seconds, in which no timer runs.
    globalThis.whileSuggesting = () => {
      if (!fs.existsSync(project.path("outputs/.dora/lock")) || fs.existsSync(`${turnOf(project)}.released`)) return;
      world.clock.now += 3000;
      silences.push(world.clock.now - fs.statSync(turnOf(project)).mtimeMs);
    };
    lab.define("toArgs: () => globalThis.whileSuggesting()");
    await project.grid("g", `launcher.${searchOf("trials: 30, parallel: 30")};`).json("grid g");
    delete globalThis.whileSuggesting;
    expect(silences.length).toBeGreaterThanOrEqual(30);
    expect(Math.max(...silences)).toBeLessThan(20_000);
  });

  // The job is stopped ever later in its turn: as it reads, before it writes, and before it submits.
  test.for([0, 10, 25, 50, 80, 120, 160])(
    "that a job lost %i ms into its turn undoes no -C",
    async (ms, { lab, project, world }) => {
      await project.grid("g", `launcher.${searchOf()};`).json("grid g");
      await lab.hasStarted(1);
      const { runner } = lab.starts[0].job;
      lab.isHeld = () => lab.starts.length > 1;
      await world.until(() => project.read(turnOf(project)).includes(`${runner.pid}`));
      await world.pass(ms);
      runner.pause(60_000);
      await project.ok("grid g -C");
      const started = lab.starts.length;
      await world.pass(120_000);
      expect([(await lab.finish()).length, await lab.standing()]).toMatchObject([started, { state: "halted" }]);
    },
  );
});

describe("a search from a release that stored no orders", () => {
  /** Takes away all that such a release did not write. */
  function asEarlierRelease(project) {
    for (const name of ["shells", "searches/.open", "searches/g/search.order"])
      fs.rmSync(project.path(`outputs/.dora/${name}`), { recursive: true, force: true });
    for (const sig of fs.readdirSync(project.path("outputs/xps"))) {
      const name = `outputs/xps/${sig}/.dora/attempts/1.json`;
      project.write(name, JSON.stringify({ ...JSON.parse(project.read(name)), shell: undefined }));
    }
  }

  test.for([
    ["goes on with the code of its trials", "--json", ["v1", "v1", "v1", "v1"], 0],
    ["is given a trial of a new order at once, for its jobs to go by", "-U", ["v1", "v2", "v2", "v2"], 1],
  ])("%s", async ([, flag, codes, atOnce], { lab, project }) => {
    lab.define(SNAPSHOT).commit();
    await project.grid("g", `launcher.${searchOf()};`).json("grid g");
    asEarlierRelease(project);
    lab.code("v2");
    expect((await project.json(`grid g ${flag}`)).submitted).toHaveLength(atOnce);
    expect([(await lab.finish("code")).sort(), new Set(await lab.finish()).size]).toEqual([codes, 4]);
  });
});
