// Random stories of unattended work. DORA_STORY_SEEDS=57 replays one, and DORA_STORY_SEEDS=1-10000 searches further.
// With DORA_STORY_BEGINS_ON, each story's first command is that of another built checkout.
import { expect, test } from "vitest";
import { seedsIn } from "../support/seeds.js";
import { releaseOf } from "../world/release.js";
import { draw } from "./draw.js";
import { Story } from "./story.js";

for (const seed of seedsIn("DORA_STORY_SEEDS", process.env.CI ? "1-300" : "1-40")) {
  test(`story ${seed}`, async () => {
    const story = new Story(draw(seed), await releaseOf(), await releaseOf(process.env.DORA_STORY_BEGINS_ON));
    const faults = await story.run();
    const { events, ...setting } = story.drawn;
    const account = [`Replay it: DORA_STORY_SEEDS=${seed} npx vitest run test/stories`, JSON.stringify(setting)];
    expect(faults, [...faults.map((fault) => `FAULT ${fault}`), ...account, ...story.log, ""].join("\n")).toEqual([]);
  });
}
