import fs from "node:fs";
import { describe, expect } from "vitest";
import { isAlive, test, until } from "../support/project.js";

const sigsOf = ({ xps }) => xps.map((xp) => xp.sig);
const waiting = (...seeds) => `for (const seed of [${seeds}]) launcher({ seed, wait: true });`;

describe.concurrent("the launcher", () => {
  test("binds, takes every form of parameters, and lists an XP that is reached twice once", async ({ project }) => {
    project.define().grid(
      "g",
      `const first = launcher({ epochs: 3 });
      const sub = launcher.bind({ lr: 0.01 });
      sub({ "model.depth": 4 }, ["lr=1e-4", [{ seed: 1 }]]);
      sub();
      launcher();
      sub.bind_("seed=2");
      await new Promise((resolve) => setTimeout(resolve, 1));
      sub({ model: { depth: 3 } });
      if (launcher("epochs=3.0", { workers: 9, lr: 0.1 }).sig !== first.sig) throw new Error("another signature");
      launcher.jobArray(() => { for (const seed of [5, 6]) launcher({ seed }); });`,
    );
    const plan = await project.json("grid g --dry_run");
    expect(plan.xps.map((xp) => xp.name)).toEqual([
      "epochs=3",
      "lr=0.0001 seed=1 mod.depth=4",
      "lr=0.01",
      "",
      "lr=0.01 seed=2 mod.depth=3",
      "seed=5",
      "seed=6",
    ]);
    expect(plan.submitted).toEqual(sigsOf(plan));
  });

  test("starts from a signature that only a dry run printed", async ({ project }) => {
    project.define().grid("base", "launcher({ lr: 0.5, seed: 3 });");
    const [sig] = sigsOf(await project.json("grid base --dry_run"));
    project.grid("next", `launcher.fromSig("${sig.slice(0, 6)}")({ seed: 4 });`);
    expect((await project.json("grid next --dry_run")).xps).toMatchObject([{ name: "lr=0.5 seed=4" }]);
  });

  test("`dora grid` alone lists the grids", async ({ project }) => {
    project.define().grid("b", "").grid("a/deep", "launcher();").grid("_helper", "");
    project.write("grids/plain.js", "exports.explorer = (launcher) => launcher({ seed: 1 });");
    expect((await project.ok("grid")).stdout).toBe("a.deep\nb\nplain");
    expect(await project.states("a.deep")).toEqual(["new"]);
    expect(await project.states("plain")).toEqual(["new"]);
  });
});

