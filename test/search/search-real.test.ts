import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { test, until } from "../support/project.js";
import { test as onSlurm, slurm, wrap } from "../support/slurm.js";
import { bowl, recordOf, searchEnds, searchOf, sigsOf, startsOf, WINNERS, xOf } from "./support.js";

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
