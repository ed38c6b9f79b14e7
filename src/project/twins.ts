import type { Experiment } from "../xp/experiment.js";
import { twinsOf } from "../xp/twins.js";
import type { Workspace } from "./workspace.js";

const MAX_WARNINGS = 5;

/** Points out new XPs that have a stored twin, whose checkpoints were probably meant. */
export function warnOfTwins(project: Workspace, newXps: readonly Experiment[], say: (message: string) => void): void {
  const stored = new Set(project.schemeName === "python-dora" && newXps.length > 0 ? project.store.sigs() : []);
  let warnings = 0;
  for (const { sig, deltaText } of stored.size > 0 ? newXps : []) {
    const twin = twinsOf(deltaText).find((other) => stored.has(other.sig));
    if (!twin) continue;
    say(
      `${sig} is new, but its twin ${twin.sig} exists and differs only in 1 versus 1.0: ${twin.deltaText}. ` +
        "To use the twin, write its floats as float(1) in a grid, or as 1.0 on the command line.",
    );
    if (++warnings === MAX_WARNINGS) return;
  }
}
