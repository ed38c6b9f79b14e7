// Python Dora's signature tells 1 from 1.0 and JavaScript does not, so a ported grid can miss its own checkpoints.
import { pythonDoraSig } from "./python-dora.js";

/** Up to this many whole numbers, every mix of spellings is tried. Beyond it, each number alone and all together. */
const MAX_MIXED = 3;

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

/** The XPs that differ from this one only in 1 versus 1.0. */
export const twinsOf = (deltaText: string): { sig: string; deltaText: string }[] =>
  twinTexts(deltaText).map((text) => ({ sig: pythonDoraSig(text), deltaText: text }));
