// Enough of the shell's grammar to cut a script into statements and words. Nothing is ever run to find out more.
import { DoraError } from "../../base/errors.js";

/** A problem on one line of a job script. */
export class ScriptError extends DoraError {
  constructor(
    readonly line: number,
    problem: string,
  ) {
    super(problem);
  }
}

export interface Token {
  /** As it was written, less the line ends that a backslash continues. */
  text: string;
  isOperator: boolean;
}

/** What the shell reads before it runs anything: usually one line. A comment has no tokens. */
export interface Statement {
  line: number;
  text: string;
  tokens: Token[];
}

const OPERATOR = /<<<|<<-?|&&|\|\||[;&|<>]/y;
const CLOSERS: Record<string, string> = { "'": "'", "$'": "'", '"': '"', "`": "`", "$(": ")", "${": "}", "(": ")" };

export function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function openerAt(text: string, at: number, within: string | undefined): string | undefined {
  if (within === "'" || within === "$'" || within === "`") return undefined;
  if (within === '"') return matchAt(/`|\$[({]/y, text, at);
  // A bare parenthesis is part of a word, as in range(3).
  return matchAt(within === "$(" || within === "(" ? /['"`(]|\$['({]/y : /['"`]|\$['({]/y, text, at);
}

/** The word at `from`, and where it ends. */
function wordAt(text: string, from: number, line: number): [word: string, end: number] {
  const open: string[] = [];
  let word = "";
  let at = from;
  while (at < text.length && (open.length > 0 || !/[ \t\n;&|<>]/.test(text.charAt(at)))) {
    const within = open.at(-1);
    let piece = text.charAt(at);
    if (piece === "\\" && within !== "'") piece = text.slice(at, at + 2);
    else if (within && piece === CLOSERS[within]) open.pop();
    else {
      const opener = openerAt(text, at, within);
      if (opener) open.push(opener);
      piece = opener ?? piece;
    }
    if (piece !== "\\\n") word += piece;
    at += piece.length;
  }
  if (open.length > 0) throw new ScriptError(line, `${open[0]} is never closed.`);
  return [word, at];
}

const endOfLine = (text: string, at: number): number =>
  text.includes("\n", at) ? text.indexOf("\n", at) : text.length;

/** Where the here-document that starts after the line end `at` ends. */
function endOfDocument(text: string, at: number, delimiter: string, line: number): number {
  for (let end = at; end < text.length; ) {
    const start = end + 1;
    end = endOfLine(text, start);
    if (text.slice(start, end).replace(/^\t+/, "") === delimiter) return end;
  }
  throw new ScriptError(line, `The here-document has no closing line ${delimiter}.`);
}

function tokensAt(text: string, from: number, line: number): [tokens: Token[], end: number] {
  const tokens: Token[] = [];
  const delimiters: string[] = [];
  for (let at = from; ; ) {
    at += matchAt(/[ \t]*(\\\n[ \t]*)*/y, text, at)?.length ?? 0;
    if (text[at] === "#") at = endOfLine(text, at);
    if (at >= text.length || text[at] === "\n") {
      for (const delimiter of delimiters.splice(0)) at = endOfDocument(text, at, delimiter, line);
      if (at >= text.length || !/^(&&|\|\|?)$/.test(tokens.at(-1)?.text ?? "")) return [tokens, at];
      at++;
      continue;
    }
    const operator = matchAt(OPERATOR, text, at);
    const [word, end] = operator ? [operator, at + operator.length] : wordAt(text, at, line);
    // In (( a << 2 )), it is a shift.
    const isDelimiter = /^<<-?$/.test(tokens.at(-1)?.text ?? "") && !tokens.some((it) => it.text.startsWith("(("));
    if (isDelimiter) delimiters.push(word.replace(/['"\\]/g, ""));
    tokens.push({ text: word, isOperator: operator !== undefined });
    at = end;
  }
}

/** `isContinued` picks the comments that a backslash carries over to the next line, as it does a directive. */
export function statementsOf(text: string, isContinued: (comment: string) => boolean): Statement[] {
  const statements: Statement[] = [];
  for (let at = 0, line = 1; at < text.length; ) {
    let [tokens, end] = tokensAt(text, at, line);
    if (tokens.length === 0 && isContinued(text.slice(at, end)))
      while (text[end - 1] === "\\" && end < text.length) end = endOfLine(text, end + 1);
    const own = text.slice(at, end);
    if (own.trim()) statements.push({ line, text: own, tokens });
    line += own.split("\n").length;
    at = end + 1;
  }
  return statements;
}

const PIECE = /'([^']*)'|\\(.)|\$(?:([a-z_]\w*)|\{([a-z_]\w*)\})|./isy;

/**
 * What a word means, with variables from `known`. Patterns and braces stay as they are, since sweeps use them.
 * `isSplit` is false where the shell keeps a value with spaces whole.
 */
export function expand(word: string, known: ReadonlyMap<string, string>, line: number, isSplit = true): string[] {
  const words: string[] = [];
  let current: string | undefined;
  let isQuoted = false;
  const add = (text: string): void => {
    current = (current ?? "") + text;
  };
  const home = known.get("HOME");
  const source = home ? word.replace(/^([a-z_]\w*=)?~(?=\/|$)/i, (_, key = "") => `${key}"$HOME"`) : word;
  for (let at = 0; at < source.length; ) {
    const char = source.charAt(at);
    PIECE.lastIndex = at;
    const [all = char, literal, escaped, bare, braced] =
      (isQuoted && char === "'" ? undefined : PIECE.exec(source)) ?? [];
    const name = bare ?? braced;
    const value = name === undefined ? undefined : known.get(name);
    const isComputed = char === "`" || matchAt(isQuoted ? /\$[\w({@*#?!$-]/y : /\$[\w({@*#?!$'"-]/y, source, at);
    if (value !== undefined) {
      const [first = "", ...rest] = isQuoted || !isSplit ? [value] : value.split(/[ \t\n]+/);
      if (first) add(first);
      for (const next of rest) {
        if (current !== undefined) words.push(current);
        current = next || undefined;
      }
    } else if (isComputed) {
      const fix = "Write the value out, or set a variable to plain text on an earlier line.";
      throw new ScriptError(line, `The value of ${word} is not known until the script runs. ${fix}`);
    } else if (char === '"') {
      isQuoted = !isQuoted;
      add("");
    } else add(literal ?? (escaped !== undefined && (!isQuoted || '$`"\\'.includes(escaped)) ? escaped : all));
    at += all.length;
  }
  return current === undefined ? words : [...words, current];
}
