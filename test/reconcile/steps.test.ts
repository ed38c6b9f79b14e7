import fs from "node:fs";
import { describe, expect } from "vitest";
import { received, startedRows, study, withTasks } from "../support/pipeline.js";
import { test } from "../world/project.js";

const rowsOf = (xps, sigs) => sigs.map((sig) => xps.findIndex((xp) => xp.sig === sig)).sort();

describe("pipelines", () => {
  test("signatures take in tasks and references, and not after() or tags", async ({ project }) => {
    const plain = (await project.define().json("info lr=0.5")).sig;
    withTasks(project).grid("g", `launcher = launcher.tag({ a: 1 }); ${study()}; launcher.task("evaluate")();`);
    const { xps } = await project.json("grid g --dry_run");
    expect(xps[1].sig).toBe(plain);
    expect(new Set([...xps, await project.json("info")].map(({ sig }) => sig)).size).toBe(7);
    expect(xps.map(({ parents }) => rowsOf(xps, parents))).toEqual([[], [0], [1], [0], [3], []]);
    expect((await project.json("info task:prepare cache=5 size=1")).sig).toBe(xps[0].sig);
    expect(xps[2]).toMatchObject({ task: "evaluate", name: `evaluate model=@${plain}`, tags: { a: 1 } });
    expect([xps[0].sig, xps[2].sig]).toMatchInlineSnapshot(`
      [
        "929526aff1a7",
        "5eed2e1d960b",
      ]
    `);
  });

  test("a step that two grids need runs once, and outlives one of them", async ({ project }) => {
    const body = (lr) => `launcher.after(launcher.task("prepare")({ wait: true }))({ lr: ${lr} });`;
    withTasks(project).grid("a", body(1)).grid("b", body(2));
    const [a, b] = [await project.json("grid a"), await project.json("grid b")];
    expect(b.submitted).toEqual([b.xps[1].sig]);
    expect((await project.grid("a", "").json("grid a")).cancelled).toEqual([a.xps[1].sig]);
    await project.write("go").ok("grid b");
    expect(startedRows(project, b.xps)).toEqual([0, 1]);
  });

  test("dropping a branch cancels its steps, unless a launched job waits for them", async ({ project }) => {
    withTasks(project).grid("g", study({ prepare: "{ wait: true }" }));
    const { xps } = await project.json("grid g");
    const mine = await project.json(`launch task:evaluate extra=1 model=dora-xp:${xps[1].sig}`);
    expect(rowsOf(xps, (await project.grid("g", "").json("grid g")).cancelled)).toEqual([2, 3, 4]);
    await project.write("go").reaches(mine.sig, "completed");
  });

  test("a dropped step outlives its grid while a step of another grid waits for it", async ({ project }) => {
    withTasks(project).grid("a", study({ prepare: "{ wait: true }" }));
    const { xps } = await project.json("grid a");
    await project.grid("b", `launcher.task("evaluate")({ extra: 1, model: "dora-xp:${xps[1].sig}" });`).json("grid b");
    expect(rowsOf(xps, (await project.grid("a", "").json("grid a")).cancelled)).toEqual([2, 3, 4]);
    await project.write("go").ok("grid b");
  });

  test("retrying a blocked row retries the step that blocks it, and no other", async ({ project }) => {
    withTasks(project).grid("g", `${study({ prepare: "{ fail: 1 }" })}; launcher({ fail: 1 });`);
    await project.dora("grid g");
    const { xps, submitted } = await project.json("grid g 2 --retry --dry_run");
    expect(xps).toHaveLength(1);
    expect(rowsOf((await project.json("grid g")).xps, submitted)).toEqual([0, 1, 2, 3, 4]);
  });

  test("replacing a step moves the waiting ones to its new job", async ({ project }) => {
    withTasks(project).grid("g", study({ prepare: "{ wait: true }" }));
    const { xps } = await project.json("grid g");
    await project.hasStarted(1);
    expect((await project.json("grid g 0 --replace")).submitted).toHaveLength(5);
    await project.hasStarted(2);
    project.write("go");
    await project.reaches(xps[2].sig, "completed");
    await project.reaches(xps[4].sig, "completed");
    expect(startedRows(project, xps).sort()).toEqual([0, 0, 1, 2, 3, 4]);
    expect((await project.json("grid g")).xps.some((xp) => xp.outOfDate)).toBe(false);
  });

  test.for(["-D", "--clear -y"])("%s on a step marks the finished ones below it", async (flags, { project }) => {
    await withTasks(project).grid("g", study()).ok("grid g");
    await project.ok(`grid g 1 ${flags}`);
    const { stdout, stderr } = await project.ok("grid g");
    expect(stdout.match(/completed \(out of date\)/g)).toHaveLength(1);
    expect(stderr).toContain("dora grid g 2 --clear");
    const stale = await project.json("query info.outOfDate --columns info.task,info.reason");
    expect(stale).toEqual([{ "info.task": "evaluate", "info.reason": "out of date" }]);
    await project.ok(`grid g 0 ${flags}`);
    const marks = async () => (await project.json("grid g")).xps.map((xp) => xp.outOfDate);
    expect(await marks()).toEqual([false, true, true, true, true]);
    await project.ok("grid g 1 2 --clear -y");
    expect(await marks()).toEqual([false, false, false, true, true]);
    if (flags !== "-D") return;
    const before = project.starts().length;
    await project.ok("grid g 4 --refresh");
    const after = await project.json("grid g --refresh");
    expect([startedRows(project, after.xps).slice(before), after.submitted]).toEqual([[3, 4], []]);
  });

  test("a cancelled step blocks all below it, and retrying that row alone releases them", async ({ project }) => {
    withTasks(project).grid("g", study({ prepare: "{ wait: true }" }));
    const { xps } = await project.json("grid g");
    await project.ok("grid g 0 -C");
    const after = await project.json("grid g");
    expect(after.submitted).toEqual([]);
    expect(after.xps.slice(1).map(({ reason }) => reason)).toEqual(Array(4).fill(`by ${xps[0].sig}, cancelled`));
    expect((await project.json(`info -f ${xps[4].sig}`)).state).toBe("blocked");
    const blocked = await project.json("query info.state=='blocked' --columns info.reason");
    expect(blocked).toEqual(Array(4).fill({ "info.reason": `by ${xps[0].sig}, cancelled` }));
    expect((await project.write("go").json("grid g 0 --retry")).submitted).toHaveLength(5);
    await project.reaches(xps[4].sig, "completed");
  });

  test("a pattern also submits what its rows wait for", async ({ project }) => {
    const { xps } = await withTasks(project).grid("g", study()).json("grid g --dry_run");
    expect(rowsOf(xps, (await project.json("grid g 4 --dry_run")).submitted)).toEqual([0, 3, 4]);
  });

  test("other parents are drift, and accepting it moves a waiting job", async ({ project }) => {
    withTasks(project).grid("g", study({ prepare: "{ wait: true }" }));
    const { xps } = await project.json("grid g");
    const refused = await project.grid("g", study({ prepare: "{ size: 2 }" })).dora("grid g");
    expect(refused.exitCode).toBe(1);
    expect(refused.stderr).toMatch(new RegExp(`${xps[1].sig}: its parents were ${xps[0].sig} and are now \\w{12}`));
    await project.ok("grid g --accept_drift");
    expect(await project.states("g")).toEqual(Array(5).fill("completed"));
  });

  test("by hand, a step does not start before its parents", async ({ project }) => {
    const { xps } = await withTasks(project).grid("g", study()).json("grid g --dry_run");
    for (const command of ["run", "launch"]) {
      const { stderr, exitCode } = await project.dora(`${command} -f ${xps[2].sig}`);
      expect([exitCode, stderr]).toEqual([1, expect.stringContaining(`Run it first: dora launch -f ${xps[1].sig}`)]);
    }
    await project.ok(`run -f ${xps[1].sig}`);
    await project.ok(`run -f ${xps[2].sig}`);
    expect(startedRows(project, xps)).toEqual([1, 2]);
  });

  test("a plan nests chains and branches, and --describe finds its critical path", async ({ project }) => {
    withTasks(project).grid(
      "g",
      `launcher.plan({ slurm: { time: 10 }, chain: [
      { task: "prepare" },
      { parallel: [] },
      { parallel: [
        { chain: [{ params: { lr: 1 }, slurm: { time: 60 } }, { params: { lr: 2 }, slurm: { time: "1:30:00" } }] },
        { params: { lr: 3 }, slurm: { time: 120 }, tags: { kind: "solo" } },
      ] },
      { task: "evaluate", params: (models) => ({ models }) },
    ] });`,
    );
    const { stdout } = await project.ok("grid g --describe");
    expect(stdout.replace(/[0-9a-f]{12}/g, "S".repeat(12))).toMatchInlineSnapshot(`
      "Grid g
      #  step                                               sig              time  ends by  critical  also after
      0  ● prepare                                          SSSSSSSSSSSS  0:10:00  0:10:00  *
      1  ├─● lr=1                                           SSSSSSSSSSSS  1:00:00  1:10:00  *
      2  │ ↳ lr=2                                           SSSSSSSSSSSS  1:30:00  2:40:00  *
      4  │ ↳ evaluate models=[@SSSSSSSSSSSS,@SSSSSSSSSSSS]  SSSSSSSSSSSS  0:10:00  2:50:00  *         #3
      3  └─● lr=3                                           SSSSSSSSSSSS  2:00:00  2:10:00
      Critical path: #0 → #1 → #2 → #4, 2:50:00 at the time limits, without queueing."
    `);
    expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
    await project.ok("grid g");
    const { xps } = await project.json("grid g");
    expect(received(project, xps[4])).toEqual({ models: [xps[2].folder, xps[3].folder] });
  });

  test.for([
    ['launcher.task("evalute")();', /g\.ts:3: There is no task "evalute".*evaluate/],
    [
      "launcher.after(launcher.after(launcher({ lr: 1 }))({ lr: 2 }))({ lr: 1 });",
      /cycle: \w+ \(lr=1\), which waits for \w+ \(lr=2\)/,
    ],
    ["launcher.after(launcher())();", /cycle/],
    ['launcher.after(launcher.task("prepare"))();', /a launcher that was not called/],
    ['launcher.task("evaluate")(launcher());', /passed under a key/],
    ['launcher.task("prepare")({ sise: 1 });', /g\.ts:3: .*no key "sise"/],
    ["launcher.plan({ chain: [{ parms: {} }] });", /plan\.chain\[0\] has no key "parms"/],
    ['launcher.task("evaluate")({ model: "dora-xp:3fa9" });', /dora-xp:3fa9 names no XP.*all 12 digits/],
    ['launcher.task("evaluate")({ model: "dora-xp:3fa94c1e/best.pt" });', /dora-xp:3fa94c1e names no XP/],
    ["launcher.tag({ a: [] });", /Tags are an object of strings/],
  ])("refuses %s before it submits anything", async ([line, message], { project }) => {
    const { stderr, exitCode } = await withTasks(project).grid("g", `launcher({ seed: 9 });\n${line}`).dora("grid g");
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
  });

  test("tags follow their grids into the table and queries", async ({ project }) => {
    project.define().grid("a", 'launcher.tag({ size: "small" })(); launcher({ lr: 1 });');
    expect((await project.ok("grid a")).stdout).toMatch(/size[\s\S]*small/);
    expect((await project.ok("query")).stdout).toMatch(/tag\.size[\s\S]*small/);
    await project.grid("b", "launcher.tag_({ paper: 2 }); launcher();").ok("grid b");
    const tagged = async (filter) =>
      (await project.ok(["query", filter, "--format", "csv"])).stdout.trim().split("\n").length - 1;
    expect(await tagged("tag.size == 'small' and tag.paper == 2")).toBe(1);
    await project.grid("a", "launcher(); launcher({ lr: 1 });").ok("grid a");
    expect((await project.json("info")).tags).toEqual({ paper: 2 });
    expect(project.starts()).toHaveLength(2);
  });

  test("--debug passes over all that is below a failed step, and runs the rest", async ({ project }) => {
    withTasks(project).grid("g", `${study({ prepare: "{ fail: 1 }" })}; launcher({ lr: 9 });`);
    project.write("steps.ts", 'export function step() { throw new Error("no data"); }');
    expect((await project.dora("grid g --debug")).exitCode).toBe(1);
    const { xps } = await project.json("grid g --dry_run");
    expect(xps.map(({ state }) => state)).toEqual(["failed", ...Array(4).fill("blocked"), "completed"]);
  });
});
