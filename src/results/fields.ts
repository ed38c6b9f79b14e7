// The names that a query may use, and the check of an expression against them.

import { UsageError } from "../base/errors.js";
import { didYouMean, globToRegExp, suggestOrList } from "../base/text.js";
import type { Curve } from "../history/curve.js";
import type { State } from "../reconcile/sheep.js";
import { type Expression, fieldsIn, parse, quoteField, walk } from "./expression.js";

export const SECTIONS = ["sig", "config", "tag", "info", "metric", "artifact"] as const;
export type Section = (typeof SECTIONS)[number];

/** One XP, as expressions see it. */
export interface Fields {
  /** A field's value, which for a metric is its last. Undefined if this XP does not have the field. */
  get(field: string): unknown;
  /** A metric's value in each entry of its history or stream, with null where an entry has none. */
  curve(field: string): readonly unknown[] | undefined;
  /** Every point of a metric. With `beside`, those of another metric in the same history or stream. */
  wholeCurve(field: string, beside?: string): Curve | undefined;
  /** A metric's least or greatest value, where that is known without its curve. */
  extreme?(field: string, which: "min" | "max"): unknown;
  names(section: Section): Iterable<string>;
}

const PREFIXED = (["config", "tag", "info", "artifact"] as const).map((section) => [`${section}.`, section] as const);

export function sectionOf(field: string): Section {
  if (field === "sig") return "sig";
  return PREFIXED.find(([prefix]) => field.startsWith(prefix))?.[1] ?? "metric";
}

export function namesIn(xps: readonly Fields[], sections: readonly Section[] = SECTIONS): string[] {
  return sections.flatMap((section) => {
    const names = new Set<string>();
    for (const xp of xps) for (const name of xp.names(section)) names.add(name);
    return [...names];
  });
}

/** An expression with the text that heads its column. */
export interface Term {
  title: string;
  expression: Expression;
}

export const fieldTerm = (name: string): Term => ({ title: name, expression: { kind: "field", name } });

const STATES: State[] = ["new", "pending", "running", "completed", "failed", "cancelled", "blocked", "unknown"];

/** Refuses comparisons that can never hold, since they would look like an empty result. */
function checkComparisons(expression: Expression): void {
  for (const node of walk(expression)) {
    if (node.kind !== "call" || !["==", "!=", "in"].includes(node.name)) continue;
    const fields = node.args.flatMap((arg) => (arg.kind === "field" ? arg.name : []));
    for (const item of node.args.flatMap((arg) => (arg.kind === "list" ? arg.items : arg))) {
      if (item.kind !== "literal") continue;
      if (fields.includes("info.state") && !STATES.some((state) => state === item.value))
        throw new UsageError(`"${item.value}" is not a state.${suggestOrList(String(item.value), STATES)}`);
      if (fields.includes("sig") && typeof item.value !== "string")
        throw new UsageError("A signature is text. Put it in quotes, as in sig == '12e45678'.");
    }
  }
}

/** Reads expressions, and checks their fields against XPs. It looks at no more of them than it must. */
export class Vocabulary {
  constructor(
    private readonly xps: readonly Fields[],
    /** The XPs before filtering. A field that only they have is empty, and no mistake. */
    private readonly all: readonly Fields[] = xps,
  ) {}

  private knows(field: string): boolean {
    const has = (xp: Fields): boolean => xp.get(field) !== undefined;
    return this.all.length === 0 || this.xps.some(has) || this.all.some(has);
  }

  private unknownField(field: string): UsageError {
    const section = sectionOf(field);
    const near = section === "metric" ? "" : didYouMean(field, namesIn(this.all, [section]));
    const hint = near || didYouMean(field, namesIn(this.all));
    const quotes = field.includes(".") ? "" : " Text goes in quotes.";
    return new UsageError(`No XP has the field "${field}".${hint || `${quotes} List them with: dora query --fields`}`);
  }

  private checked(text: string, free: readonly string[]): Expression {
    const expression = parse(text);
    const unknown = fieldsIn(expression).find((field) => !free.includes(field) && !this.knows(field));
    if (unknown !== undefined) throw this.unknownField(unknown);
    checkComparisons(expression);
    return expression;
  }

  /** `free` lists names that are no field of an XP, and mean something to the caller. */
  term(text: string, free: readonly string[] = []): Term {
    let expression: Expression;
    try {
      expression = this.checked(text, free);
    } catch (error) {
      const quoted = error instanceof UsageError ? this.withOddNamesQuoted(text) : text;
      if (quoted === text) throw error;
      expression = this.checked(quoted, free);
    }
    return { title: expression.kind === "field" ? expression.name : text.trim(), expression };
  }

  /** Lets a name such as train/loss or top-1 go without backticks, where it means nothing else. */
  private withOddNamesQuoted(text: string): string {
    const odd = namesIn(this.all).filter((name) => quoteField(name) !== name && text.includes(name));
    if (odd.length === 0) return text;
    const names = odd.sort((a, b) => b.length - a.length).map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    const pattern = new RegExp(`"[^"]*"|'[^']*'|\`[^\`]*\`|(?<![\\w.])(${names.join("|")})(?![\\w.])`, "g");
    return text.replace(pattern, (token, name?: string) => (name ? quoteField(name) : token));
  }

  /** As `term`, but a pattern such as config.model.* gives every field that it matches. */
  terms(text: string): Term[] {
    if (!/^([^\s()`'"*]*[./_])?\*([./_][^\s()`'"]*)?$/.test(text)) return [this.term(text)];
    const pattern = globToRegExp(text);
    const sections = text.startsWith("*") ? SECTIONS : [sectionOf(text)];
    const matching = (xps: readonly Fields[]): string[] => namesIn(xps, sections).filter((name) => pattern.test(name));
    const names = matching(this.xps);
    if (names.length === 0 && this.all.length > 0 && matching(this.all).length === 0)
      throw new UsageError(`No field matches ${text}. List them with: dora query --fields`);
    return names.map(fieldTerm);
  }

  /** The metrics whose last value is a number. */
  numericMetrics(): Term[] {
    const isNumeric = (name: string): boolean => this.xps.some((xp) => typeof xp.get(name) === "number");
    return namesIn(this.xps, ["metric"]).filter(isNumeric).map(fieldTerm);
  }
}
