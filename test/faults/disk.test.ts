import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { takesLong } from "../support/needs.js";
import { DORA, until } from "../support/project.js";
import { expectFinishes, expectTracked, runnersOf, SCHEDULERS, seedGrid, smallDisk, watched } from "./support.js";

for (const [scheduler, test] of SCHEDULERS) {
  describe.concurrent(`on ${scheduler}`, () => {
    test("8 commands at once on overlapping grids start each XP once", async ({ project }) => {
      watched(project);
      for (let n = 0; n < 8; n++) seedGrid(project, `g${n}`, [n + 1, ((n + 1) % 8) + 1, ((n + 4) % 8) + 1]);
      const answers = await Promise.all(Array.from({ length: 8 }, (_, n) => project.json(`grid g${n}`)));
      expect(answers.flatMap(({ submitted }) => submitted)).toHaveLength(8);
      await expectTracked(project, (await seedGrid(project, "all", [1, 2, 3, 4, 5, 6, 7, 8]).json("grid all")).xps);
      expect((await expectFinishes(project, "all")).map(({ epochs }) => epochs)).toEqual(Array(8).fill(1));
    });

    test("a lock is taken over from a dead process, here or on another host", async ({ project }) => {
      await seedGrid(watched(project), "g", [1]).json("grid g");
      const folder = project.path("outputs/.dora/lock");
      const leave = (change) => {
        const turn = Math.max(...fs.readdirSync(folder).map((name) => Number.parseInt(name, 10)));
        const state = JSON.parse(project.read(`${folder}/${turn}`));
        fs.writeFileSync(`${folder}/${turn + 1}`, JSON.stringify({ ...state, holder: { ...state.holder, ...change } }));
      };
      leave({});
      expect((await seedGrid(project, "g", [1, 2]).ok("grid g --json")).stderr).not.toContain("Waiting");
      leave({ host: "elsewhere", boot: "another" });
      const { stdout, stderr } = await seedGrid(project, "g", [1, 2, 3]).ok("grid g --json");
      expect(stderr).toMatch(/Waiting for another dora command .* on elsewhere/);
      await expectTracked(project, JSON.parse(stdout).xps);
    });

    test("a disk that fills at any point of a pass", async ({ project, skip }) => {
      takesLong({ skip });
      smallDisk({ skip }, watched(project));
      const filler = project.path("outputs/filler");
      const seeds = [1];
      let refusals = 0;
      for (let pages = 0; pages < 10; pages++) {
        const { xps } = await seedGrid(project, "g", seeds).json("grid g --retry");
        await expectTracked(project, xps, `${pages - 1} pages`);
        await until(() => xps.every((xp) => runnersOf(xp).length > 0));
        fs.writeFileSync(filler, Buffer.alloc((fs.statfsSync(project.path("outputs")).bavail - pages) * 4096));
        seeds.push(pages + 2);
        const { exitCode, stderr } = await seedGrid(project, "g", seeds).dora("grid g --json");
        if (exitCode !== 0) expect(stderr, `${pages} pages`).toMatch(/disk is full|No space/);
        refusals += exitCode;
        await project.ok("grid g --dry_run");
        fs.rmSync(filler);
        // A job that started on the full disk fails, and the next round retries it.
        await until(async () =>
          (await project.json("grid g")).xps.every((xp) => xp.state === "failed" || runnersOf(xp).length > 0),
        );
      }
      expect(refusals).toBeGreaterThan(3);
      await expectFinishes(project, "g", " --retry");
    }, 300_000);

    test("a read-only disk can be looked at, and nothing is lost", async ({ project, skip }) => {
      const remount = smallDisk({ skip }, watched(project));
      await seedGrid(project, "g", [0]).ok("grid g");
      await until(() =>
        remount("ro").then(
          () => true,
          () => false,
        ),
      );
      const { stderr, exitCode } = await seedGrid(project, "g", [0, 1]).dora("grid g");
      expect([exitCode, stderr]).toEqual([1, expect.stringContaining("The disk is read-only")]);
      expect(await project.states("g")).toEqual(["completed", "new"]);
      expect((await project.json("info")).epochs).toBe(1);
      await project.ok("query");
      await remount("rw");
      await expectFinishes(project, "g");
    });

    test("every state file, cut short in turn, causes no job to start or end", async ({ project }) => {
      const { xps } = await seedGrid(watched(project), "g", [0, 1]).json("grid g");
      await project.reaches(xps[0].sig, "completed");
      await until(() => runnersOf(xps[1]).length > 0);
      await project.ok("info seed=7");
      const files = fs
        .readdirSync(project.path("outputs"), { recursive: true })
        .filter((name) => name.includes(".dora/") && !name.endsWith(".log") && !name.includes("/releases/"))
        .map((name) => project.path(`outputs/${name}`))
        .filter((path) => fs.statSync(path).isFile() && fs.statSync(path).size > 0);
      expect(files.length).toBeGreaterThan(16);
      for (const path of files.filter((path) => fs.existsSync(path))) {
        const whole = fs.existsSync(path) ? fs.readFileSync(path) : undefined;
        if (!whole) continue;
        fs.truncateSync(path, whole.length >> 1);
        const after = await project.json("grid g");
        expect([after.submitted, after.cancelled, after.xps.map(({ state }) => state)], path).toEqual([
          [],
          [],
          ["completed", "running"],
        ]);
        if (fs.existsSync(path) && fs.statSync(path).size === whole.length >> 1) fs.writeFileSync(path, whole);
      }
      expect((await expectFinishes(project, "g")).map(({ epochs }) => epochs)).toEqual([1, 1]);
    }, 240_000);

    test("a closed pipe ends the watch, after the whole pass", async ({ project }) => {
      seedGrid(watched(project), "g", [1, 2, 3]);
      const options = { cwd: project.folder, env: project.env, extendEnv: false };
      const { stdout, stderr } = await execa(
        "sh",
        ["-c", `"${process.execPath}" "${DORA}" grid g -i 0 | head -n 1`],
        options,
      );
      expect([stdout, stderr]).toEqual(["Grid g", "Submitted 3 XPs."]);
      await expectTracked(project, (await project.json("grid g --dry_run")).xps);
    });

    test("odd text in values, comments and paths arrives unchanged", async ({ project }) => {
      const text = `-n 'a' "b" $(touch pwned) \`touch pwned\` ; é中\n#SBATCH --time=1 %j \\`;
      project.folder = `${project.root}/-p 'a' "b" $(touch pwned) é中 %j\nx`;
      project.write("job.sh", 'printf %s "$1" >"$DORA_XP_FOLDER/got"');
      project.write("dora.config.js", 'export default { config: { text: "" }, command: ["sh", "job.sh"] };');
      project.grid("g", `const text = ${JSON.stringify(text)}; launcher.slurm({ comment: text })({ text });`);
      await project.ok("grid g");
      const [xp] = (await project.json("grid g")).xps;
      expect(project.read(`${xp.folder}/got`)).toBe(`--text=${text}`);
      expect((await project.json(["info", ...xp.argv])).config.text).toBe(text);
      expect(fs.readdirSync(project.root, { recursive: true }).filter((name) => name.endsWith("/pwned"))).toEqual([]);
    });
  });
}
