import fs from "node:fs";
import { describe, expect } from "vitest";
import { takesLong } from "../support/needs.js";
import { until } from "../support/project.js";
import {
  expectFinishes,
  expectTracked,
  killedAt,
  MOST_CHANGES,
  randomFrom,
  runnersOf,
  SCHEDULERS,
  seedGrid,
  watched,
} from "./support.js";

const SEEDS = [1, 2];
/** 40 in all, and random.test.ts draws more. DORA_TEST_SCALE=10 makes it 200 on each scheduler. */
const KILLS_FOR_EACH_SEED = 10 * Number(process.env.DORA_TEST_SCALE ?? 1);

for (const [scheduler, test] of SCHEDULERS) {
  describe.concurrent(`kill -9 on ${scheduler}`, () => {
    test.for(SEEDS)(
      "of the command while it submits, cancels and clears (seed %i)",
      { timeout: 24_000 * KILLS_FOR_EACH_SEED },
      async (seed, { project, skip }) => {
        takesLong({ skip });
        const random = randomFrom(seed);
        let seeds = [1, 2];
        await seedGrid(watched(project), "g", seeds).json("grid g");
        for (let kills = 0, round = 0; kills < KILLS_FOR_EACH_SEED; round++) {
          const flags = ["", "", "", " 0 --clear -y", " 0 --replace"][random(5)];
          // One XP is dropped, and the one that comes in may have been dropped just before.
          if (!flags) seeds = [seeds[1], [1, 2, 3, 4].filter((other) => !seeds.includes(other))[random(2)]];
          const change = 1 + random(MOST_CHANGES);
          const env = killedAt(change, seed % 2 === 0);
          const { signal, exitCode, stderr } = await seedGrid(project, "g", seeds).dora(`grid g${flags} --json`, {
            env,
          });
          if (signal !== "SIGKILL") {
            expect(exitCode, stderr).toBe(0);
            continue;
          }
          kills++;
          await expectTracked(
            project,
            (await project.json("grid g")).xps,
            `round ${round}: grid g${flags}, at change ${change}`,
          );
        }
        await expectFinishes(project, "g");
      },
    );

    test("of a job's runner", async ({ project }) => {
      const { xps } = await seedGrid(watched(project), "g", [1, 2]).json("grid g");
      await until(() => xps.every((xp) => runnersOf(xp).length > 0));
      process.kill(runnersOf(xps[0])[0], "SIGKILL");
      await project.reaches(xps[0].sig, "failed");
      await expectTracked(project, (await project.json("grid g --retry")).xps);
      expect((await expectFinishes(project, "g")).map(({ epochs }) => epochs)).toEqual([2, 1]);
    });

    if (scheduler !== "local") return;
    test("of the queue", async ({ project }) => {
      watched(project).write("dora.config.js", project.read("dora.config.js").replace("16", "2"));
      const { xps } = await seedGrid(project, "g", [1, 2, 3, 4, 5]).json("grid g");
      const isQueue = (pid) => fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").includes("local-queue");
      await until(() => runnersOf(xps[1]).length > 0);
      const parentOf = (pid) => Number(fs.readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ")[1]);
      const queue = parentOf(runnersOf(xps[1])[0]);
      expect(isQueue(queue)).toBe(true);
      process.kill(queue, "SIGKILL");
      await expectTracked(project, (await project.json("grid g")).xps);
      expect((await expectFinishes(project, "g")).map(({ epochs }) => epochs)).toEqual([1, 1, 1, 1, 1]);
    });
  });
}
