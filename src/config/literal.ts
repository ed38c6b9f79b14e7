import { floatValue, integerValue, isDict, isList, MAX_DEPTH, numberText, type Value } from "./value.js";

const UNSIGNED = String.raw`(?:0|[1-9](?:_?\d)*)`;
const DIGITS = String.raw`\d(?:_?\d)*`;
const POINT = String.raw`(?:${UNSIGNED}?\.${DIGITS}|${UNSIGNED}\.)`;
const INTEGER = new RegExp(`^[+-]?${UNSIGNED}$`);
const FLOAT = new RegExp(`^[+-]?(?:${POINT}|(?:${POINT}|${UNSIGNED})e[+-]?${DIGITS})$`, "i");

/** Reads an unquoted word as Hydra does: null, a boolean, a number, or else a string. */
export function scalarOf(word: string): Value {
  if (INTEGER.test(word)) return integerValue(word.replaceAll("_", ""));
  if (FLOAT.test(word)) return floatValue(Number(word.replaceAll("_", "")));
  const lower = word.toLowerCase();
  if (lower === "null") return null;
  if (lower === "true" || lower === "false") return lower === "true";
  if (/^[+-]?nan$/.test(lower)) return Number.NaN;
  if (/^[+-]?inf$/.test(lower)) return lower.startsWith("-") ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
  return word;
}

export class LiteralError extends Error {}

const ESCAPE = String.raw`\\[\\()[\]{}:=, \t]`;
const PLAIN = String.raw`[\w/\-\\+.$%*@?| \t]|[^\x00-\x7f]`;
const WORD = new RegExp(String.raw`(?:\$\{[^}]+\}|${ESCAPE}|${PLAIN}|:)+`, "y");
const DICT_KEY = new RegExp(`(?:${ESCAPE}|${PLAIN})+`, "y");
const ESCAPES = new RegExp(String.raw`\$\{[^}]+\}|${ESCAPE}`, "g");

/** Reads values in the grammar of Hydra's overrides. */
export class LiteralReader {
  at = 0;

  constructor(readonly text: string) {}

  /** Consumes `char` if it is next, blanks aside. */
  take(char: string): boolean {
    if (this.peek() !== char) return false;
    this.at++;
    return true;
  }

  peek(): string | undefined {
    while (this.text[this.at] === " " || this.text[this.at] === "\t") this.at++;
    return this.text[this.at];
  }

  fail(expected: string): never {
    const found = this.peek();
    throw new LiteralError(
      found === undefined
        ? `the value ends where ${expected} should follow.`
        : `unexpected ${JSON.stringify(found)} in the value. To pass it as text, quote the value: 'key="some text"'.`,
    );
  }

  value(depth = 0): Value {
    if (depth > MAX_DEPTH) throw new LiteralError(`the value nests over ${MAX_DEPTH} deep.`);
    const first = this.peek();
    if (first === '"' || first === "'") return this.quoted(first);
    if (this.take("[")) return this.items("]", () => this.value(depth + 1));
    if (this.take("{")) return new Map(this.items("}", () => this.entry(depth + 1)));
    const word = this.word(WORD, "a value");
    return word.includes("\\") ? withoutEscapes(word) : scalarOf(word);
  }

  items<T>(close: string, item: () => T): T[] {
    const items: T[] = [];
    if (this.take(close)) return items;
    do items.push(item());
    while (this.take(","));
    if (!this.take(close)) this.fail(close);
    return items;
  }

  private entry(depth: number): [string, Value] {
    this.peek();
    const key = withoutEscapes(this.word(DICT_KEY, "a key"));
    if (!this.take(":")) this.fail(":");
    return [key, this.value(depth)];
  }

  private word(pattern: RegExp, expected: string): string {
    pattern.lastIndex = this.at;
    const word = pattern.exec(this.text)?.[0] ?? this.fail(expected);
    this.at += word.length;
    return trimmed(word);
  }

  /** Backslashes are plain text, except for those directly before the quote character. */
  private quoted(quote: string): string {
    let result = "";
    for (this.at++; ; result += quote) {
      const end = this.text.indexOf(quote, this.at);
      if (end < 0) throw new LiteralError(`the closing ${quote} is missing.`);
      const backslashes = backslashesBefore(this.text, end);
      result += this.text.slice(this.at, end - Math.ceil(backslashes / 2));
      this.at = end + 1;
      if (backslashes % 2 === 0) return result;
    }
  }
}

function backslashesBefore(text: string, end: number): number {
  let start = end;
  while (text[start - 1] === "\\") start--;
  return end - start;
}

/** Drops the blanks at the end of a bare word, but for one that is escaped. Hydra and OmegaConf keep those after a colon. */
export function trimmed(word: string): string {
  const short = word.trimEnd();
  if (short.endsWith(":")) return backslashesBefore(short, short.length - 1) % 2 ? short : word;
  return backslashesBefore(short, short.length) % 2 ? word.slice(0, short.length + 1) : short;
}

function withoutEscapes(word: string): string {
  return word.replace(ESCAPES, (match) => (match.startsWith("$") ? match : match.slice(1)));
}

export function parseLiteral(text: string): Value {
  const reader = new LiteralReader(text);
  if (reader.peek() === undefined) return "";
  const value = reader.value();
  if (reader.peek() === ",") throw new LiteralError("a comma needs brackets for a list, or quotes for text.");
  if (reader.peek() !== undefined) reader.fail("nothing");
  return value;
}

/** The text that `parseLiteral` reads back as the same value. */
export function formatLiteral(value: Value): string {
  if (typeof value === "string") {
    const isBare = /^[A-Za-z_/.][\w/.-]*$/.test(value) && scalarOf(value) === value;
    return isBare ? value : `"${value.replace(/(?<!\\)(\\*)("|$)/g, (_, run, quote) => run + run + (quote && '\\"'))}"`;
  }
  if (isList(value)) return `[${value.map(formatLiteral).join(",")}]`;
  if (isDict(value)) {
    const entries = Array.from(
      value,
      ([key, item]) => `${key.replace(/[\\()[\]{}:=, \t]/g, "\\$&")}:${formatLiteral(item)}`,
    );
    return `{${entries.join(",")}}`;
  }
  return value === null || typeof value === "boolean" ? String(value) : numberText(value);
}
