// Parses the right side of an override, which may be a value, a function call or a sweep.
import { type Element, FUNCTIONS, FunctionError, isSweep, type Term } from "./functions.js";
import { LiteralError, LiteralReader, trimmed } from "./literal.js";
import { MAX_DEPTH, type Value } from "./value.js";

const FUNCTION_START = /(\w+)[ \t]*\(/y;
const ARGUMENT_NAME = /(\w+)[ \t]*=/y;

/** Reads all of Hydra's override grammar: values, functions and sweeps. */
class TermReader extends LiteralReader {
  constructor(
    text: string,
    private readonly options: readonly string[] | undefined,
  ) {
    super(text);
  }

  whole(): Term {
    const terms = [this.term(0)];
    while (this.take(",")) terms.push(this.term(0));
    if (this.peek() !== undefined) this.fail("nothing");
    return terms[0] && terms.length === 1 ? terms[0] : { elements: terms.map(single) };
  }

  override value(depth = 0): Value {
    const call = this.call(depth);
    return call ? single(call).value : super.value(depth);
  }

  private term(depth: number): Term {
    const call = this.call(depth);
    if (call) return call;
    const start = this.at;
    const value = super.value(depth);
    return { value, text: trimmed(this.text.slice(start, this.at)) };
  }

  private call(depth: number): Term | undefined {
    const name = this.name(FUNCTION_START, (word) => FUNCTIONS.has(word));
    if (name === undefined) return undefined;
    if (depth > MAX_DEPTH) throw new FunctionError(`the value nests over ${MAX_DEPTH} deep.`);
    const all = this.items(")", () => [this.name(ARGUMENT_NAME), this.term(depth + 1)] as const);
    const positional = all.flatMap(([key, term]) => (key === undefined ? term : []));
    const named = new Map(all.flatMap(([key, term]) => (key === undefined ? [] : [[key, term] as const])));
    return FUNCTIONS.get(name)?.({ name, positional, named, options: this.options });
  }

  private name(pattern: RegExp, accepts: (word: string) => boolean = () => true): string | undefined {
    this.peek();
    pattern.lastIndex = this.at;
    const word = pattern.exec(this.text)?.[1];
    if (word === undefined || !accepts(word)) return undefined;
    this.at = pattern.lastIndex;
    return word;
  }
}

function single(term: Term): Element {
  if (isSweep(term)) throw new FunctionError("a sweep cannot stand inside a list, a dict or another sweep.");
  return term;
}

/** Reads what follows the "=" of an override. `options` are those of the group that it sets, for glob(). */
export function parseTerm(text: string, options?: readonly string[]): Term {
  const reader = new TermReader(text, options);
  return reader.peek() === undefined ? { value: "" } : reader.whole();
}

/** As `parseTerm`, where only one value makes sense. */
export function parseSingleValue(text: string): Value {
  // Seeds are most of the distinct arguments of a large grid.
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  const term = parseTerm(text);
  if (!isSweep(term)) return term.value;
  throw new LiteralError(
    "this is a sweep, which only dora run and dora launch take. A comma needs brackets for a list, or quotes for text.",
  );
}
