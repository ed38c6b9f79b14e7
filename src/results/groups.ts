import { groupBy } from "../base/collections.js";
import { UsageError } from "../base/errors.js";
import { count } from "../base/text.js";
import { numberOf } from "../history/curve.js";
import { CURVE_FUNCTIONS, ENTRY_FUNCTIONS } from "./curve-functions.js";
import { checkArity, compile, type Evaluator, type Functions, ownEntry } from "./evaluate.js";
import { canonical, type Expression } from "./expression.js";
import type { Fields, Term } from "./fields.js";
import { Line, linedUp } from "./lining-up.js";
import { compileForGroup, compileForXp } from "./of-one-xp.js";
import { isMissing, REDUCERS, reduce } from "./statistics.js";
import { compareValues, identityOf } from "./values.js";

/** For each XP of a group, its values: first those of the keys, then those that get aggregated. */
export type Group = unknown[][];

/** The column with the number of XPs in a group. */
export const SIZE = "count";

const valuesAt = (group: Group, position: number): unknown[] => group.map((values) => values[position]);

const linesAmong = (values: readonly unknown[]): Line[] =>
  values.flatMap((value) => (value instanceof Line ? value : Array.isArray(value) ? new Line(value, {}, false) : []));

/** Aggregates single values as they are, and curves at each step or epoch. */
function across(values: unknown[], combine: (values: unknown[]) => unknown): unknown {
  const lines = linesAmong(values);
  if (lines.length === 0) return combine(values);
  return linedUp(lines).map(({ x, values: there }) => (lines[0]?.isPairs ? [x, combine(there)] : combine(there)));
}

/** Compiles expressions over groups, and then reads from each XP, in one visit, all that they need. */
export class Grouping {
  private readonly inputs: Expression[];
  /** The inputs that something does arithmetic on, by position. The others are only counted. */
  private readonly reduced = new Map<number, Expression>();

  constructor(
    private readonly keys: readonly Term[],
    private readonly functions: Functions,
    private readonly skipNan: boolean,
  ) {
    this.inputs = keys.map((key) => key.expression);
  }

  get aggregateNames(): string[] {
    return [...Object.keys({ ...REDUCERS, ...this.functions }), "count"];
  }

  private positionOf(expression: Expression): number {
    const text = canonical(expression);
    return this.inputs.findIndex((input) => canonical(input) === text);
  }

  isKey(expression: Expression): boolean {
    const position = this.positionOf(expression);
    return position >= 0 && position < this.keys.length;
  }

  private aggregate(name: string, args: readonly Expression[]): Evaluator<Group> {
    if (name === "count" && args.length === 0) return (group) => group.length;
    checkArity(name, args, 1);
    const [input] = args;
    if (this.positionOf(input) < 0) this.inputs.push(input);
    const position = this.positionOf(input);
    const reducer = ownEntry(this.functions, name) ?? ownEntry(REDUCERS, name);
    if (reducer) this.reduced.set(position, input);
    const counts = (value: unknown): boolean => !isMissing(value) && !(this.skipNan && Number.isNaN(value));
    const combine = (values: unknown[]): unknown =>
      reducer ? reduce(reducer, values, this.skipNan) : values.filter(counts).length;
    return (group) => across(valuesAt(group, position), combine);
  }

  compile(expression: Expression): Evaluator<Group> {
    return compile<Group>(expression, {
      functionNames: () => this.aggregateNames,
      special: (node) => {
        if (this.isKey(node)) {
          const position = this.positionOf(node);
          return (group) => group[0]?.[position];
        }
        if (node.kind === "call" && this.aggregateNames.includes(node.name))
          return this.aggregate(node.name, node.args);
        if (node.kind === "field" && node.name === SIZE) return (group) => group.length;
        const ofOneXp =
          node.kind === "call" && (ENTRY_FUNCTIONS.includes(node.name) || Object.hasOwn(CURVE_FUNCTIONS, node.name));
        if (node.kind !== "field" && !ofOneXp) return undefined;
        const text = canonical(node);
        throw new UsageError(`${text} has one value for each XP of a group. Aggregate it, as in mean(${text}).`);
      },
    });
  }

  /** The groups, in the order of their keys. Call it after every `compile`. */
  split(xps: readonly Fields[]): Group[] {
    const evaluators = this.inputs.map((input, at) =>
      (at < this.keys.length ? compileForXp : compileForGroup)(input, this.functions),
    );
    const rows = xps.map((xp) => evaluators.map((evaluate) => evaluate(xp)));
    const groups = [...groupBy(rows, (row) => identityOf(row.slice(0, this.keys.length))).values()];
    return groups.sort((a, b) => this.keys.reduce((order, _, at) => order || compareValues(a[0]?.[at], b[0]?.[at]), 0));
  }

  /** Says what the aggregates left out or were spoiled by. `partial` lists the inputs that some XP did not add to. */
  caveats(groups: readonly Group[]): { notes: string[]; partial: Expression[] } {
    const notes: string[] = [];
    const partial: Expression[] = [];
    for (const [position, input] of this.reduced) {
      const columns = groups.map((group) => valuesAt(group, position));
      const all = columns.flat();
      const howMany = (test: (value: unknown) => boolean): number =>
        all.filter((value) => (linesAmong([value])[0]?.values ?? [value]).some(test)).length;
      const missing = all.length - howMany((value) => numberOf(value) !== undefined);
      const nan = howMany(Number.isNaN);
      const ragged = columns.filter(isRagged).length;
      const say = (text: string): number => notes.push(`${canonical(input)}: ${text}.`);
      const share = (part: number): string => `${part} of ${count(all.length, "XP")}`;
      if (missing > 0) say(`no number in ${share(missing)}, left out`);
      if (nan > 0) say(`NaN in ${share(nan)}, ${this.skipNan ? "left out" : "which makes the aggregates NaN"}`);
      if (ragged > 0) say(`unequal curves in ${count(ragged, "group")}; each step uses the XPs that have it`);
      if (missing + ragged > 0 || (nan > 0 && this.skipNan)) partial.push(input);
    }
    return { notes, partial };
  }
}

function isRagged(values: unknown[]): boolean {
  const isUneven = (step: unknown[]): boolean => step.some(isMissing) && !step.every(isMissing);
  return linedUp(linesAmong(values)).some((place) => isUneven(place.values));
}
