import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isRecord } from "../../base/collections.js";
import { ArgumentError, DoraError, UsageError } from "../../base/errors.js";
import { suggestOrList } from "../../base/text.js";
import { objectSource } from "../object-source.js";
import { addingIfNew, applyOverrides, type Override, parseOverride, withValue } from "../override.js";
import type { ConfigSource, Parameter, Resolved } from "../source.js";
import {
  childOf,
  type Dict,
  isDict,
  isFloat,
  isList,
  isPlainObject,
  leaves,
  toDict,
  toPlainObject,
  type Value,
  valueAt,
} from "../value.js";
import { defaultOf, type Field, fieldsIn, outlineOf } from "./outline.js";

/** Validators leave `undefined` where an optional key is absent. */
function withoutUndefined(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutUndefined);
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutUndefined(item)]));
}

/** A validator sees 1.0 as 1, and the program must still get a float. */
function withFloats(output: Dict, input: Dict): Dict;
function withFloats(output: Value, input: Value | undefined): Value;
function withFloats(output: Value, input: Value | undefined): Value {
  if (isDict(output)) return new Map(Array.from(output, ([key, item]) => [key, withFloats(item, childOf(input, key))]));
  if (isList(output)) return output.map((item, index) => withFloats(item, childOf(input, String(index))));
  return isFloat(input) && input.value === output ? input : output;
}

const keyOf = ({ path = [] }: StandardSchemaV1.Issue): string =>
  path.map((part) => String(typeof part === "object" ? part.key : part)).join(".");

const overlap = (a: string, b: string): boolean => `${a}.`.startsWith(`${b}.`) || `${b}.`.startsWith(`${a}.`);

function refusal(issues: readonly StandardSchemaV1.Issue[], overrides: readonly Override[], input: Dict): UsageError {
  const texts = issues.slice(0, 5).map((issue) => {
    const key = keyOf(issue);
    const isMissing = key !== "" && valueAt(input, key.split(".")) === undefined;
    return isMissing ? `${key} is required, as in ${key}=VALUE` : [key, issue.message].filter(Boolean).join(": ");
  });
  const culprit = overrides.findLast(({ key }) => issues.some((issue) => overlap(keyOf(issue), key)));
  const problem = `${texts.join("; ")}.`;
  return culprit ? new ArgumentError(culprit.text, problem) : new UsageError(`The config is not valid: ${problem}`);
}

/** A config given as a Standard Schema, and changed by overrides. */
export class SchemaSource implements ConfigSource {
  private readonly fields: Map<string, Field>;
  /** The defaults before validation, which may transform them. */
  private readonly inputs: Dict;
  private readonly defaults: Dict;
  /** The required keys, without which the defaults cannot be validated. */
  private readonly missing: string[][];
  readonly toArgs: ConfigSource["toArgs"];
  readonly commandArgs: ConfigSource["commandArgs"];

  constructor(private readonly schema: StandardSchemaV1) {
    const outline = outlineOf(schema);
    this.fields = new Map(fieldsIn(outline));
    const given = defaultOf(outline);
    // A schema of anything but an object has no defaults to change, and validation refuses it.
    this.inputs = toDict(isRecord(given) ? withoutUndefined(given) : {}, "config");
    const validated = this.validate(this.inputs);
    // With a required key, the defaults alone are no valid config.
    this.defaults = isDict(validated) ? validated : this.inputs;
    const faulted = isDict(validated) ? [] : validated.map((issue) => keyOf(issue).split("."));
    this.missing = faulted.filter((path) => valueAt(this.inputs, path) === undefined);
    ({ toArgs: this.toArgs, commandArgs: this.commandArgs } = objectSource(this.defaults));
  }

  get excluded(): string[] {
    return [...this.fields].flatMap(([key, { excluded }]) => (excluded ? key : []));
  }

  private validate(input: Dict): Dict | readonly StandardSchemaV1.Issue[] {
    const result = this.schema["~standard"].validate(toPlainObject(input));
    if (result instanceof Promise)
      throw new DoraError("The config's schema has an async check, and a launcher cannot wait. Make it synchronous.");
    if (result.issues) return result.issues;
    if (!isPlainObject(result.value)) throw new DoraError("The config's schema must describe an object.");
    return withFloats(toDict(withoutUndefined(result.value), "config"), input);
  }

  /** Validators drop the keys that they do not know, which would hide a typo. */
  private refuseDropped(overrides: readonly Override[], config: Dict): void {
    for (const { path, value, text, prefix } of overrides) {
      if (value === undefined || prefix === "~") continue;
      const paths = isDict(value) ? Array.from(leaves(value, path), ([leaf]) => leaf) : [path];
      const lost = paths.find((at) => !this.fields.has(at.join(".")) && valueAt(config, at) === undefined)?.join(".");
      if (lost)
        throw new ArgumentError(text, `the schema has no key "${lost}".${suggestOrList(lost, this.fields.keys())}`);
    }
  }

  /** A default that validation fills in or transforms must not look like a change, so it borrows the XP's required values. */
  private defaultsFor(input: Dict): Dict {
    if (this.missing.length === 0) return this.defaults;
    const set = (root: Dict, pick: (path: string[]) => Value | undefined): Dict =>
      this.missing.reduce((dict, path) => withValue(dict, path, pick(path)), root);
    const validated = this.validate(set(this.inputs, (path) => valueAt(input, path)));
    return isDict(validated) ? set(validated, () => undefined) : this.defaults;
  }

  resolve(argv: readonly string[]): Resolved {
    const overrides = argv.map(parseOverride);
    const input = applyOverrides(this.inputs, overrides.map(addingIfNew));
    const config = this.validate(input);
    if (!isDict(config)) throw refusal(config, overrides, input);
    this.refuseDropped(
      overrides.filter(({ path }) => valueAt(input, path) !== undefined),
      config,
    );
    return { config, defaults: this.defaultsFor(input) };
  }

  parameters(): Parameter[] {
    return [...this.fields].flatMap(([key, { children, description, required }]) => {
      const value = valueAt(this.defaults, key.split("."));
      if (!children?.size) return { key, value, description, required: required && value === undefined };
      return description ? { key, value: undefined, description } : [];
    });
  }
}
