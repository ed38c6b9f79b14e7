import { UsageError } from "../base/errors.js";
import { count, globToRegExp, suggestOrList } from "../base/text.js";
import { numberOf } from "../history/curve.js";
import type { Expression } from "./expression.js";
import { asCurve, combined, isCurve } from "./points.js";
import { isMissing, type Reducer } from "./statistics.js";
import { areEqual, holds, isNumeric } from "./values.js";

export type Evaluator<Subject> = (subject: Subject) => unknown;
export type Functions = Readonly<Record<string, Reducer>>;

/** What the names in an expression mean: one thing for an XP, another for a group. */
export interface Scope<Subject> {
  /** Gives undefined for the nodes that mean the same everywhere. */
  special(node: Expression): Evaluator<Subject> | undefined;
  functionNames(): readonly string[];
}

type Operation = (a: unknown, b: unknown) => unknown;

function ordering(test: (a: number | bigint | string, b: number | bigint | string) => boolean): Operation {
  return (a, b) => ((isNumeric(a) && isNumeric(b)) || (typeof a === "string" && typeof b === "string")) && test(a, b);
}

/** It works point by point on curves and lists, and gives null where a number is missing. */
function arithmetic(operate: (a: number, b: number) => number): Operation {
  const apply: Operation = (a, b) => {
    if (isCurve(a) && isCurve(b)) return combined(a, b, apply);
    if (isCurve(a)) return asCurve({ ...a, values: Array.from(a.values, (item) => apply(item, b)) });
    if (isCurve(b)) return asCurve({ ...b, values: Array.from(b.values, (item) => apply(a, item)) });
    if (Array.isArray(a)) return a.map((item, step) => apply(item, Array.isArray(b) ? b[step] : b));
    if (Array.isArray(b)) return b.map((item) => apply(a, item));
    const [x, y] = [numberOf(a), numberOf(b)];
    return x === undefined || y === undefined ? null : operate(x, y);
  };
  return apply;
}

function isIn(item: unknown, whole: unknown): boolean {
  if (Array.isArray(whole)) return whole.some((other) => areEqual(item, other));
  return typeof whole === "string" && typeof item === "string" ? whole.includes(item) : areEqual(item, whole);
}

const times = arithmetic((a, b) => a * b);
const absolute = arithmetic(Math.abs);

const OPERATORS: Record<string, Operation> = {
  "==": areEqual,
  "!=": (a, b) => !areEqual(a, b),
  "<": ordering((a, b) => a < b),
  "<=": ordering((a, b) => a <= b),
  ">": ordering((a, b) => a > b),
  ">=": ordering((a, b) => a >= b),
  in: isIn,
  "+": arithmetic((a, b) => a + b),
  "-": arithmetic((a, b) => a - b),
  "*": times,
  "/": arithmetic((a, b) => a / b),
  "%": arithmetic((a, b) => a % b),
  "!": (a) => !holds(a),
  negate: (a) => (typeof a === "bigint" ? -a : times(a, -1)),
};

const VALUE_FUNCTIONS: Record<string, Operation> = {
  abs: (a) => absolute(a, 0),
  has: (a) => !isMissing(a),
  isnan: (a) => Number.isNaN(a),
  matches: (a, pattern) => typeof a === "string" && globToRegExp(String(pattern)).test(a),
};

export const ownEntry = <T>(table: Readonly<Record<string, T>>, name: string): T | undefined =>
  Object.hasOwn(table, name) ? table[name] : undefined;

export function checkArity<T>(name: string, args: readonly T[], arity: 1): asserts args is readonly [T];
export function checkArity(name: string, args: readonly unknown[], arity: number): void;
export function checkArity(name: string, args: readonly unknown[], arity: number): void {
  if (args.length !== arity) throw new UsageError(`${name}() takes ${count(arity, "argument")}, not ${args.length}.`);
}

export function compile<Subject>(node: Expression, scope: Scope<Subject>): Evaluator<Subject> {
  const special = scope.special(node);
  if (special) return special;
  if (node.kind === "literal") return () => node.value;
  if (node.kind === "field") throw new UsageError(`${node.name} cannot be used here.`);
  const parts = (): Evaluator<Subject>[] =>
    (node.kind === "list" ? node.items : node.args).map((part) => compile(part, scope));
  if (node.kind === "list") {
    const items = parts();
    return (subject) => items.map((item) => item(subject));
  }
  const { name } = node;
  const named = ownEntry(VALUE_FUNCTIONS, name);
  const operation = named ?? ownEntry(OPERATORS, name);
  if (!operation && name !== "&" && name !== "|") {
    const names = [...scope.functionNames(), ...Object.keys(VALUE_FUNCTIONS)];
    throw new UsageError(`There is no function "${name}".${suggestOrList(name, names)}`);
  }
  if (named) checkArity(name, node.args, named.length);
  const [a = () => null, b = () => null] = parts();
  if (operation) return (subject) => operation(a(subject), b(subject));
  // The right side is often a metric, whose file then stays closed.
  if (name === "&") return (subject) => holds(a(subject)) && holds(b(subject));
  return (subject) => holds(a(subject)) || holds(b(subject));
}
