import { chunks, groupBy } from "../base/collections.js";
import { UsageError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import type { Evaluator } from "./evaluate.js";
import { canonical, type Expression, splitList } from "./expression.js";
import { type Fields, fieldTerm, type Term, Vocabulary } from "./fields.js";
import { Grouping, SIZE } from "./groups.js";
import { compileForXp } from "./of-one-xp.js";
import { compareValues, holds, identityOf } from "./values.js";

/** Expressions, as a list or with commas between them. */
export type Expressions = string | readonly string[];

export interface TableOptions {
  /** Values of one XP. "..." stands for the default: `sig`, the task, the tags and the config keys that differ. */
  columns?: Expressions | undefined;
  /** One row for each combination of these values. */
  groupBy?: Expressions | undefined;
  /** Aggregates over a group: "mean(valid.loss)", or just "mean" for every column. */
  agg?: Expressions | undefined;
  /** A minus sign in front puts the greatest first. */
  sort?: Expressions | undefined;
  limit?: number | undefined;
  /** Applies `limit` to each combination of these values. */
  per?: Expressions | undefined;
  /** Aggregates leave NaN out, instead of becoming NaN. */
  skipNan?: boolean | undefined;
  /** Your own functions of many numbers, for use wherever `mean` is. */
  functions?: Readonly<Record<string, (values: number[]) => unknown>> | undefined;
}

export interface Table {
  columns: string[];
  /** Keyed by column. A missing value is null. */
  rows: Record<string, unknown>[];
  /** What the aggregates left out, in words. */
  notes: string[];
}

export const listOf = (texts: Expressions | undefined): string[] => [texts ?? []].flat().flatMap(splitList);

export function filterXps<Xp extends Fields>(
  xps: readonly Xp[],
  text: string,
  { functions }: Pick<TableOptions, "functions"> = {},
  all: readonly Fields[] = xps,
): Xp[] {
  if (text.trim() === "") return [...xps];
  const test = compileForXp(new Vocabulary(xps, all).term(text).expression, functions);
  return xps.filter((xp) => holds(test(xp)));
}

interface SortKey {
  term: Term;
  sign: 1 | -1;
}

function sortKeys(texts: Expressions | undefined, read: (text: string) => Term): SortKey[] {
  return listOf(texts).map((text) => {
    const term = read(text);
    const { expression } = term;
    if (expression.kind !== "call" || expression.name !== "negate") return { term, sign: 1 };
    return { term: read(text.slice(text.indexOf("-") + 1)), sign: -1 };
  });
}

interface Arrangement<Subject> {
  columns: Evaluator<Subject>[];
  sort: { evaluate: Evaluator<Subject>; sign: 1 | -1 }[];
  per: Evaluator<Subject>[];
  limit: number | undefined;
}

/** The same as sorting and cutting, with about one comparison for each item that does not make it. */
function firstInOrder<T>(items: readonly T[], limit: number, compare: (a: T, b: T) => number): T[] {
  let best: T[] = [];
  for (const part of chunks(items, Math.max(1000, limit))) {
    const last = best[limit - 1];
    const rivals = last === undefined ? part : part.filter((item) => compare(item, last) < 0);
    best = [...best, ...rivals].sort(compare).slice(0, limit);
  }
  return best;
}

/** Sorts and limits, and then gives the cells of what is left. */
function arrange<Subject>(subjects: readonly Subject[], how: Arrangement<Subject>): [Subject, unknown[]][] {
  const { columns, sort, per, limit } = how;
  const cellsOf = (subject: Subject): unknown[] => columns.map((evaluate) => evaluate(subject) ?? null);
  // With no limit every cell is needed, and taking them now reads each XP's files once.
  let rows = subjects.map((subject) => ({
    subject,
    keys: sort.map(({ evaluate }) => evaluate(subject)),
    part: per.map((evaluate) => evaluate(subject)),
    cells: limit === undefined ? cellsOf(subject) : undefined,
  }));
  const compare = (a: { keys: unknown[] }, b: { keys: unknown[] }): number =>
    sort.reduce((order, { sign }, at) => order || compareValues(a.keys[at], b.keys[at], sign), 0);
  rows = per.length === 0 && limit !== undefined ? firstInOrder(rows, limit, compare) : rows.sort(compare);
  if (per.length > 0 && limit !== undefined) {
    rows = [...groupBy(rows, (row) => identityOf(row.part)).values()].flatMap((part) => part.slice(0, limit));
    rows.sort((a, b) => per.reduce((order, _, at) => order || compareValues(a.part[at], b.part[at]), 0));
  }
  return rows.map(({ subject, cells }) => [subject, cells ?? cellsOf(subject)]);
}

const distinct = (terms: readonly Term[]): Term[] => [...new Map(terms.map((term) => [term.title, term])).values()];

function tableOf(terms: readonly Term[], rows: readonly [unknown, unknown[]][], notes: string[] = []): Table {
  const columns = terms.map((term) => term.title);
  const keyed = ([, cells]: [unknown, unknown[]]): Record<string, unknown> =>
    Object.fromEntries(columns.map((title, at) => [title, cells[at]]));
  return { columns, rows: rows.map(keyed), notes };
}

function arrangeXps<Xp extends Fields>(
  xps: readonly Xp[],
  columns: readonly Term[],
  options: TableOptions,
  words: Vocabulary,
): [Xp, unknown[]][] {
  const evaluator = ({ expression }: Term): Evaluator<Fields> => compileForXp(expression, options.functions);
  const keys = sortKeys(options.sort, (text) => words.term(text));
  return arrange<Xp>(xps, {
    columns: columns.map(evaluator),
    sort: keys.map(({ term, sign }) => ({ evaluate: evaluator(term), sign })),
    per: listOf(options.per).map((text) => evaluator(words.term(text))),
    limit: options.limit,
  });
}

export function sortXps<Xp extends Fields>(xps: readonly Xp[], sort: Expressions): Xp[] {
  return arrangeXps(xps, [], { sort }, new Vocabulary(xps)).map(([xp]) => xp);
}

const applied = (name: string, { title, expression }: Term): Term => ({
  title: `${name}(${title})`,
  expression: { kind: "call", name, args: [expression] },
});

function tabulateGroups(xps: readonly Fields[], given: Term[], options: TableOptions, words: Vocabulary): Table {
  const keys = listOf(options.groupBy).flatMap((text) => words.terms(text));
  const grouping = new Grouping(keys, options.functions ?? {}, options.skipNan ?? false);
  const asked = listOf(options.agg);
  const isName = (text: string): boolean => /^\w+$/.test(text);
  const names = asked.filter(isName);
  const unknown = names.find((name) => !grouping.aggregateNames.includes(name));
  if (unknown !== undefined)
    throw new UsageError(`There is no aggregate "${unknown}".${suggestOrList(unknown, grouping.aggregateNames)}`);
  const spelled = asked.filter((text) => !isName(text)).map((text) => words.term(text, [SIZE]));
  const isImplied = given.length === 0 && (asked.length === 0 || names.some((name) => name !== "count"));
  const inputs = (isImplied ? words.numericMetrics() : given).filter(({ expression }) => !grouping.isKey(expression));
  const each = names.length > 0 ? names : ["mean", "std"];
  const aggregates = inputs.flatMap((input) => each.map((name) => applied(name, input)));
  const columns = distinct([...keys, fieldTerm(SIZE), ...aggregates, ...spelled]);

  // Sorting groups by a value of one XP means by its first aggregate.
  const ofGroup = (term: Term): Expression => {
    const { expression } = term;
    const isColumn = inputs.some((input) => canonical(input.expression) === canonical(expression));
    const isOfXp = isColumn || (expression.kind === "field" && expression.name !== SIZE);
    return isOfXp && !grouping.isKey(expression) ? applied(names[0] ?? "mean", term).expression : expression;
  };
  const per = listOf(options.per).map((text) => words.term(text));
  const stray = per.find(({ expression }) => !grouping.isKey(expression));
  if (stray) throw new UsageError(`To limit the groups per ${stray.title}, group by it too.`);
  const how = {
    columns: columns.map(({ expression }) => grouping.compile(expression)),
    sort: sortKeys(options.sort, (text) => words.term(text, [SIZE])).map(({ term, sign }) => ({
      evaluate: grouping.compile(ofGroup(term)),
      sign,
    })),
    per: per.map(({ expression }) => grouping.compile(expression)),
    limit: options.limit,
  };
  const groups = grouping.split(xps);
  const { notes, partial } = grouping.caveats(groups);
  for (const expression of partial) {
    const counted = applied("count", { title: canonical(expression).replaceAll("`", ""), expression });
    if (columns.some((column) => canonical(column.expression) === canonical(counted.expression))) continue;
    columns.push(counted);
    how.columns.push(grouping.compile(counted.expression));
  }
  return tableOf(columns, arrange(groups, how), notes);
}

export const isGrouped = ({ groupBy, agg }: TableOptions): boolean => listOf(groupBy).length + listOf(agg).length > 0;

/** `usual` gives the fields that are the default columns. `all` are the XPs before filtering. */
export function tabulate(
  xps: readonly Fields[],
  options: TableOptions,
  usual: () => readonly string[],
  all: readonly Fields[] = xps,
): Table {
  const { limit } = options;
  if (limit !== undefined && !(Number.isInteger(limit) && limit >= 0))
    throw new UsageError(`The limit must be a whole number, not ${limit}.`);
  if (limit === undefined && listOf(options.per).length > 0)
    throw new UsageError("`per` says where the limit applies. Give a limit too, such as --limit 1.");
  const words = new Vocabulary(xps, all);
  const given = listOf(options.columns).flatMap((text) =>
    text === "..." ? usual().map(fieldTerm) : words.terms(text),
  );
  if (isGrouped(options)) return tabulateGroups(xps, distinct(given), options, words);
  const columns = distinct(listOf(options.columns).length > 0 ? given : usual().map(fieldTerm));
  return tableOf(columns, arrangeXps(xps, columns, options, words));
}