describe.concurrent("reconciling", () => {
  test("runs a grid to its end, once, and leaves no process behind", async ({ project }) => {
    project.define().grid("g", "for (const lr of [0.2, 0.4]) launcher({ lr, epochs: 4 });");
    const { stdout } = await project.ok("grid g -i 60");
    expect(stdout).toContain("Base name: epochs=4");
    expect(stdout).toMatch(/^# +name +state +sig +job +epoch +\| +loss$/m);
    expect(stdout).toMatch(/^1 +lr=0.4 +completed +[0-9a-f]{12} +2 +4 +\| +0.1000$/m);
    expect(stdout).not.toContain("\u001b");
    const again = await project.json("grid g");
    expect(again).toMatchObject({ submitted: [], cancelled: [] });
    expect(again.xps[0]).toMatchObject({
      name: "lr=0.2 epochs=4",
      argv: ["lr=0.2", "epochs=4"],
      state: "completed",
      jobId: "1",
      folder: project.path(`outputs/xps/${again.xps[0].sig}`),
      epochs: 4,
      metrics: { loss: 0.05 },
    });
    expect(again.xps[0]).not.toHaveProperty("config");
    expect(project.starts()).toHaveLength(2);
    await until(() => project.processes().length === 0);

    expect((await project.json("grid g --dry_run -R -r")).submitted).toEqual([]);
    expect((await project.json("grid g --replace-done 1")).submitted).toEqual([again.xps[1].sig]);
    await project.hasStarted(3);
  });

  test("says why XPs failed, and leaves them alone until --retry", async ({ project }) => {
    project.define().grid("g", "for (const seed of [1, 2]) launcher({ seed, fail: 3 });");
    const { stdout, stderr, exitCode } = await project.dora("grid g");
    expect(exitCode).toBe(1);
    expect(stdout).toMatch(/seed=2 +failed \(exit 3\)/);
    expect(stdout).toContain("2 XPs failed (exit 3): rows 0");
    expect(stdout.match(/\| Error: diverged/g)).toHaveLength(1);
    expect(stderr).toContain("dora grid g --retry");
    project.write("mended");
    expect((await project.json("grid g")).submitted).toEqual([]);
    await project.ok("grid g -r seed=1");
    expect(await project.states("g")).toEqual(["completed", "failed"]);
  });

  test("cancels a dropped XP, but not in a dry run, and schedules it when it comes back", async ({ project }) => {
    project.define().grid("g", waiting(1, 2));
    const [, second] = sigsOf(await project.json("grid g"));
    const { pid } = (await project.hasStarted(2)).find(({ sig }) => sig === second);
    project.grid("g", waiting(1));
    expect(await project.json("grid g --dry_run")).toMatchObject({ xps: [{ state: "running" }], cancelled: [second] });
    expect(isAlive(pid)).toBe(true);
    expect(await project.json("grid g")).toMatchObject({ submitted: [], cancelled: [second] });
    await until(() => !isAlive(pid));
    project.grid("g", waiting(1, 2));
    expect((await project.json("grid g")).submitted).toEqual([second]);
  });

  test("spares what another grid lists or `launch` pinned, and -C acts all the same", async ({ project }) => {
    project.define().grid("g", waiting(1, 2)).grid("other", waiting(1));
    const [shared, pinned] = sigsOf(await project.json("grid g"));
    expect((await project.json("grid other")).submitted).toEqual([]);
    expect((await project.ok("launch seed=2 wait=true --no_tail")).stderr).toContain("Reusing its job 2");
    project.grid("g", "");
    const dropping = await project.ok("grid g --json");
    expect(JSON.parse(dropping.stdout).cancelled).toEqual([]);
    expect(dropping.stderr).toMatch(/kept running for grid other, dora launch/);

    project.grid("g", waiting(1, 2));
    const cancelling = await project.ok("grid g -C --json");
    expect(JSON.parse(cancelling.stdout).cancelled).toEqual([shared, pinned]);
    expect(cancelling.stderr).toContain("grid other");
    expect((await project.json("grid g")).submitted).toEqual([]);
  });

  test("-C works after the file is deleted", async ({ project }) => {
    project.define().grid("g", waiting(1));
    const sigs = sigsOf(await project.json("grid g"));
    fs.rmSync(project.path("grids/g.ts"));
    expect((await project.dora("grid g")).stderr).toContain("dora grid g -C");
    expect((await project.json("grid g -C")).cancelled).toEqual(sigs);
    await until(() => project.processes().length === 0);
  });

  test("-U replaces only pending jobs whose resources changed, and -R running ones too", async ({ project }) => {
    project.define("local: { jobs: 1 }").grid("g", waiting(1, 2, 3));
    const sigs = sigsOf(await project.json("grid g"));
    const [{ pid }] = await project.hasStarted(1);
    project.grid(
      "g",
      `const plain = launcher.bind(); launcher.slurm_({ time: 5 }); ${waiting(1, 2)}
      plain.slurm({ time: 9 }); plain({ seed: 3, wait: true });`,
    );
    expect((await project.json("grid g")).submitted).toEqual([]);
    expect(await project.json("grid g -U")).toMatchObject({ submitted: [sigs[1]], cancelled: [sigs[1]] });
    expect(await project.json("grid g -R")).toMatchObject({ submitted: sigs, cancelled: sigs });
    await project.hasStarted(2);
    expect(isAlive(pid)).toBe(false);
  });

  test("--clear asks first, and deletes only once the old job has ended", async ({ project }) => {
    // It saves a checkpoint as it is cancelled, which must not reach the new folder.
    const script = `trap 'sleep 0.5; touch "$DORA_XP_FOLDER/late"; exit' TERM
      touch "$DORA_XP_FOLDER/of-$$"; echo "{\\"pid\\": $$}" >> starts.jsonl; while :; do sleep 0.2; done`;
    project.define('main: undefined, command: ["sh", "job.sh"]').write("job.sh", script).grid("g", "launcher();");
    const [{ folder }] = (await project.json("grid g")).xps;
    const [first] = await project.hasStarted(1);
    for (const options of [{}, { input: "n\n" }]) {
      const refused = await project.dora("grid g --clear --no_monitoring", options);
      expect(refused).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("Nothing was changed") });
    }
    expect(isAlive(first.pid)).toBe(true);
    await project.ok("grid g --clear --no_monitoring", { input: "y\n" });
    expect(isAlive(first.pid)).toBe(false);
    const [, second] = await project.hasStarted(2);
    expect(fs.readdirSync(folder).sort()).toEqual([".dora", `of-${second.pid}`]);
  });

  test("patterns limit what is scheduled and cancelled, and drop nothing", async ({ project }) => {
    project.define("local: { jobs: 1 }").grid("g", waiting(64, 640, 7));
    const all = sigsOf(await project.json("grid g --dry_run"));
    expect(await project.json("grid g seed=64")).toMatchObject({ xps: [{ index: 0 }], submitted: [all[0]] });
    expect(await project.json("grid g !seed=64")).toMatchObject({
      xps: [{ index: 1 }, { index: 2 }],
      submitted: all.slice(1),
      cancelled: [],
    });
    expect((await project.json("grid g 2 -C")).cancelled).toEqual([all[2]]);
    expect((await project.json("grid g 2 --clear --yes")).cancelled).toEqual([]);
    expect((await project.states("g")).slice(1)).toEqual(["pending", "pending"]);
    expect(await project.dora("grid g seed=6 -C")).toMatchObject({
      failed: true,
      stderr: expect.stringContaining("seed=6"),
    });
  });

  test("--init, -f and -l submit nothing, and -t follows a log to its end", async ({ project }) => {
    project.define().grid("g", waiting(1));
    const folder = (await project.ok("grid g -f 0")).stdout;
    expect((await project.dora("grid g -l 0")).stderr).toContain("has no log");
    expect(fs.existsSync(folder)).toBe(false);
    expect(await project.json("grid g --init")).toMatchObject({ xps: [{ folder, state: "new" }], submitted: [] });
    expect(fs.existsSync(folder)).toBe(true);

    await project.ok("grid g --no-monitoring");
    const tail = project.dora("grid g -t 0");
    await new Promise((resolve) => tail.stdout.once("data", resolve));
    project.write("go");
    expect(await tail).toMatchObject({ exitCode: 0, stdout: "training with lr 0.1" });
    expect((await project.ok("grid g -l 0")).stdout).toBe("training with lr 0.1");
  });

  test("commands at the same instant start each XP once", async ({ project }) => {
    project.define().grid("g", "launcher({ seed: 1 }); launcher({ seed: 2 });");
    await Promise.all([project.ok("grid g"), project.ok("grid g"), project.ok("launch seed=1")]);
    expect(project.starts()).toHaveLength(2);
  });
});
