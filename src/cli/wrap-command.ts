import { printableShell } from "../base/text.js";
import { widthOf } from "../view/style.js";

/** A word of `shellLine`, whose spaces are all inside single quotes. */
const WORD = /(?:'[^']*'|\\.|[^ '\\])+/gs;
const CONTINUES = " \\";

/** Breaks a shell command between words, so that it can still be pasted. Each step of it starts a line. */
export function wrapCommand(command: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of (command.match(WORD) ?? []).map(printableShell)) {
    const last = lines.at(-1);
    const fits = last !== undefined && !last.endsWith(" &&") && widthOf(`${last} ${word}${CONTINUES}`) <= width;
    lines.push(fits || word === "&&" ? `${lines.pop()} ${word}` : word);
  }
  return lines.map((line, at) => (at < lines.length - 1 ? line + CONTINUES : line));
}
