import type { Command, Option } from "commander";
import { isFunction, propertyOf } from "../base/collections.js";
import { ArgumentError, messageOf, UsageError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { scalarOf } from "./literal.js";
import { asOverrides, flagText } from "./object-source.js";
import type { ConfigSource, Resolved } from "./source.js";
import { type Dict, isFloat, isList, isNumber, sameValue, toValue, type Value } from "./value.js";

export function isCommand(value: unknown): value is Command {
  return isFunction(propertyOf(value, "parseOptions")) && Array.isArray(propertyOf(value, "options"));
}

/** batch-size, batch_size and batchSize are one name. */
const fold = (name: string): string => name.replace(/[-_]/g, "").toLowerCase();
const takesValue = (option: Option): boolean => option.required || option.optional;
const flagOf = (option: Option): string => option.long ?? option.short ?? "";

/** A config given as a commander Command. Its own parser decides what the arguments mean. */
export class CommanderSource implements ConfigSource {
  private readonly defaults: Dict;

  constructor(private readonly command: Command) {
    if (command.registeredArguments.length > 0 || command.commands.length > 0) {
      throw new UsageError("A Command used as `config` can have options only. Turn its arguments into options.");
    }
    const defaults = new Map<string, Value>();
    for (const option of command.options) {
      const key = option.attributeName();
      const isSwitch = !takesValue(option) && this.optionsFor(key).length === 1;
      const fallback = isSwitch ? option.negate : null;
      defaults.set(
        key,
        toValue(option.defaultValue ?? defaults.get(key) ?? fallback, `The default of ${flagOf(option)}`),
      );
    }
    // --version prints and exits; it is no parameter.
    if (command.version()) defaults.delete("version");
    this.defaults = defaults;
  }

  resolve(argv: readonly string[]): Resolved {
    const words = this.normalise(argv);
    const parser = this.freshParser();
    try {
      parser.parse(words, { from: "user" });
    } catch (error) {
      const problem = messageOf(error).replace(/^error: /, "");
      const culprit = argv.findLast(
        (word, index) => problem.includes(`'${word.replace(/^[^=]*=/, "")}'`) || problem.includes(`'${words[index]}'`),
      );
      throw culprit === undefined ? new UsageError(`Bad arguments: ${problem}`) : new ArgumentError(culprit, problem);
    }
    const config = new Map(this.defaults);
    for (const [key, parsed] of Object.entries(parser.opts())) {
      if (parsed === undefined || !config.has(key)) continue;
      const value = toValue(parsed, `The value of ${key}`);
      // Without a parser commander gives text, which would make `--lr=0.1` differ from a default of 0.1.
      const isNumeric = typeof value === "string" && isNumber(this.defaults.get(key)) && isNumber(scalarOf(value));
      config.set(key, isNumeric ? scalarOf(value) : asTyped(value, parser.spellings.get(key)));
    }
    return { config, defaults: this.defaults };
  }

  toArgs(key: string, value: Value): string[] {
    const options = this.optionsFor(key);
    const valued = options.find(takesValue);
    const refuse = (problem: string): never => {
      throw new ArgumentError(`${key}=${flagText(value)}`, problem);
    };
    if (!options[0]) return refuse(`the config has no such option.${suggestOrList(key, this.defaults.keys())}`);
    if (valued && value !== null && !(value === true && valued.optional) && !(value === false && options.length > 1)) {
      const items = isList(value) && (valued.variadic || Array.isArray(valued.defaultValue)) ? value : [value];
      return items.flatMap((item) =>
        valued.long ? `${valued.long}=${flagText(item)}` : [flagOf(valued), flagText(item)],
      );
    }
    const toggle = options.find((option) => !option.required && value === !option.negate);
    if (toggle) return [flagOf(toggle)];
    const name = options[0].attributeName();
    // No flag says "the default", so this word of our own does. It also undoes a flag that was bound earlier.
    if (sameValue(value, this.defaults.get(name) ?? null)) return [`~${name}`];
    return refuse(valued ? "no flag sets this option to null." : "this option is a switch: pass true or false.");
  }

  commandArgs(resolved: Resolved, style: "flags" | "overrides", argv: readonly string[]): string[] {
    if (style === "overrides") return asOverrides(resolved);
    const words = this.normalise(argv);
    const parser = this.freshParser();
    parser.parse(words, { from: "user" });
    // What the user typed is passed on as typed, since a custom parser cannot be run backwards.
    const untouched = Array.from(resolved.config).filter(([key]) => parser.getOptionValueSource(key) !== "cli");
    const rest = untouched.flatMap(([key, value]) => {
      const collects = isList(value) && this.optionsFor(key).some((option) => option.parseArg);
      return collects ? [] : this.toArgs(key, value);
    });
    return [...rest.filter((word) => !word.startsWith("~")), ...words];
  }

  private optionsFor(name: string): Option[] {
    return this.command.options.filter((option) => fold(option.attributeName()) === fold(name));
  }

  /** Gives each flag its declared spelling, and applies the `~name` words. */
  private normalise(argv: readonly string[]): string[] {
    let words: { text: string; key: string | undefined }[] = [];
    let current: Option | undefined;
    let expectsValue = false;
    for (const word of argv) {
      let text = word;
      if (expectsValue) expectsValue = false;
      else if (word.startsWith("~") && this.defaults.has(word.slice(1))) {
        words = words.filter(({ key }) => key !== word.slice(1));
        continue;
      } else if (/^-[^\d.]/.test(word)) {
        const [name = ""] = word.split("=", 1);
        current = name.startsWith("--")
          ? this.longOption(name, word)
          : this.command.options.find((o) => o.short === name.slice(0, 2));
        if (current?.long && name.startsWith("--")) text = current.long + word.slice(name.length);
        expectsValue = current?.required === true && (text === current.long || text === current.short);
      } else if (!current?.variadic && !current?.optional) {
        throw new ArgumentError(word, `this project takes flags, after --, as in: -- --${word.replace(/^\+/, "")}`);
      }
      words.push({ text, key: current?.attributeName() });
    }
    return words.map(({ text }) => text);
  }

  private longOption(name: string, word: string): Option {
    const { options } = this.command;
    const option = options.find((o) => o.long === name) ?? options.find((o) => fold(o.long ?? "") === fold(name));
    if (option) return option;
    throw new ArgumentError(word, `the config has no option ${name}.${suggestOrList(name, options.map(flagOf))}`);
  }

  /** A Command keeps state and may have an action, so each parse gets a new one with the same options. */
  private freshParser(): Command & { spellings: Map<string, string> } {
    const parser = Object.assign(this.command.createCommand(), { spellings: new Map<string, string>() });
    parser.helpOption(false).exitOverride().allowExcessArguments(false);
    parser.configureOutput({ writeErr: () => {}, writeOut: () => {} });
    for (const option of this.command.options) {
      const copy: Option = Object.create(option);
      // A collecting parser may push onto its default.
      if (Array.isArray(option.defaultValue)) copy.defaultValue = [...option.defaultValue];
      parser.addOption(copy);
      parser.on(`option:${option.name()}`, (text: unknown) =>
        parser.spellings.set(option.attributeName(), String(text)),
      );
    }
    return parser;
  }
}

/** Gives back what JavaScript's number parsers lose: the digits of a long integer, and the point of 1.0. */
function asTyped(value: Value, spelling: string | undefined): Value {
  if (typeof value !== "number" || spelling === undefined) return value;
  const typed = scalarOf(spelling);
  return (typeof typed === "bigint" || isFloat(typed)) && Number(typed) === value ? typed : value;
}
