import type { Directive, Prefix } from "./parse.js";
import { ScriptError } from "./shell.js";

/** An option of a directive. `name` has no dashes. */
export interface Setting {
  line: number;
  name: string;
  value: string | true;
}

/** These have flags of several letters after one dash. With the others, -N2 is -N 2. */
const LONG_FLAGS: readonly Prefix[] = ["#$", "#BSUB"];
const FLAG = /^--?[a-z]/i;

const unquoted = (word: string): string => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2");

function wordsOf({ line, text }: Directive): string[] {
  const words: string[] = [];
  for (const [word] of text.matchAll(/(?:"[^"]*"|'[^']*'|[^\s"'])+|["']/g)) {
    if (word.startsWith("#")) break;
    if (word === '"' || word === "'") throw new ScriptError(line, `${word} is never closed.`);
    words.push(word);
  }
  return words;
}

function valueFrom(prefix: Prefix, name: string, words: readonly string[]): string | true {
  if (words.length === 0) return true;
  // OAR takes the rest of the line, where quotes belong to SQL unless they enclose it all.
  const isRaw = prefix === "#OAR" && !(words.length === 1 && /^(["']).*\1$/.test(words[0] ?? ""));
  const text = (isRaw ? words : words.map(unquoted)).join(" ");
  return name === "l" || name === "resource" ? text.replace(/,\s+/g, ",") : text;
}

export function settingsOf(prefix: Prefix, directive: Directive): Setting[] {
  const { line } = directive;
  const found: { name: string; words: string[] }[] = [];
  for (const word of wordsOf(directive)) {
    if (!FLAG.test(word)) {
      const last = found.at(-1);
      if (!last) throw new ScriptError(line, `An option must follow ${prefix}, and "${word}" is none.`);
      last.words.push(word);
      continue;
    }
    const shape = word.startsWith("--") || LONG_FLAGS.includes(prefix) ? /^--?([\w-]+)(?:=(.*))?$/s : /^-(.)(.*)$/s;
    const [, name, attached] = shape.exec(word) ?? [];
    if (!name) throw new ScriptError(line, `Put a space between the option and its value in ${word}.`);
    found.push({ name, words: attached ? [attached] : [] });
  }
  return found.map(({ name, words }) => ({ line, name, value: valueFrom(prefix, name, words) }));
}
