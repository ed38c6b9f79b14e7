import { Composer, type CST, type Document, isCollection, isScalar, Lexer, Parser, visit, YAMLParseError } from "yaml";
import { MAX_DEPTH } from "../value.js";

const MAX_MENDS = 50;

const DOUBLE_QUOTED = String.raw`"(?:[^"\\]|\\[^])*"`;
const SINGLE_QUOTED = "'(?:[^']|'')*'";
// Quotes count only at the start of a scalar, and # only after a blank.
const FLOW_TOKEN = new RegExp(String.raw`(?<![^\s[{,:])(?:${DOUBLE_QUOTED}|${SINGLE_QUOTED})|(?<=\s)#.*|[[\]{}]`, "g");

/** Where the bracket or quote at `start` is closed, whatever the indentation. */
function endOf(text: string, start: number): number | undefined {
  let depth = 0;
  for (const { 0: token, index } of text.slice(start).matchAll(FLOW_TOKEN)) {
    if (token === "[" || token === "{") depth++;
    else if (depth === 0 && index > 0) return undefined;
    else if (token === "]" || token === "}") depth--;
    if (depth === 0) return start + index + token.length;
  }
  return undefined;
}

/** The text with the further lines of one bracket or quote indented, if the parser gave up on one near `offset`. */
function mended(text: string, document: Document, offset: number): string | undefined {
  let start: number | undefined;
  visit(document, {
    Node(_, node) {
      const [begin = 0] = node.range ?? [];
      if (begin > offset) return visit.BREAK;
      if (!(isCollection(node) ? node.flow : isScalar(node) && node.type?.startsWith("QUOTE"))) return undefined;
      if (begin < offset) start = begin;
      return visit.SKIP;
    },
  });
  const end = start === undefined ? undefined : endOf(text, start);
  if (start === undefined || end === undefined || end < offset) return undefined;
  const indent = " ".repeat(start - text.lastIndexOf("\n", start));
  const inside = text.slice(start, end).replace(/\n[ \t]*(?=\S)/g, `\n${indent}`);
  const result = text.slice(0, start) + inside + text.slice(end);
  return result === text ? undefined : result;
}

function parse(text: string): { document?: Document | undefined; error: YAMLParseError | undefined } {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    // Beside the open collections, the stack holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 3)
      return { error: new YAMLParseError([parser.offset - 1, parser.offset], "RESOURCE_EXHAUSTION", "") };
  }
  // Scalars stay text, and the library's own search for duplicate keys takes quadratic time.
  const composer = new Composer({ schema: "failsafe", uniqueKeys: false });
  const [document, second] = composer.compose([...tokens, ...parser.end()], true, text.length);
  const error = document?.errors.find(({ message }) => !message.startsWith("Comments must be separated"));
  return {
    document,
    error: error ?? (second && new YAMLParseError([second.range[0], text.length], "MULTIPLE_DOCS", "")),
  };
}

/**
 * Python's parser takes more than the YAML standard does: any indentation inside brackets and quotes, and a comment
 * directly after them. Offsets refer to the `text` that is returned, whose lines are numbered as the original's.
 */
export function parseYaml(original: string): { text: string; contents: unknown; error: YAMLParseError | undefined } {
  let text = original;
  let { document, error } = parse(text);
  for (let mends = 0; error && document && mends < MAX_MENDS; mends++) {
    const next = mended(text, document, error.pos[0]);
    if (next === undefined) break;
    text = next;
    ({ document, error } = parse(text));
  }
  return { text, contents: document?.contents, error };
}
