import { UsageError } from "../base/errors.js";
import { globToRegExp, suggestOrList } from "../base/text.js";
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
  if (/^\d{1,7}$/.test(pattern)) return ({ row }) => row === Number(pattern);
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

/** All patterns must hold, except that row numbers add up. A leading ! negates one. */
export function matcherOf(patterns: readonly string[], rowCount: number): Test {
  for (const pattern of patterns) {
    if (/^!?$/.test(pattern)) throw new UsageError("A pattern cannot be empty.");
    if (/^!?\d{1,7}$/.test(pattern)) checkRow(Number(pattern.replace("!", "")), rowCount);
  }
  const isRow = (pattern: string): boolean => /^\d{1,7}$/.test(pattern);
  const rows = patterns.filter(isRow).map(testOf);
  const others = patterns
    .filter((pattern) => !isRow(pattern))
    .map((pattern): Test => {
      if (!pattern.startsWith("!")) return testOf(pattern);
      const test = testOf(pattern.slice(1));
      return (candidate) => !test(candidate);
    });
  return (candidate) =>
    (rows.length === 0 || rows.some((test) => test(candidate))) && others.every((test) => test(candidate));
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

export function checkRow(row: number, rowCount: number): void {
  if (row >= rowCount)
    throw new UsageError(
      `There is no row ${row}. ${rowCount ? `The grid has rows 0 to ${rowCount - 1}.` : "The grid is empty."}`,
    );
}
