import { sha1 } from "../base/hash.js";
import type { Experiment } from "../xp/experiment.js";
import type { Workspace } from "./workspace.js";

/** Up to this many whole numbers, every mix of spellings is tried. Beyond it, each number alone and all together. */
const MAX_MIXED = 3;
const MAX_WARNINGS = 5;

/** The same delta, with some of its whole numbers in their other spelling: 1 for 1.0, or 1.0 for 1. */
function twinTexts(deltaText: string): string[] {
  const tokens = deltaText.match(/"(?:[^"\\]|\\.)*"|[-+.\de]+|[^"]/gs) ?? [];
  const places = tokens.flatMap((token, at) => (/^-?\d+(\.0)?$/.test(token) ? at : []));
  const floats = places.filter((at) => tokens[at]?.endsWith(".0"));
  const flips =
    places.length <= MAX_MIXED
      ? Array.from({ length: 2 ** places.length - 1 }, (_, mask) => places.filter((_, bit) => ((mask + 1) >> bit) & 1))
      : [...places.map((at) => [at]), floats, places.filter((at) => !floats.includes(at))];
  const flipped = (token: string): string => (token.endsWith(".0") ? token.slice(0, -2) : `${token}.0`);
  return flips
    .filter((some) => some.length > 0)
    .map((some) => tokens.map((token, at) => (some.includes(at) ? flipped(token) : token)).join(""));
}

/** Python Dora's signature tells 1 from 1.0 and JavaScript does not, so a ported grid can miss its own checkpoints. */
export function warnOfTwins(project: Workspace, newXps: readonly Experiment[], say: (message: string) => void): void {
  const stored = new Set(project.schemeName === "python-dora" && newXps.length > 0 ? project.store.sigs() : []);
  let warnings = 0;
  for (const { sig, deltaText } of stored.size > 0 ? newXps : []) {
    const twin = twinTexts(deltaText).find((text) => stored.has(sha1(text).slice(0, 8)));
    if (twin === undefined) continue;
    say(
      `${sig} is new, but its twin ${sha1(twin).slice(0, 8)} exists and differs only in 1 versus 1.0: ${twin}. ` +
        "To use the twin, write its floats as float(1) in a grid, or as 1.0 on the command line.",
    );
    if (++warnings === MAX_WARNINGS) return;
  }
}
