// A secret is the value of a variable such as HF_TOKEN, or anything built from one. Only the program may see it.
import { DoraError } from "../base/errors.js";
import { remembered } from "./remembered.js";
import { type Dict, isDict, isList, type Value } from "./value.js";

/** What is shown and stored in the place of a secret. */
export const MASK = "<secret>";
const PLACEHOLDER = /<secret:(\w+)>/g;

export const isSecretName = (name: string): boolean => /(?<![a-z])(TOKEN|KEY|SECRET|PASSWORD)(?![a-z])/i.test(name);

export function holdsMask(value: Value | undefined): boolean {
  return isDict(value) || isList(value) ? [...value.values()].some(holdsMask) : value === MASK;
}

/** `value`, which stands at `key`, with what `replace` gives at each of the dotted `keys`. */
export function replacedAt(value: Dict, keys: readonly string[], replace: (key: string) => Value): Dict;
export function replacedAt(value: Value, keys: readonly string[], replace: (key: string) => Value, key?: string): Value;
export function replacedAt(value: Value, keys: readonly string[], replace: (key: string) => Value, key = ""): Value {
  if (keys.includes(key)) return replace(key);
  const prefix = key && `${key}.`;
  if (!keys.some((other) => other.startsWith(prefix))) return value;
  const inner = (item: Value, name: string | number): Value => replacedAt(item, keys, replace, prefix + name);
  if (isList(value)) return value.map(inner);
  return isDict(value) ? new Map(Array.from(value, ([name, item]) => [name, inner(item, name)])) : value;
}

export function masked(value: Dict, keys: readonly string[]): Dict;
export function masked(value: Value, keys: readonly string[], key: string): Value;
export function masked(value: Value, keys: readonly string[], key = ""): Value {
  return replacedAt(value, keys, () => MASK, key);
}

/** The values at dotted keys, which may lead into lists. */
export function valuesAt(config: Dict, keys: readonly string[]): Map<string, Value> {
  const found = new Map<string, Value>();
  const visit = (value: Value, key: string): void => {
    if (keys.includes(key)) found.set(key, value);
    else if (isDict(value) || isList(value))
      for (const [name, item] of value.entries()) visit(item, key ? `${key}.${name}` : String(name));
  };
  visit(config, "");
  return found;
}

interface Secret {
  name: string;
  text: string;
}

/** A path or a plain word may stand in a config by chance. */
const isUnmistakable = (text: string): boolean => !text.startsWith("/") && text.length >= (/\d/.test(text) ? 8 : 16);

/** Finds this process's secrets by their text, for values that code or a shell took from the environment. */
export class KnownSecrets {
  private readonly all: readonly Secret[];
  private readonly unmistakable: readonly Secret[];
  private readonly keysOfBranch = new WeakMap<object, readonly string[]>();

  /** `ofProgram` are the variables that the program sets for itself, as from a .env file. */
  constructor(ofProgram: Record<string, string> = {}) {
    this.all = [...Object.entries(process.env), ...Object.entries(ofProgram)]
      .flatMap(([name, text = ""]) => (isSecretName(name) && text.length >= 4 ? { name, text } : []))
      .sort((a, b) => b.text.length - a.text.length);
    this.unmistakable = this.all.filter(({ name, text }) => /^\w+$/.test(name) && isUnmistakable(text));
  }

  areIn(text: string): boolean {
    return this.unmistakable.some((secret) => text.includes(secret.text));
  }

  /** The dotted keys whose text holds one. XPs share most branches, so each is searched once. */
  keysIn(branch: Dict | readonly Value[]): readonly string[] {
    if (this.unmistakable.length === 0) return [];
    return remembered(this.keysOfBranch, branch, () => {
      const keys: string[] = [];
      for (const [key, item] of branch.entries()) {
        if (isDict(item) || isList(item)) keys.push(...this.keysIn(item).map((inner) => `${key}.${inner}`));
        else if (typeof item === "string" && this.areIn(item)) keys.push(String(key));
      }
      return keys;
    });
  }

  /** Puts each variable's name in the place of its value. `withSecrets` undoes that. */
  conceal(text: string): string {
    return this.unmistakable.reduce((rest, secret) => rest.replaceAll(secret.text, `<secret:${secret.name}>`), text);
  }

  concealAll(words: readonly string[]): readonly string[] {
    return words.some((word) => this.areIn(word)) ? words.map((word) => this.conceal(word)) : words;
  }

  /** For a message, where hiding too much does no harm. */
  scrub(message: string): string {
    return this.all.reduce((rest, { text }) => rest.replaceAll(text, MASK), message);
  }
}

/** Stored arguments, with the value of each variable that they name. */
export function withSecrets(argv: readonly string[], ofProgram: Record<string, string> = {}): readonly string[] {
  if (!argv.some((word) => word.includes("<secret:"))) return argv;
  const secretFor = (placeholder: string, name: string): string => {
    if (!isSecretName(name)) return placeholder;
    const value = ofProgram[name] ?? process.env[name];
    if (value === undefined) throw new DoraError(`An argument held the secret ${name}. Set that variable.`);
    return value;
  };
  return argv.map((word) => word.replace(PLACEHOLDER, secretFor));
}
