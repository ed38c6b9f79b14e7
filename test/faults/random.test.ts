// Random faults of every kind. DORA_FAULT_SEEDS=57 replays one run, and DORA_FAULT_SEEDS=1-2000 searches further.
// A seed fixes the faults and their order. How they fall between the steps of other processes may differ.
import { describe } from "vitest";
import { seedsIn } from "../support/seeds.js";
import { draw } from "./draw.js";
import { SCHEDULERS, smallDisk } from "./support.js";
import { Trial } from "./trial.js";

/** Between them, these draw every kind of fault. */
const USUAL_SEEDS = "6,8,10,14,16,21,24,25,33,60,92,96";
const SEEDS = seedsIn("DORA_FAULT_SEEDS", USUAL_SEEDS);

describe.concurrent("each XP runs to its end, and never twice at once", () => {
  for (const drawn of SEEDS.map(draw)) {
    const { seed, scheduler, xps, slots, rounds } = drawn;
    const test = Object.fromEntries(SCHEDULERS)[scheduler];
    test(`seed ${seed}, on ${scheduler}`, { timeout: 900_000 }, async ({ project, skip, task }) => {
      if (rounds.some(({ freePages }) => freePages !== undefined)) smallDisk({ skip }, project);
      const trial = new Trial(project, drawn);
      // The JSON reporter shows this, so that one can count which faults struck.
      task.meta.log = trial.log;
      await trial.runAndCheck().catch((error) => {
        const story = [
          `Replay it: DORA_FAULT_SEEDS=${seed} npx vitest run test/faults/random`,
          `The faults, for ${xps.length} XPs in ${slots} slots:`,
          ...rounds.map((round) => JSON.stringify(round)),
          "What happened:",
          ...trial.log,
        ];
        error.message += `\n${story.join("\n")}`;
        throw error;
      });
    });
  }
});
