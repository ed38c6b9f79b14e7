import fs from "node:fs";
import { describe, expect } from "vitest";
import { isAlive, test, until, waiting } from "../support/project.js";
import { sigsOf } from "./support.js";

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

  test("commands at the same instant start each XP once", async ({ project }) => {
    project.define().grid("g", "launcher({ seed: 1 }); launcher({ seed: 2 });");
    await Promise.all([project.ok("grid g"), project.ok("grid g"), project.ok("launch seed=1")]);
    expect(project.starts()).toHaveLength(2);
  });
});
