import { expect } from "vitest";
import { isQuick, notQuick } from "./quick.js";

/** A helper may call `needs` for a quick file, which would then pass here and skip on another machine. */
function refuseInQuickFile() {
  if (isQuick(expect.getState().testPath)) throw notQuick("skip on any machine");
}

/** Skips the test with a reason when something is missing. In CI nothing may be missing. */
export function needs(context, missing: string | undefined | false) {
  refuseInQuickFile();
  if (!missing) return;
  if (process.env.CI) throw new Error(`CI must provide this: ${missing}`);
  context.skip(missing);
}

/** For a test that takes minutes, or repeats another with a variation. CI runs them all. */
export function takesLong(context) {
  refuseInQuickFile();
  if (!process.env.CI && !process.env.DORA_TEST_ALL) context.skip("it takes long: set DORA_TEST_ALL=1");
}
