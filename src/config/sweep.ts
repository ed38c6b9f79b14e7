import { ArgumentError, UsageError } from "../base/errors.js";
import { type Element, FunctionError, isSweep, MAX_SWEEP } from "./functions.js";
import { formatLiteral, LiteralError } from "./literal.js";
import { flagText } from "./object-source.js";
import { parseTerm } from "./term.js";

type OptionsOf = (group: string) => readonly string[] | undefined;

/** A flag's parser knows nothing of Hydra's quotes and escapes, so text goes to it bare. */
const asFlag = ({ value, text }: Element): string => (typeof value === "string" ? value : (text ?? flagText(value)));
const asOverride = ({ value, text }: Element): string => text ?? formatLiteral(value);

function alternatives(word: string, optionsOf: OptionsOf | undefined): string[] {
  const [, key, text = ""] = /^([^=\s]+)[ \t]*=(.*)$/s.exec(word) ?? [];
  if (key === undefined || !/[,(]/.test(text)) return [word];
  const isFlag = key.startsWith("-");
  try {
    const term = parseTerm(text, isFlag ? undefined : optionsOf?.(key.replace(/^\+|@.*/g, "")));
    if (isSweep(term) && term.elements.length === 0)
      throw new FunctionError(
        "interval() has no list of values. Use range(start,stop,step), or search it with dora launch --trials.",
      );
    return isSweep(term) ? term.elements.map((element) => `${key}=${(isFlag ? asFlag : asOverride)(element)}`) : [word];
  } catch (error) {
    if (error instanceof FunctionError) throw new ArgumentError(word, error.message);
    // What is no sweep is left for the project's own parser to take or refuse.
    if (error instanceof LiteralError) return [word];
    throw error;
  }
}

/**
 * The arguments of each XP that `argv` stands for, with the last sweep changing fastest.
 * A sweep is one word, such as `lr=0.1,0.01` or `--seed=range(3)`. Every other word comes through as it is.
 * `optionsOf` lists the options of a config group, for `db=glob(*)`.
 */
export function expandSweeps(argv: readonly string[], optionsOf?: OptionsOf): string[][] {
  let size = 1;
  const columns = argv.map((word) => {
    const words = alternatives(word, optionsOf);
    size *= words.length;
    if (size <= MAX_SWEEP) return words;
    throw new UsageError(`The sweep has over ${MAX_SWEEP} XPs, which is the limit. Write a grid for more.`);
  });
  return Array.from({ length: size }, (_, index) => {
    let period = size;
    return columns.map((words) => {
      period /= words.length;
      return words[Math.floor(index / period) % words.length] ?? "";
    });
  });
}
