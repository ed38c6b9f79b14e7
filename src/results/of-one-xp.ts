// What an expression means for one XP. A bare metric is its last value, and a function of it sees its curve.
import { bestPoint, type Curve, stepsOf } from "../history/curve.js";
import { CURVE_FUNCTIONS, type CurveFunction, ENTRY_FUNCTIONS, FROM_SUMMARY, SIGNS } from "./curve-functions.js";
import { checkArity, compile, type Evaluator, type Functions, ownEntry, type Scope } from "./evaluate.js";
import { type Expression, fieldsIn, walk } from "./expression.js";
import type { Fields } from "./fields.js";
import { lineOfEntries, lineOfPoints } from "./lining-up.js";
import { asCurve, curveFrom, matchIn } from "./points.js";
import { isMissing, REDUCERS, reduce } from "./statistics.js";

type Call = Extract<Expression, { kind: "call" }>;

const listFrom = (value: unknown): readonly unknown[] =>
  Array.isArray(value) ? value : isMissing(value) ? [] : [value];

class Compiler {
  readonly lastValues = this.scopeWith((xp, name) => xp.get(name));
  private readonly byEntry = this.scopeWith((xp, name) => xp.curve(name) ?? xp.get(name));
  private readonly everyPoint = this.scopeWith((xp, name) => {
    const curve = xp.wholeCurve(name);
    return curve ? asCurve(curve) : xp.get(name);
  });

  constructor(private readonly functions: Functions) {}

  private scopeWith(read: (xp: Fields, name: string) => unknown): Scope<Fields> {
    return {
      functionNames: () => [...ENTRY_FUNCTIONS, ...Object.keys({ ...CURVE_FUNCTIONS, ...REDUCERS, ...this.functions })],
      special: (node) =>
        node.kind === "field" ? (xp) => read(xp, node.name) : node.kind === "call" ? this.call(node) : undefined,
    };
  }

  curveOf(node: Expression): (xp: Fields) => Curve {
    // What is made from `curve(m)` has one value for each entry, as `m` beside it then has.
    const isByEntry = [...walk(node)].some((inner) => inner.kind === "call" && inner.name === "curve");
    const evaluate = compile(node, isByEntry ? this.byEntry : this.everyPoint);
    return (xp) => curveFrom(evaluate(xp));
  }

  private call(node: Call): Evaluator<Fields> | undefined {
    const { name, args } = node;
    const own = ownEntry(this.functions, name);
    if (!own && ENTRY_FUNCTIONS.includes(name)) return this.callOnEntries(node);
    const builtIn = own ? undefined : ownEntry(CURVE_FUNCTIONS, name);
    const reducer = own ?? ownEntry(REDUCERS, name);
    const apply: CurveFunction | undefined = builtIn ?? (reducer && (({ values }) => reduce(reducer, values)));
    if (!apply) return undefined;
    checkArity(name, args, apply.length);
    const [first, second] = args;
    const [curve, argument] = [first && this.curveOf(first), second && compile(second, this.lastValues)];
    const field = builtIn && first?.kind === "field" ? first.name : undefined;
    const fromSummary = (xp: Fields, metric: string): unknown => {
      if (name === "min" || name === "max") return xp.extreme?.(metric, name);
      return name === "last" && xp.extreme?.(metric, "min") !== undefined ? xp.get(metric) : undefined;
    };
    return (xp) => {
      const known = field === undefined ? undefined : fromSummary(xp, field);
      return known !== undefined ? known : curve && apply(curve(xp), argument?.(xp));
    };
  }

  private callOnEntries({ name, args }: Call): Evaluator<Fields> | undefined {
    checkArity(name, args, name === "at" ? 2 : 1);
    const [metric, where] = args;
    if (!metric) return undefined;
    const isBest = where?.kind === "call" && !ownEntry(this.functions, where.name) && where.args.length === 1;
    const [sign, [ranked]] = isBest ? [ownEntry(SIGNS, where.name), where.args] : [undefined, []];
    if (sign && ranked) return this.atBest(metric, ranked, sign);
    const [values, position] = [compile(metric, this.byEntry), where && compile(where, this.lastValues)];
    return (xp) => {
      const [list, at] = [listFrom(values(xp)), position?.(xp)];
      if (!position) return list.length > 0 ? list : null;
      return typeof at === "number" ? (list.at(at) ?? null) : null;
    };
  }

  /** `argmin` gives the position of an entry. Here it stands for the very point, which may be inside an epoch. */
  private atBest(metric: Expression, ranked: Expression, sign: 1 | -1): Evaluator<Fields> {
    const [wanted, judged] = [this.curveOf(metric), this.curveOf(ranked)];
    const name = metric.kind === "field" ? metric.name : undefined;
    return (xp) => {
      const curve = judged(xp);
      const point = bestPoint(curve.values, sign);
      if (point === undefined) return null;
      const counter = name === "step" ? stepsOf(curve) : name === "epoch" ? curve.epochs : undefined;
      if (counter) return Number.isNaN(counter[point]) ? null : counter[point];
      const other = wanted(xp);
      const isPlainList = (one: Curve): boolean => !one.steps && !one.trained && !!one.isByRow;
      if (isPlainList(other)) return other.values[other.entries.indexOf(curve.entries[point] ?? -1)] ?? null;
      return other.values[matchIn(other, curve, point) ?? -1] ?? null;
    };
  }
}

export function compileForXp(expression: Expression, functions: Functions = {}): Evaluator<Fields> {
  return compile(expression, new Compiler(functions).lastValues);
}

/** As `compileForXp`, but a curve comes as a `Line`, which can be lined up with those of other XPs. */
export function compileForGroup(expression: Expression, functions: Functions): Evaluator<Fields> {
  const compiler = new Compiler(functions);
  const evaluate = compile(expression, compiler.lastValues);
  const [first] = expression.kind === "call" && expression.name === "points" ? expression.args : [];
  if (first && !ownEntry(functions, "points")) {
    const curveOf = compiler.curveOf(first);
    return (xp) => {
      const curve = curveOf(xp);
      return curve.values.length > 0 ? lineOfPoints(curve) : null;
    };
  }
  const call = [...walk(expression)].find((node) => node.kind === "call" && node.name === "curve");
  const fields = call ? fieldsIn(call) : [];
  return (xp) => {
    const value = evaluate(xp);
    const field = Array.isArray(value) ? fields.find((name) => xp.wholeCurve(name)) : undefined;
    const curve = field === undefined ? undefined : xp.wholeCurve(field);
    if (!Array.isArray(value) || field === undefined || !curve) return value;
    return lineOfEntries(value, curve, [xp.wholeCurve(field, "epoch"), xp.wholeCurve(field, "step")]);
  };
}

/** Whether working it out takes every point of a metric, and not only what a summary has. */
export function needsEveryPoint(expression: Expression): boolean {
  return [...walk(expression)].some((node) => {
    if (node.kind !== "call") return false;
    if (FROM_SUMMARY.includes(node.name)) return node.args[0]?.kind !== "field";
    return ENTRY_FUNCTIONS.includes(node.name) || Object.hasOwn({ ...CURVE_FUNCTIONS, ...REDUCERS }, node.name);
  });
}
