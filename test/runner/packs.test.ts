import { describe, expect } from "vitest";
import { readText } from "../../src/base/files.js";
import { test, until } from "../support/project.js";
import { test as onSlurm, slurm } from "../support/slurm.js";
import { reach, rowsOf, scripted, started, starts } from "./scripted.js";

const packOf = (ns, resources, run = "hold") =>
  `const xps = [${ns}].map((n) => launcher.slurm(${resources})({ n, run: ${JSON.stringify(run)} }));`;

describe.concurrent.for([
  ["locally", test],
  ["on Slurm", onSlurm],
])("%s, a pack", ([place, test]) => {
  test("refills its slots, and lets each XP fail, be dropped or be cancelled alone", async ({ project }) => {
    const grid = (ns) => `${packOf(ns, "{ pack: { size: 6, parallel: 2 } }", "[ $n = 0 ] && exit 7; hold")}
      launcher.after(xps.at(-1))({ n: 9 });`;
    await scripted(project, grid([0, 1, 2, 3, 4, 5])).json("grid g");
    const rows = await reach(project, "failed running running pending pending pending pending");
    expect([rows[0].reason, rows[3].reason]).toEqual(["exit 7", "in a running pack"]);
    expect(new Set(rows.slice(0, 6).map(({ jobId }) => jobId)).size).toBe(1);

    await project.grid("g", grid([0, 1, 2, 4, 5])).json("grid g");
    await project.ok("grid g 1 -C");
    await reach(project, "failed cancelled running running pending pending");
    await reach(project.write("go"), "failed cancelled completed completed completed completed");
    expect(starts(project).sort()).toEqual([0, 1, 2, 4, 5, 9]);
  });

  test("goes on after each time-out, which counts only against the XP that ran", async ({ project }) => {
    const run = `trap 'echo saved; exit 0' USR2; [ $n = 0 ] || [ $tries = 2 ] || hold`;
    const { xps } = await scripted(
      project,
      packOf([0, 1, 2], "{ pack: { size: 3, parallel: 1 }, maxNumTimeout: 1 }", run),
    ).json("grid g");
    for (const [row, count] of [
      [1, 2],
      [2, 4],
    ]) {
      await started(project, count);
      await project.ok(`info -f ${xps[row].sig} --interrupt timeout`);
    }
    const rows = await reach(project, "completed completed completed");
    expect([starts(project), rows.map(({ restarts }) => restarts)]).toEqual([
      [0, 1, 1, 2, 2],
      [0, 1, 1],
    ]);
    expect(project.read(rows[1].log)).toContain("saved");
  });

  test("divides its GPUs and threads, and leaves the queue once all its XPs are cancelled", async ({ project }) => {
    const run = 'echo "$CUDA_VISIBLE_DEVICES $WORLD_SIZE $OMP_NUM_THREADS" >"env$n.$RANK"; hold';
    const grid = `${packOf([0, 1], "{ gpus: 4, cpusPerGpu: 2, pack: 2 }", run)}
      for (const n of [2, 3]) launcher.slurm({ gpus: 1, cpusPerTask: 1, pack: 2 })({ n, run: ${JSON.stringify(run)} });`;
    project.env.CUDA_VISIBLE_DEVICES = "0,1,2,3,4";
    const { xps } = await scripted(project, grid).json("grid g");
    await started(project, 6);
    const seen = await until(() => {
      const texts = [0, 1, 2, 3].map((n) => readText(project.path(`env${n}.0`))?.trim());
      return texts.every(Boolean) && texts.map((text) => text.split(" "));
    });
    expect(seen.map(([devices, ...rest]) => [devices.split(",").length, ...rest].join())).toEqual([
      "2,2,4",
      "2,2,4",
      "1,1,1",
      "1,1,1",
    ]);
    expect([seen[0][0] === seen[1][0], seen[2][0] === seen[3][0]]).toEqual([false, true]);
    await project.ok("grid g -C");
    await until(() => project.processes().length === 0);
    if (place !== "locally") await until(async () => (await slurm.run("squeue", "-h", "-j", xps[0].jobId)) === "");
    expect((await rowsOf(project)).map(({ state }) => state)).toEqual(Array(4).fill("cancelled"));
  });
});

test("a killed pack fails only the XPs that were running", async ({ project }) => {
  const { xps } = await scripted(project, packOf([0, 1, 2], "{ pack: { size: 3, parallel: 1 } }")).json("grid g");
  await started(project, 1);
  process.kill(JSON.parse(project.read(`${xps[0].folder}/.dora/attempts/1.report.json`)).pid, "SIGKILL");
  await reach(project, "failed new new");
  await project.write("go").dora("grid g");
  expect(starts(project)).toEqual([0, 1, 2]);
});

test("an XP of several nodes cannot be packed", async ({ project }) => {
  await expect(scripted(project, packOf([0], "{ gpus: 16, pack: 2 }")).ok("grid g --dry_run")).rejects.toThrow(
    "needs 2 nodes cannot be packed",
  );
});
