// Parses strings with ${…} interpolations.
import { scalarOf, trimmed } from "../literal.js";
import { MAX_DEPTH, type Value } from "../value.js";
import { ValueProblem } from "./errors.js";

/** A string with interpolations, parsed. */
export type Expression =
  | { kind: "constant"; value: Value }
  | { kind: "text"; pieces: readonly Expression[] }
  | { kind: "list"; items: readonly Expression[] }
  | { kind: "dict"; entries: readonly (readonly [string, Expression])[] }
  | { kind: "key"; dots: number; keys: readonly Expression[] }
  | { kind: "call"; names: readonly Expression[]; args: readonly Expression[] };

export const MISSING = "???";
export const isTemplate = (value: Value | undefined): value is string =>
  typeof value === "string" && value.includes("${");

const constant = (value: Value): Expression => ({ kind: "constant", value });
const BLANKS = /[ \t]*/y;
const KEY = /[^\\{}()[\]:. \t'"]+/y;
const ESCAPE = String.raw`\\[\\()[\]{}:=, \t]`;
const PLAIN = String.raw`[\w/\-\\+.%*@?| \t]|\$(?!\{)`;
const WORD = new RegExp(`(?:${ESCAPE}|${PLAIN}|:)+`, "y");
const DICT_KEY = new RegExp(`(?:${ESCAPE}|${PLAIN})+`, "y");
const ESCAPES = new RegExp(ESCAPE, "g");

const withoutEscapes = (word: string): string => word.replace(ESCAPES, (pair) => pair.slice(1));

/** Reads OmegaConf's grammar of interpolations. */
class TemplateReader {
  private at = 0;
  private depth = 0;

  constructor(private readonly source: string) {}

  /** Text up to `quote`, or to the end. Backslashes are special only before an interpolation or that quote. */
  text(quote?: string): Expression[] {
    const pieces: Expression[] = [];
    let literal = "";
    while (true) {
      const run = this.match(/\\*/y);
      const mark = this.isAt("${") ? "${" : quote && this.isAt(quote) ? quote : undefined;
      literal += mark ? run.slice(0, run.length >> 1) : run;
      if (mark && run.length % 2 === 0) {
        if (literal) pieces.push(constant(literal));
        literal = "";
        if (mark === quote) return this.take(quote) ? pieces : [];
        pieces.push(this.interpolation());
      } else if (this.at < this.source.length) {
        const plain = mark ?? this.source.charAt(this.at);
        literal += plain;
        this.at += plain.length;
      } else return quote ? this.fail(`the closing ${quote}`) : literal ? [...pieces, constant(literal)] : pieces;
    }
  }

  wholeElement(): Expression {
    const element = this.element();
    return this.at < this.source.length ? this.fail("the end") : element;
  }

  private isAt(token: string): boolean {
    return this.source.startsWith(token, this.at);
  }

  private take(token: string): boolean {
    if (!this.isAt(token)) return false;
    this.at += token.length;
    return true;
  }

  private match(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    const text = pattern.exec(this.source)?.[0] ?? "";
    this.at += text.length;
    return text;
  }

  private expect(token: string): void {
    this.match(BLANKS);
    if (!this.take(token)) this.fail(token);
  }

  private fail(expected: string): never {
    const found = this.at < this.source.length ? JSON.stringify(this.source[this.at]) : "the end";
    const shown = this.source.length > 80 ? `${this.source.slice(0, 80)}…` : this.source;
    throw new ValueProblem(
      `bad interpolation in ${shown}: expected ${expected}, and found ${found}. For plain text, write \\\${.`,
    );
  }

  private nested<T>(read: () => T): T {
    if (++this.depth > MAX_DEPTH) throw new ValueProblem(`the interpolation nests over ${MAX_DEPTH} deep.`);
    const result = read();
    this.depth--;
    return result;
  }

  private interpolation(): Expression {
    this.take("${");
    this.match(BLANKS);
    const dots = this.match(/\.*/y).length;
    const keys: Expression[] = [];
    let isName = dots === 0;
    do {
      const hasBrackets = !(keys.length > 0 && this.take(".")) && this.take("[");
      keys.push(
        this.isAt("${") ? this.nested(() => this.interpolation()) : constant(this.match(KEY) || this.fail("a key")),
      );
      if (hasBrackets) this.expect("]");
      isName &&= !hasBrackets;
    } while (this.isAt(".") || this.isAt("["));
    this.match(BLANKS);
    if (isName && this.take(":")) return { kind: "call", names: keys, args: this.sequence("}") };
    this.expect("}");
    return { kind: "key", dots, keys };
  }

  private sequence(close: string): Expression[] {
    const items: Expression[] = [];
    this.match(BLANKS);
    if (this.take(close)) return items;
    do {
      this.match(BLANKS);
      items.push(this.isAt(",") || this.isAt(close) ? constant("") : this.element());
    } while (this.take(","));
    this.expect(close);
    return items;
  }

  private element(): Expression {
    this.match(BLANKS);
    const element = this.nested((): Expression => {
      const quote = this.match(/['"]/y);
      if (quote) return { kind: "text", pieces: this.text(quote) };
      if (this.take("[")) return { kind: "list", items: this.sequence("]") };
      return this.take("{") ? this.dict() : this.primitive();
    });
    this.match(BLANKS);
    return element;
  }

  private dict(): Expression {
    const entries: [string, Expression][] = [];
    this.match(BLANKS);
    while (!this.take("}")) {
      if (entries.length > 0) this.expect(",");
      this.match(BLANKS);
      const key = withoutEscapes(trimmed(this.match(DICT_KEY))) || this.fail("a key");
      this.expect(":");
      entries.push([key, this.element()]);
    }
    return { kind: "dict", entries };
  }

  private primitive(): Expression {
    const pieces: Expression[] = [];
    while (true) {
      const word = this.match(WORD);
      if (this.isAt("${")) {
        if (word) pieces.push(constant(withoutEscapes(word)));
        pieces.push(this.interpolation());
        continue;
      }
      const last = trimmed(word);
      if (pieces.length === 0)
        return constant(last.includes("\\") ? withoutEscapes(last) : scalarOf(last || this.fail("a value")));
      if (last) pieces.push(constant(withoutEscapes(last)));
      return pieces[0] !== undefined && pieces.length === 1 ? pieces[0] : { kind: "text", pieces };
    }
  }
}

const parsed = new Map<string, Expression>();

/** A string that is one interpolation keeps the type of what it refers to. Any other gives text. */
export function parseTemplate(source: string): Expression {
  let expression = parsed.get(source);
  if (!expression) {
    const pieces = new TemplateReader(source).text();
    expression = pieces[0] !== undefined && pieces.length === 1 ? pieces[0] : { kind: "text", pieces };
    if (parsed.size < 10_000) parsed.set(source, expression);
  }
  return expression;
}

/** Reads text as one argument of a resolver. */
export function parseElement(source: string): Expression {
  return new TemplateReader(source).wholeElement();
}
