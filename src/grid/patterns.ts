import { UsageError } from "../base/errors.js";
import { globToRegExp, printable, shortList, suggestOrList } from "../base/text.js";
import { formatLiteral, LiteralError, parseLiteral } from "../config/literal.js";
import { flagText } from "../config/object-source.js";
import { type Dict, leaves, sameValue, type Value } from "../config/value.js";
import { shortKey } from "../xp/names.js";

/** What patterns look at. A dropped XP has no row. */
export interface Candidate {
  row: number | undefined;
  sig: string;
  name: string;
  config: Dict;
}

type Test = (candidate: Candidate) => boolean;

function valueTest(text: string): (value: Value) => boolean {
  let wanted: Value | undefined;
  try {
    wanted = parseLiteral(text);
  } catch (error) {
    if (!(error instanceof LiteralError)) throw error;
  }
  const glob = /[*?]/.test(text) ? globToRegExp(text) : undefined;
  return (value) => {
    if (wanted !== undefined && sameValue(value, wanted)) return true;
    return glob ? glob.test(flagText(value)) || glob.test(formatLiteral(value)) : value === text;
  };
}

/** --batch-size, batch_size and batchSize are one key. */
const fold = (key: string): string => key.replace(/[-_]/g, "").toLowerCase();

/** `bs=64` compares whole values, so that it can never cancel `bs=640`. */
function testOf(pattern: string): Test {
  const at = pattern.indexOf("=");
  if (at < 0) {
    const glob = globToRegExp(`*${pattern}*`);
    return ({ name, sig }) => glob.test(name) || (pattern.length >= 4 && sig.startsWith(pattern));
  }
  const key = pattern.slice(0, at);
  const keyGlob = globToRegExp(key);
  const word = globToRegExp(pattern.replace(/[[\]]/g, "[$&]"));
  const matchesValue = valueTest(pattern.slice(at + 1));
  return ({ name, config }) => {
    if (name.split(" ").some((part) => word.test(part))) return true;
    const all = Array.from(leaves(config));
    const spelt = all.filter(([path]) => keyGlob.test(path.join(".")) || keyGlob.test(shortKey(path)));
    const exact = spelt.length > 0 ? spelt : all.filter(([path]) => fold(path.join(".")) === fold(key));
    const found = exact.length > 0 ? exact : all.filter(([path]) => path.join(".").endsWith(`.${key}`));
    // The end of a key stands for it only if no other key ends the same way.
    return (exact.length > 0 || found.length === 1) && found.some(([, value]) => matchesValue(value));
  };
}

const isNumber = (pattern: string): boolean => /^\d{1,7}$/.test(pattern);

/** What patterns choose among. */
export interface Choices {
  rows: readonly Candidate[];
  /** The signatures that the grid listed when it last ran. */
  listed(): readonly string[];
}

/** A number is a row if there is one, and else the start of a signature. Where it could be mistaken, `say` tells which. */
function numberTest(digits: string, { rows, listed }: Choices, say: (message: string) => void): Test {
  const label = ({ sig, name }: Candidate): string => `${sig} (${printable(name) || "the defaults"})`;
  const startsSo = (sig: string): boolean => sig.startsWith(digits);
  const chosen = rows[Number(digits)];
  const others = rows.filter((other) => other !== chosen && startsSo(other.sig));
  if (chosen) {
    if (others.length > 0) {
      const also = `It also starts ${shortList(others.map(({ sig }) => sig))}: for a signature, give more of it.`;
      say(`${digits} is taken as row ${chosen.row}, which is ${label(chosen)}. ${also}`);
    }
    return ({ row }) => row === chosen.row;
  }
  const found = others.length > 0 ? others.map(label) : listed().filter(startsSo);
  if (found.length === 0)
    throw new UsageError(`There is no row ${digits}, and no signature starts so. ${describeRows(rows.length)}`);
  say(`${digits} is no row, and is taken as the start of a signature: ${shortList(found)}.`);
  return ({ sig }) => startsSo(sig);
}

/** All patterns must hold, except that numbers add up. A leading ! negates one. */
export function matcherOf(patterns: readonly string[], choices: Choices, say: (message: string) => void): Test {
  if (patterns.some((pattern) => /^!?$/.test(pattern))) throw new UsageError("A pattern cannot be empty.");
  const positive = (pattern: string): Test => (isNumber(pattern) ? numberTest(pattern, choices, say) : testOf(pattern));
  const numbers = patterns.filter(isNumber).map(positive);
  const others = patterns
    .filter((pattern) => !isNumber(pattern))
    .map((pattern): Test => {
      if (!pattern.startsWith("!")) return positive(pattern);
      const test = positive(pattern.slice(1));
      return (candidate) => !test(candidate);
    });
  return (candidate) =>
    (numbers.length === 0 || numbers.some((test) => test(candidate))) && others.every((test) => test(candidate));
}

/** A misspelt key under a ! would select every XP, and with -C cancel them all. */
export function checkPatternKeys(patterns: readonly string[], candidates: readonly Candidate[]): void {
  for (const pattern of patterns) {
    const key = /^!?([^=]*)=/.exec(pattern)?.[1];
    if (key === undefined || !candidates[0] || candidates.some(testOf(`${key}=*`))) continue;
    const keys = Array.from(leaves(candidates[0].config), ([path]) => path.join("."));
    throw new UsageError(`Bad pattern ${pattern}: no XP of the grid has the key "${key}".${suggestOrList(key, keys)}`);
  }
}

const describeRows = (rowCount: number): string =>
  rowCount ? `The grid has rows 0 to ${rowCount - 1}.` : "The grid is empty.";

export const noSuchRow = (row: number, rowCount: number): UsageError =>
  new UsageError(`There is no row ${row}. ${describeRows(rowCount)}`);
