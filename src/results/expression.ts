// Like evaluate.ts, statistics.ts, groups.ts and tabulate.ts, this file imports nothing of Node's: a page can bundle it.
import jsep from "jsep";
import { messageOf, UsageError } from "../base/errors.js";
import { integerValue } from "../config/value.js";

export type Expression =
  | { kind: "literal"; value: unknown }
  | { kind: "field"; name: string }
  | { kind: "list"; items: Expression[] }
  /** Operators are calls too, named "&", "<", "in", ... A minus sign in front is "negate". */
  | { kind: "call"; name: string; args: Expression[] };

const ORDERINGS = ["<", "<=", ">", ">="];
const COMPARISONS = ["==", "!=", "in", "not in", ...ORDERINGS];
// & and | bind less tightly than comparisons, unlike in JavaScript and Python, so that filters need no brackets.
const PRECEDENCE = [["|", "||", "or"], ["&", "&&", "and"], COMPARISONS, ["+", "-"], ["*", "/", "%"]];
const SYNONYMS: Record<string, string> = { "||": "|", or: "|", "&&": "&", and: "&", not: "!" };
const LITERALS = { True: true, False: false, None: null, NaN: Number.NaN, Infinity: Number.POSITIVE_INFINITY };

const DOTTED = /[\p{L}_$][\p{L}\p{M}\p{N}_$]*(?:\.[\p{L}\p{M}\p{N}_$]+)+/u;
const FIELD_TOKEN = new RegExp(`\`([^\`]+)\`|${DOTTED.source}`, "uy");

jsep.removeAllBinaryOps();
for (const [level, operators] of PRECEDENCE.entries()) for (const name of operators) jsep.addBinaryOp(name, level + 1);
jsep.removeUnaryOp("~");
jsep.addUnaryOp("not");
for (const [name, value] of Object.entries(LITERALS)) jsep.addLiteral(name, value);
// A field is one token, since its parts may be numbers (config.layers.0) or, in backticks, anything.
jsep.hooks.add("gobble-token", function (env) {
  FIELD_TOKEN.lastIndex = this.index;
  const match = FIELD_TOKEN.exec(this.expr);
  if (!match) return;
  this.index += match[0].length;
  env.node = this.gobbleTokenProperty({ type: "Identifier", name: match[1] ?? match[0] });
});

const call = (name: string, ...args: Expression[]): Expression => ({ kind: "call", name, args });

function binary(operator: string, left: Expression, right: Expression): Expression {
  if (left.kind === "call" && COMPARISONS.includes(operator)) {
    const [first, second] = left.args;
    // "not a == b" denies the comparison, and "a < b < c" is a range, as in Python.
    if (left.name === "!" && first) return call("!", binary(operator, first, right));
    if (ORDERINGS.includes(left.name) && ORDERINGS.includes(operator) && second)
      return call("&", left, call(operator, second, right));
  }
  return operator === "not in" ? call("!", call("in", left, right)) : call(operator, left, right);
}

function convert(tree: jsep.Expression | null): Expression {
  // With no plugins, jsep makes only its core nodes.
  const node = tree as jsep.CoreExpression | null;
  switch (node?.type) {
    case "Literal":
      return { kind: "literal", value: /^\d+$/.test(node.raw) ? integerValue(node.raw) : node.value };
    case "Identifier":
      return { kind: "field", name: node.name };
    case "ArrayExpression":
      return { kind: "list", items: node.elements.map(convert) };
    case "SequenceExpression":
      return { kind: "list", items: node.expressions.map(convert) };
    case "MemberExpression": {
      const [owner, key] = [convert(node.object), convert(node.property)];
      const part = key.kind === "literal" ? key.value : key.kind === "field" && !node.computed ? key.name : undefined;
      if (owner.kind !== "field" || part === undefined) throw new Error("[] takes a key in quotes, or a position");
      return { kind: "field", name: `${owner.name}.${part}` };
    }
    case "CallExpression":
      if (node.callee.type !== "Identifier") throw new Error("only a function's name can come before (");
      return call(String(node.callee.name), ...node.arguments.map(convert));
    case "UnaryExpression":
      if (node.operator === "+") return convert(node.argument);
      return call(node.operator === "-" ? "negate" : "!", convert(node.argument));
    case "BinaryExpression":
      return binary(SYNONYMS[node.operator] ?? node.operator, convert(node.left), convert(node.right));
    default:
      throw new Error("it is not one expression. Join conditions with & or |");
  }
}

const MAX_LENGTH = 100_000;

export function parse(text: string): Expression {
  try {
    if (text.length > MAX_LENGTH) throw new RangeError();
    return convert(jsep(text));
  } catch (error) {
    const problem = error instanceof RangeError ? "it is too long, or nests too deep" : messageOf(error);
    const hint = /(^|[^=!<>])=($|[^=])/.test(text)
      ? " Compare with ==, as in config.lr == 0.1."
      : /cannot start with a number/.test(problem)
        ? " Put text, such as a signature, in quotes."
        : "";
    throw new UsageError(`Cannot read "${text.slice(0, 200)}": ${problem}.${hint}`);
  }
}

export function* walk(expression: Expression): Generator<Expression> {
  yield expression;
  if (expression.kind === "list") for (const item of expression.items) yield* walk(item);
  if (expression.kind === "call") for (const item of expression.args) yield* walk(item);
}

export function fieldsIn(expression: Expression): string[] {
  return [...new Set([...walk(expression)].flatMap((node) => (node.kind === "field" ? node.name : [])))];
}

/** A field as an expression spells it. */
export function quoteField(name: string): string {
  return /^[\p{L}_$][\p{L}\p{M}\p{N}_$]*(\.[\p{L}\p{M}\p{N}_$]+)*$/u.test(name) ? name : `\`${name}\``;
}

/** The same text for two spellings of one expression. */
export function canonical(expression: Expression): string {
  if (expression.kind === "field") return quoteField(expression.name);
  if (expression.kind === "list") return `[${expression.items.map(canonical).join(", ")}]`;
  if (expression.kind === "literal")
    return typeof expression.value === "string" ? JSON.stringify(expression.value) : String(expression.value);
  const { name } = expression;
  const args = expression.args.map(canonical);
  if (PRECEDENCE.flat().includes(name)) return `(${args.join(` ${name} `)})`;
  return `${name === "negate" ? "-" : name}(${args.join(", ")})`;
}

/** Splits at the commas that are outside brackets and quotes. */
export function splitList(text: string): string[] {
  const items = [""];
  let depth = 0;
  for (const [token] of text.matchAll(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|./gs)) {
    if (token === "(" || token === "[") depth++;
    if (token === ")" || token === "]") depth--;
    if (token === "," && depth === 0) items.push("");
    else items[items.length - 1] += token;
  }
  return items.map((item) => item.trim()).filter(Boolean);
}
