// What is needed is kept, and what is not can go, whatever the state of the disk.
import fs from "node:fs";
import { describe, expect } from "vitest";
import { isAlive, test as local, until } from "../support/project.js";
import { fill, SCHEDULERS, smallDisk } from "./support.js";

const offered = async (project, flags = "") => (await project.json(`gc${flags}`)).xps.map(({ sig }) => sig).sort();

/** Runs a grid to its end, drops all of it, and gives its XPs. */
async function droppedXps(project, body) {
  await project.grid("old", body).ok("grid old");
  const { xps } = await project.json("grid old");
  await project.grid("old", "").ok("grid old");
  return xps;
}

describe.concurrent("dora gc", () => {
  local("keeps whatever a kept XP's config names", async ({ project }) => {
    const config = (extra) => `config: { seed: 0, from: "", lr: 1, epochs: 1, wait: false, ${extra} }`;
    const xps = await droppedXps(project.define(config("")), "for (const seed of [1, 2, 3, 4, 5]) launcher({ seed });");
    fs.symlinkSync(xps[3].folder, project.path("best"));
    const names = [xps[0].sig, `${xps[1].folder}/model.pt`, project.path("best/model.pt")];
    project.define(config(`init: "dora-xp:${xps[2].sig}/best.pt"`));
    await project
      .grid("g", `for (const from of ${JSON.stringify(names)}) launcher({ from, wait: true });`)
      .json("grid g");
    fs.rmSync(project.path("grids/g.ts"));
    expect(await offered(project)).toEqual([xps[4].sig]);
  });

  local("keeps what was started by hand, unless it is named or --by_hand is given", async ({ project }) => {
    const [dropped, rerun] = await droppedXps(project.define(), "launcher({ seed: 1 }); launcher({ seed: 2 });");
    await project.ok("run seed=2");
    await project.ok("launch seed=3");
    const { sig } = await project.json("info seed=3");
    expect(await offered(project)).toEqual([dropped.sig]);
    expect((await project.ok("gc")).stderr).toContain("--by_hand");
    expect(await offered(project, ` ${sig}`)).toEqual([sig]);
    expect(await offered(project, " --by_hand")).toEqual([dropped.sig, rerun.sig, sig].sort());
  });
});

describe.concurrent("links to another disk", () => {
  local("--clear and gc work where xps/ is one", async ({ project, skip }) => {
    smallDisk({ skip }, project.define(), "other");
    fs.mkdirSync(project.path("outputs"));
    fs.symlinkSync(project.path("other"), project.path("outputs/xps"));
    await project.grid("g", "launcher();").ok("grid g");
    await project.ok("grid g --clear -y");
    await project.grid("g", "").ok("grid g");
    await project.ok("gc --delete -y");
    expect([project.starts().length, fs.readdirSync(project.path("other"))]).toEqual([2, []]);
  });

  local("the data of a single linked XP goes with it", async ({ project, skip }) => {
    smallDisk({ skip }, project.define(), "other");
    await project.grid("g", "launcher();").ok("grid g");
    const [{ folder }] = (await project.json("grid g")).xps;
    fs.cpSync(folder, project.path("other/big"), { recursive: true });
    fs.rmSync(folder, { recursive: true });
    fs.symlinkSync(project.path("other/big"), folder);
    await project.write("other/big/model.pt", "old").ok("grid g --clear -y");
    expect(fs.readdirSync(project.path("other/big"))).toEqual([".dora"]);
    await project.write("other/big/model.pt", "x".repeat(300_000)).grid("g", "").ok("grid g");
    expect((await project.ok("gc --delete -y")).stdout).toMatch(/30\d\.\d kB/);
    expect([fs.readdirSync(project.path("other")), fs.readdirSync(project.path("outputs/xps"))]).toEqual([[], []]);
  });
});

for (const [scheduler, test] of SCHEDULERS) {
  describe.concurrent(`a full disk, on ${scheduler}`, () => {
    test("a job can complete, another can be cancelled, and gc makes room", async ({ project, skip }) => {
      smallDisk({ skip }, project.define());
      const [old] = await droppedXps(project, "launcher();");
      const { xps } = await project
        .grid("g", "for (const seed of [1, 2]) launcher({ seed, wait: true });")
        .json("grid g");
      const starts = await project.hasStarted(3);
      await until(async () => (await project.json("grid g")).xps.every(({ epochs }) => epochs === 2));
      fill(project);
      expect((await project.json("grid g 0 -C")).cancelled).toEqual([xps[0].sig]);
      await until(() => !isAlive(starts.find(({ sig }) => sig === xps[0].sig).pid));
      fill(project).write("go");
      await until(async () => !(await project.states("g")).includes("running"));
      expect(await project.states("g")).toEqual(["cancelled", "completed"]);
      await fill(project).ok("gc --delete -y");
      expect(fs.existsSync(old.folder)).toBe(false);
      expect((await project.json(`info -f ${old.sig}`)).state).toBe("new");
    });
  });
}
