import { ArgumentError, UsageError } from "../../base/errors.js";
import { numericJson } from "../../config/json.js";
import { LiteralError, parseLiteral } from "../../config/literal.js";
import { formatOverride } from "../../config/override.js";
import { pythonEquals } from "../../config/python-compare.js";
import { pythonStr } from "../../config/python-text.js";
import type { Parameter } from "../../config/source.js";
import { isDict, isList, type Value } from "../../config/value.js";
import { ArgparseSource, flagIn, fold, longFlag, looksLikeFlag } from "./argparse-source.js";
import { type Argv, fromWire, type ParserOption, type Positional } from "./protocol.js";

/** The words of a positional that is given as `name=value`. Only a list or a quoted text has any syntax. */
function positionalWords(text: string): string[] {
  try {
    const value = /^["[]|^null$/.test(text) ? parseLiteral(text) : text;
    return value === null ? [] : isList(value) ? value.map(pythonStr) : [pythonStr(value)];
  } catch (error) {
    if (error instanceof LiteralError) return [text];
    throw error;
  }
}

/** In a list, argparse takes -1e-05 for a flag, and -0.00001 for a number. */
function withoutExponent(value: Value): Value {
  if (isList(value)) return value.map(withoutExponent);
  const isMistaken = typeof value === "number" && value < 0 && pythonStr(value).includes("e");
  return isMistaken ? value.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: 21 }) : value;
}

/** The parser of a plain script. Parameters go by their `dest`, and a positional may be given as `name=value`. */
export class ScriptParserSource extends ArgparseSource {
  private get positionals(): readonly Positional[] {
    return this.description.positionals ?? [];
  }

  parameters(): Parameter[] {
    const { required = [], help = {} } = this.description;
    return Array.from(this.defaults, ([key, value]) => ({
      key,
      value: required.includes(key) ? undefined : value,
      required: required.includes(key),
      description: help[key],
    }));
  }

  override toArgs(name: string, value: Value): string[] {
    const { options } = this.description;
    const keys = [...this.positionals, ...options].map(({ key }) => key);
    const key = keys.includes(name) ? name : keys.find((other) => fold(other) === fold(name));
    if (key === undefined) return super.toArgs(name, value);
    const setters = options.filter((option) => option.key === key);
    if (setters.length === 0) return [formatOverride(key, value)];
    const chosen = setters.find(({ kind, constant }) => kind === "switch" && pythonEquals(value, fromWire(constant)));
    const isDefault = pythonEquals(value, this.defaults.get(key));
    // Two switches for one parameter often exclude each other, so an earlier one is undone.
    if (chosen && !isDefault) return [...(setters.length > 1 ? [`~${key}`] : []), longFlag(chosen)];
    const option = setters.find(({ kind }) => kind !== "switch");
    if (isDefault && (!option || chosen || isList(value))) return [`~${key}`];
    if (option) return this.valueWords(option, option.kind === "list" ? withoutExponent(value) : value);
    throw new UsageError(
      `${key} cannot be ${pythonStr(value)}: ${setters.map(longFlag).join(" and ")} takes no value.`,
    );
  }

  private valueWords(option: ParserOption, value: Value): string[] {
    const flag = longFlag(option);
    if (option.takesBool && value === false) return [`${flag}=`];
    if (isDict(value) || (isList(value) && option.kind === "value")) return [`${flag}=${numericJson(value)}`];
    if (option.kind !== "list" || !option.appends || !isList(value)) return this.wordsFor(option, flag, value);
    const groups = value.every(isList) ? value : [value];
    return [`~${option.key}`, ...groups.flatMap((group) => this.wordsFor(option, flag, group))];
  }

  /** Positionals come first, where no list can swallow them. Only the flags before a subcommand precede them. */
  protected override parserWords(argv: Argv): Argv {
    if (this.positionals.length === 0) return super.parserWords(argv);
    const named = new Map<string, string[]>();
    const others = argv.filter((word) => {
      const isNamed = word.includes("=") && this.positionals.some(({ key }) => key === flagIn(word));
      if (isNamed) named.set(flagIn(word), positionalWords(word.slice(word.indexOf("=") + 1)));
      return !isNamed;
    });
    const words = super.parserWords(others);
    const hasSubcommand = this.positionals.some(({ isSubcommand }) => isSubcommand);
    if (named.size === 0 && !hasSubcommand) return words;
    const { bare, own, nested } = this.sorted(words);
    const values = this.inOrder(named, bare);
    if (hasSubcommand) return [...own, ...values, ...nested];
    return values.some((word) => word.startsWith("-")) ? [...own, "--", ...values] : [...values, ...own];
  }

  private sorted(words: Argv): Record<"bare" | "own" | "nested", string[]> {
    const sorted: Record<"bare" | "own" | "nested", string[]> = { bare: [], own: [], nested: [] };
    let [place, wanted] = [sorted.own, 0];
    for (const word of words) {
      if (looksLikeFlag(word)) {
        const { kind = "value", isNested } = this.byFlag.get(flagIn(word)) ?? {};
        const takesNone = word.includes("=") || /switch|boolean|count/.test(kind);
        [place, wanted] = [isNested ? sorted.nested : sorted.own, takesNone ? 0 : kind === "list" ? words.length : 1];
        place.push(word);
      } else (wanted-- > 0 ? place : sorted.bare).push(word);
    }
    return sorted;
  }

  /** Bare words fill the places that have no name, and a default fills one that is left before a named one. */
  private inOrder(named: ReadonlyMap<string, string[]>, bare: string[]): string[] {
    const last = this.positionals.findLastIndex(({ key }) => named.has(key));
    const filled = this.positionals.slice(0, last + 1).flatMap(({ key }) => {
      const fallback = this.defaults.get(key);
      const words =
        named.get(key) ?? bare.shift() ?? (fallback === null ? undefined : [fallback ?? []].flat().map(pythonStr));
      if (words === undefined) throw new UsageError(`The script needs its argument "${key}". Pass ${key}=VALUE.`);
      return words;
    });
    return [...filled, ...bare];
  }

  protected override refusal(argv: Argv, problem: string): UsageError {
    const key = /^argument (\w+):/.exec(problem)?.[1];
    const culprit = argv.findLast((word) => word.startsWith(`${key}=`));
    return culprit ? new ArgumentError(culprit, problem.replace(/^argument \w+: /, "")) : super.refusal(argv, problem);
  }
}
