import { ArgumentError, UsageError } from "../../base/errors.js";
import { didYouMean, suggestOrList } from "../../base/text.js";
import { pythonEquals } from "../../config/python-compare.js";
import { pythonStr } from "../../config/python-text.js";
import type { ConfigSource, Resolved } from "../../config/source.js";
import { type Dict, isList, type Value } from "../../config/value.js";
import {
  Answers,
  type ArgparseAnswer,
  type ArgparseDescription,
  type Argv,
  dictOf,
  fromWire,
  type MainInspector,
  type ParserOption,
} from "./protocol.js";

/** batch-size, batch_size and batchSize are one name. */
export const fold = (name: string): string => name.replace(/[-_]/g, "").toLowerCase();
export const flagIn = (word: string): string => word.split("=", 1)[0] ?? "";
export const looksLikeFlag = (word: string): boolean => /^-[^\d.]/.test(word);
export const longFlag = ({ flags }: ParserOption): string =>
  flags.find((flag) => flag.startsWith("--")) ?? flags[0] ?? "";

/** A config given as an ArgumentParser. The parser itself decides what the arguments mean. */
export class ArgparseSource implements ConfigSource {
  private readonly answers: Answers<ArgparseAnswer>;
  protected readonly defaults: Dict;
  private readonly volatile: ReadonlySet<string>;
  protected readonly byFlag: ReadonlyMap<string, ParserOption>;

  constructor(
    protected readonly description: ArgparseDescription,
    inspector: MainInspector,
  ) {
    this.answers = new Answers(inspector);
    this.defaults = dictOf(description.defaults);
    this.volatile = new Set(description.volatile);
    this.byFlag = new Map(description.options.flatMap((option) => option.flags.map((flag) => [flag, option] as const)));
  }

  /** A positional shows as a default that no flag sets. */
  get mayTakePositionals(): boolean {
    const { options, positionals = [] } = this.description;
    const flagged = new Set(options.flatMap(({ key, flags }) => (flags.length > 0 ? key : [])));
    return positionals.length > 0 || [...this.defaults.keys()].some((key) => !flagged.has(key));
  }

  prefetch(argvs: readonly Argv[]): void {
    this.answers.fetch(argvs.map((argv) => this.parserWords(argv)));
  }

  secretKeys(): readonly string[] {
    return this.description.secrets;
  }

  resolve(argv: Argv): Resolved {
    const answer = this.answers.of(this.parserWords(argv));
    if ("error" in answer) throw this.refusal(argv, answer.error);
    const config = new Map([...this.defaults, ...dictOf(answer.values)]);
    return {
      config,
      defaults: this.defaults,
      volatile: this.volatile,
      secrets: this.description.secrets,
      pythonDelta: () => answer.changed.map((key) => [key, config.get(key) ?? null]),
    };
  }

  /** Where Python Dora's spelling works, it is kept, since a custom type may depend on it. */
  toArgs(key: string, value: Value): string[] {
    const spelled = `--${this.description.useUnderscore ? key : key.replaceAll("_", "-")}`;
    const flag = this.byFlag.has(spelled) ? spelled : [...this.byFlag.keys()].find((at) => fold(at) === fold(key));
    const option = this.byFlag.get(flag ?? "");
    if (flag && option) return this.wordsFor(option, flag, value);
    const setters = this.description.options.filter((other) => fold(other.key) === fold(key));
    const setter =
      setters.find(({ kind, constant }) => kind === "switch" && pythonEquals(value, fromWire(constant))) ??
      setters.find(({ kind }) => kind !== "switch");
    if (setter) return this.wordsFor(setter, longFlag(setter), setter.kind === "switch" ? true : value);
    const name = setters[0]?.key;
    if (name && pythonEquals(value, this.defaults.get(name))) return [`~${name}`];
    // The parser may know more than its list of options tells, such as abbreviations.
    return [value === true ? spelled : `${spelled}=${pythonStr(value)}`];
  }

  protected wordsFor({ key, kind, flags }: ParserOption, flag: string, value: Value): string[] {
    // No flag says "the default", so this word of our own does. It also undoes a flag that was bound earlier.
    const unset = `~${key}`;
    const valued = (item: Value): string => `${flag}=${pythonStr(item)}`;
    if (value === null && (this.defaults.get(key) ?? null) === null) return [unset];
    if (typeof value === "boolean" && kind === "boolean") {
      const opposite = flag.startsWith("--no-") ? `--${flag.slice(5)}` : `--no-${flag.slice(2)}`;
      return [value ? flag : (flags.find((other) => other === opposite) ?? opposite)];
    }
    if (typeof value === "boolean" && (kind === "switch" || kind === "count")) return [value ? flag : unset];
    if (value === true && (kind === "optional" || kind === "list")) return [flag];
    if (kind === "count" && typeof value === "number" && Number.isInteger(value) && value >= 0 && value < 100)
      return [unset, ...Array<string>(value).fill(flag)];
    if (isList(value) && kind === "list") return [flag, ...value.map(pythonStr)];
    if (isList(value) && kind === "repeated") return [unset, ...value.map(valued)];
    return [valued(value)];
  }

  commandArgs(_resolved: Resolved, _style: unknown, argv: Argv): string[] {
    return [...this.parserWords(argv)];
  }

  /** Applies the `~key` words, which the parser must not see. */
  protected parserWords(argv: Argv): Argv {
    if (!argv.some((word) => word.startsWith("~"))) return argv;
    let words: { text: string; key: string | undefined }[] = [];
    let current: ParserOption | undefined;
    for (const text of argv) {
      if (text.startsWith("~") && this.description.options.some(({ key }) => key === text.slice(1))) {
        words = words.filter(({ key }) => key !== text.slice(1));
        continue;
      }
      const isFlag = looksLikeFlag(text);
      if (isFlag) current = this.byFlag.get(flagIn(text));
      words.push({ text, key: current?.key });
      const takesNext = isFlag && !text.includes("=") && !/switch|boolean|count/.test(current?.kind ?? "");
      if (!takesNext && (isFlag || current?.kind !== "list")) current = undefined;
    }
    return words.map(({ text }) => text);
  }

  protected refusal(argv: Argv, problem: string): UsageError {
    const unknown = /^unrecognized arguments: (.*)/s.exec(problem)?.[1];
    const stranger = unknown && argv.find((word) => `${unknown} `.startsWith(`${word} `));
    if (stranger) {
      const [flag, flags] = [flagIn(stranger), [...this.byFlag.keys()]];
      if (looksLikeFlag(stranger))
        return new ArgumentError(stranger, `the parser has no option ${flag}.${suggestOrList(flag, flags)}`);
      const hint = this.byFlag.has(`--${flag}`) ? "" : didYouMean(`--${flag}`, flags);
      return new ArgumentError(stranger, `this project takes flags, after --, as in: -- --${stranger}${hint}`);
    }
    const flags = /^argument (\S+):/.exec(problem)?.[1]?.split("/") ?? [];
    const suspects = argv.filter((word) => flags.includes(flagIn(word)));
    const culprit = suspects.find((word) => problem.includes(`'${word.replace(/^[^=]*=/, "")}'`)) ?? suspects.at(-1);
    if (culprit) return new ArgumentError(culprit, problem.replace(/^argument \S+: /, ""));
    return new UsageError(`Bad arguments${argv.length > 0 ? ` ${argv.join(" ")}` : ""}: ${problem}`);
  }
}
