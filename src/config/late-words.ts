// A command's words, with blanks for the values that its job resolves.
import { flagText } from "./object-source.js";
import { type Dict, valueAt } from "./value.js";

/** No argument can hold a NUL, so no real word looks like a blank. */
export const blank = (index: number): string => `\0${index}\0`;

/** A flag whose whole value is null is left out, as `asFlags` does. */
export function filledWords(words: readonly string[], paths: readonly (readonly string[])[], config: Dict): string[] {
  return words.flatMap((word) => {
    const pieces = word
      .split("\0")
      .map((piece, at) => (at % 2 ? (valueAt(config, paths[+piece] ?? []) ?? null) : piece));
    const isNullFlag = pieces.length === 3 && /^--.*=$/.test(word.split("\0")[0] ?? "") && pieces[1] === null;
    return isNullFlag && pieces[2] === "" ? [] : pieces.map(flagText).join("");
  });
}
