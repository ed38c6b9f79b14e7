import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { test, until } from "../support/project.js";
import { test as onSlurm, slurm, wrap } from "../support/slurm.js";
import { bowl, recordOf, searchEnds, searchOf, startsOf } from "./support.js";

const sigsOf = (xps) => xps.map(({ sig }) => sig);
const xOf = ({ argv }) => Number(argv.find((word) => word.startsWith("x=")).slice(2));
const WINNERS = "for (const winner of search.best(2)) winner({ seed: 1 });";

describe.concurrent("a search", () => {
  test("goes on with nobody watching, from the code that it was submitted with", async ({ project }) => {
    bowl(project, "gitSave: true").grid("g", `const search = launcher.${searchOf()};\n${WINNERS}`);
    project.write(".gitignore", "starts\nhold\n").write("hold");
    const git = (...args) =>
      execa("git", ["-c", "user.name=t", "-c", "user.email=t@example.org", ...args], { cwd: project.folder });
    for (const args of [["init"], ["add", "."], ["commit", "-m", "first"]]) await git(...args);
    const dry = await project.json("grid g --dry_run");
    expect(fs.existsSync(project.path("outputs/.dora/searches"))).toBe(false);
    const shells = await Promise.all([project.json("grid g"), project.json("grid g")]);
    expect(shells.flatMap(({ submitted }) => submitted)).toEqual(sigsOf(dry.xps));
    expect(dry.xps).toHaveLength(2);

    const files = ["job.sh", "dora.config.js", "grids/g.ts"].map((name) => [name, project.read(name)]);
    for (const [name] of files) project.write(name, "broken (");
    fs.rmSync(project.path("hold"));
    const { trials } = await searchEnds(project);
    expect(
      startsOf(project)
        .map(([sig]) => sig)
        .sort(),
    ).toEqual(sigsOf(trials).sort());
    expect(trials).toHaveLength(6);

    for (const [name, text] of files) project.write(name, text);
    const { xps, submitted, searches } = await project.json("grid g");
    const best = xps.slice(0, 6).toSorted((a, b) => a.metrics.valid.loss - b.metrics.valid.loss);
    expect(xps.slice(6).map(xOf)).toEqual(best.slice(0, 2).map(xOf));
    expect(submitted).toEqual(sigsOf(xps.slice(6)));
    expect(searches).toMatchObject([{ state: "over", done: 6, best: { sig: best[0].sig } }]);
  });

  test("is followed to its winners by a watching command, and keeps them while it is reopened", async ({ project }) => {
    bowl(project).grid("g", `const search = launcher.${searchOf("trials: 4")};\n${WINNERS}`);
    const { stdout } = await project.ok("grid g");
    expect(stdout).toMatch(
      /Search: 4\/4 trials done\. Best min\(valid\.loss\): 1\.\d+, by \w{12}\..*6\/6 done: 6 completed$/s,
    );
    const before = await project.json("grid g");

    project.write("hold").grid("g", `const search = launcher.${searchOf("trials: 9")};\n${WINNERS}`);
    const reopened = await project.json("grid g");
    expect(sigsOf(reopened.xps)).toEqual([
      ...sigsOf(before.xps.slice(0, 4)),
      ...reopened.submitted,
      ...sigsOf(before.xps.slice(4)),
    ]);

    expect((await project.json("grid g -C")).cancelled).toEqual(reopened.submitted);
    expect(await project.json("grid g")).toMatchObject({ submitted: [], searches: [{ state: "halted" }] });
    expect((await project.json("grid g --retry")).submitted).toEqual(reopened.submitted);
    fs.rmSync(project.path("hold"));
    expect((await project.ok("grid g")).stdout).toContain("9/9 trials done");
  });

  test("keeps the trials that fit a changed space, and is cancelled once it is removed", async ({ project }) => {
    bowl(project).grid("g", `launcher.${searchOf('trials: 4, parallel: 4, sampler: "sobol"')};`);
    await project.ok("grid g");
    const fitting = (await project.json("grid g")).xps.filter((xp) => xOf(xp) <= 0.5);
    const space = "space: { x: { uniform: [0, 0.5] }, opt: { choice: ['adam', 'sgd'] } }, trials: 9";
    const { xps, submitted } = await project
      .write("hold")
      .grid("g", `launcher.${searchOf(space)};`)
      .json("grid g");
    expect([fitting.length, sigsOf(xps)]).toEqual([2, [...sigsOf(fitting), ...submitted]]);
    expect((await project.grid("g", "").json("grid g")).cancelled).toEqual(submitted);
  });

  test("goes on apart in a copy of its project, and reruns a trial whose folder is deleted", async ({ project }) => {
    const { xps } = await bowl(project)
      .write("hold")
      .grid("g", `launcher.${searchOf("trials: 3")};`)
      .json("grid g");
    await until(() => startsOf(project).length === 2);
    const cwd = `${project.root}/copy`;
    fs.cpSync(project.folder, cwd, { recursive: true });
    fs.rmSync(`${cwd}/hold`);
    expect((await project.ok("grid g", { cwd })).stdout).toContain("3/3 trials done");
    expect([await project.states("g"), startsOf(project).length]).toEqual([["running", "running"], 2]);
    fs.rmSync(project.path("hold"));
    await searchEnds(project);
    fs.rmSync(xps[0].folder, { recursive: true });
    expect((await project.json("grid g")).submitted).toEqual([xps[0].sig]);
  });

  test("uses up a finite space, and takes finished XPs as evidence", async ({ project }) => {
    bowl(project).grid("hand", "for (const x of [0.1, 0.2]) launcher({ x }); launcher({ x: 0.3, seed: 7 });");
    await project.ok("grid hand");
    project.grid("g", `launcher.${searchOf("space: { x: { choice: [0.1, 0.2, 0.3, 0.4] } }, trials: 2")};`);
    await project.ok("grid g");
    expect(
      recordOf(project)
        .finds.map(({ point }) => point)
        .sort(),
    ).toEqual(['{"x":0.1}', '{"x":0.2}']);
    expect((await project.json("grid g")).xps.map(xOf).sort()).toEqual([0.3, 0.4]);
    project.grid("g", `launcher.${searchOf("space: { x: { choice: [0.1, 0.2, 0.3, 0.4] } }, trials: 50")};`);
    expect((await project.ok("grid g")).stdout).toContain("4/50 trials done, which is its whole space");
    expect(startsOf(project)).toHaveLength(5);
  });

  test("outlives some failures, and halts if there is nothing else", async ({ project }) => {
    bowl(project).grid("g", `launcher.bind({ failsAbove: -1 }).${searchOf("trials: 20, parallel: 1")};`);
    const halted = await project.dora("grid g");
    expect([halted.exitCode, startsOf(project).length]).toEqual([1, 5]);
    expect(halted.stderr).toContain("The search has halted: 5 trials failed or gave no number for valid.loss");
    project.grid("g", `launcher.bind({ failsAbove: 0.5 }).${searchOf("trials: 8")};`);
    expect((await project.dora("grid g --retry")).stdout).toMatch(/8\/8 trials done\. Best.*failed/s);
  });

  test("runs from the command line, in this process, and from Python", async ({ project }) => {
    const launch = ["launch", "x=tag(log,interval(0.01,1))", "opt=adam,sgd", "seed=3", "--trials", "3"];
    await bowl(project).ok([...launch, "--maximize", "0 - last(valid.loss)"]);
    const again = await project.json([...launch, "--maximize", "0 - last(valid.loss)"]);
    expect(again.submitted).toEqual([]);
    expect(again.xps.map(({ argv }) => argv.join(" "))).toEqual(
      Array(3).fill(expect.stringMatching(/^seed=3 x=0\.\d{1,6} opt=\w+$/)),
    );
    expect(again.searches[0].best.value).toBe(-Math.min(...again.xps.map(({ metrics }) => metrics.valid.loss)));

    project.grid("g", `const search = launcher.${searchOf("trials: 3")};\n${WINNERS}`);
    expect((await project.ok("grid g --debug")).stdout).toContain("5/5 done: 5 completed");
    expect((await project.json("query --grid g -c info.pid")).flatMap(Object.values)).toSatisfy(
      (pids) => new Set(pids).size === 1,
    );

    project.write(
      "grids/py.py",
      `def explorer(launcher):
    rivals = launcher.bind(seed=5).slurm(auto_retry={"mem_factor": 3}).stop_early(minimize="valid.loss", min_epochs=2)
    search = rivals.search({"x": {"choice": [0.25, 2.0]}}, minimize="valid.loss", trials=2)
    for winner in search.best(1):
        winner(seed=6)`,
    );
    await project.ok("grid py");
    expect((await project.json("grid py")).xps.map(({ argv }) => argv.join(" ")).sort()).toEqual([
      "seed=5 x=0.25",
      "seed=5 x=0.25 seed=6",
      "seed=5 x=2.0",
    ]);
  });

  test.for([
    ["space: { y: { int: [1, 2] } }", /g\.ts:2.*"?y"?/s],
    ["space: { pause: { int: [1, 2] } }", /pause is excluded/],
    ['maximize: "acc"', /exactly one of minimize and maximize/],
    ["trails: 3", /no option "trails".*"?trials/],
    ['minimize: "mni(valid.loss)"', /no function "mni"/],
  ])("with %s is refused before anything is submitted", async ([options, words], { project }) => {
    await expect(
      bowl(project)
        .grid("g", `launcher.${searchOf(options)};\nlauncher();`)
        .ok("grid g"),
    ).rejects.toThrow(words);
    expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
  });

  onSlurm("on Slurm survives a preemption, and kills between suggesting and submitting", async ({ project }) => {
    bowl(project)
      .write("hold")
      .grid("g", `launcher.${searchOf("trials: 4, parallel: 1")};`);
    // The first call is the command's, and the third that of a job.
    const calls = wrap(
      project,
      "sbatch",
      `n=$(grep -c . "${project.root}/sbatch.calls"); [[ $n == [13] ]] && exec kill -9 $PPID; real "$@"`,
    );
    expect((await project.dora("grid g --json")).signal).toBe("SIGKILL");
    const [first] = recordOf(project).trials;
    const { xps } = await project.json("grid g");
    expect(sigsOf(xps)).toEqual([first.sig]);
    await until(() => startsOf(project).length === 1);
    await project.ok(`info -f ${first.sig} --interrupt preempt`);
    await until(async () => (await slurm.run("squeue", "-h", "-j", xps[0].jobId, "-o", "%T")) === "PENDING");
    fs.rmSync(project.path("hold"));
    await until(() => calls().length === 3);
    const suggested = sigsOf(recordOf(project).trials);
    expect((await project.json("grid g")).submitted).toEqual(suggested.slice(1));
    const { trials } = await searchEnds(project);
    expect(startsOf(project).map(([sig]) => sig)).toEqual([first.sig, ...sigsOf(trials)]);
    expect(trials).toHaveLength(4);
  });
});
