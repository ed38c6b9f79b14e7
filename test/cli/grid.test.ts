import fs from "node:fs";
import { describe, expect } from "vitest";
import { waiting } from "../support/project.js";
import { test } from "../world/project.js";
import { sigsOf } from "./support.js";

describe("the launcher", () => {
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

describe("reconciling", () => {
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

  test("spares what another grid lists or `launch` pinned, and -C acts all the same", async ({ project }) => {
    project.define().grid("g", waiting(1, 2)).grid("other", waiting(1));
    const first = await project.json("grid g");
    const [shared, pinned] = sigsOf(first);
    expect((await project.json("grid other")).submitted).toEqual([]);
    expect((await project.ok("launch seed=2 wait=true --no_tail")).stderr).toContain(
      `Reusing its job ${first.xps[1].jobId}`,
    );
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

  test("--init, -f and -l submit nothing, and -t follows a log to its end", async ({ project }) => {
    project.define().grid("g", waiting(1));
    const folder = (await project.ok("grid g -f 0")).stdout;
    expect((await project.dora("grid g -l 0")).stderr).toContain("has no log");
    expect(fs.existsSync(folder)).toBe(false);
    expect(await project.json("grid g --init")).toMatchObject({ xps: [{ folder, state: "new" }], submitted: [] });
    expect(fs.existsSync(folder)).toBe(true);

    await project.ok("grid g --no-monitoring");
    const tail = project.dora("grid g -t 0");
    await project.until(() => tail.printed.stdout);
    project.write("go");
    expect(await tail).toMatchObject({ exitCode: 0, stdout: "training with lr 0.1" });
    expect((await project.ok("grid g -l 0")).stdout).toBe("training with lr 0.1");
  });
});
