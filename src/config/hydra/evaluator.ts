import { suggestOrList } from "../../base/text.js";
import { pythonStr } from "../python-text.js";
import { remembered } from "../remembered.js";
import { childOf, type Dict, isDict, isList, type Value } from "../value.js";
import { Budget, sizeOf } from "./budget.js";
import { ValueProblem } from "./errors.js";
import { MAX_CHAIN, MAX_TEXT } from "./limits.js";
import { type Expression, isTemplate, MISSING, parseTemplate } from "./template.js";

type Path = readonly string[];
type Branch = Dict | readonly Value[];
type Item = { key: string; value: Value };

/** A value that is no interpolation itself. A dict or list of the config has its `path`, and may hold some. */
export interface Found {
  value: Value;
  path?: Path;
}

/** What a resolver can ask of the config. */
export interface Call {
  /** Looks up a key, which is relative if it starts with a dot. */
  select(key: string): Found;
  evaluate(expression: Expression): Found;
  resolved(found: Found): Value;
  /** Says that the result may differ from one day to the next. */
  markVolatile(): void;
  /** Says that the result must not be shown. */
  markSecret(): void;
}

export type Resolver = (args: readonly Found[], call: Call) => Found;
export type Resolvers = (name: string) => Resolver;
export type MayWait = (problem: ValueProblem, path: Path) => boolean;

export const isBranch = (value: Value | undefined): value is Branch => isDict(value) || isList(value);

const openItemsOf = new WeakMap<Branch, readonly Item[]>();
const needsWork = (value: Value): boolean =>
  isBranch(value) ? openItems(value).length > 0 : value === MISSING || isTemplate(value);

/** The items that lead to an interpolation or a ???. XPs share most branches, so each is searched once. */
function openItems(branch: Branch): readonly Item[] {
  return remembered(openItemsOf, branch, () => {
    const items: Item[] = [];
    for (const [key, value] of branch.entries()) if (needsWork(value)) items.push({ key: String(key), value });
    return items;
  });
}

export const isSettled = (config: Dict): boolean => !needsWork(config);

const lastResults = new WeakMap<Branch, Branch>();

/** A copy of `branch` with new values for its open items. The last copy is used again if it is the same. */
function filled(branch: Dict, fill: (item: Value, key: string) => Value): Dict;
function filled(branch: Branch, fill: (item: Value, key: string) => Value): Branch;
function filled(branch: Branch, fill: (item: Value, key: string) => Value): Branch {
  const open = openItems(branch);
  if (open.length === 0) return branch;
  const items = open.map(({ key, value }) => ({ key, value: fill(value, key) }));
  const last = lastResults.get(branch);
  if (last && items.every(({ key, value }) => Object.is(childOf(last, key), value))) return last;
  const copy = isDict(branch) ? new Map(branch) : [...branch];
  for (const { key, value } of items) {
    if (copy instanceof Map) copy.set(key, value);
    else copy[Number(key)] = value;
  }
  lastResults.set(branch, copy);
  return copy;
}

function charged(budget: Budget, value: Value, path: Path): Value {
  const excess = budget.spend(sizeOf(value));
  if (!excess) return value;
  const advice = "Repeat less, or keep large data in a file of its own.";
  throw new ValueProblem(`interpolations expand to ${excess}. ${advice}`, "invalid", path);
}

/** Resolves the interpolations of one config, each at most once. */
export class Evaluator {
  private readonly results = new Map<string, { found: Found; isVolatile: boolean; isSecret: boolean }>();
  /** The interpolations and branches under way, to notice a cycle. */
  private readonly pending: string[] = [];
  private volatileReads = 0;
  private secretReads = 0;
  /** For what goes into texts, keys and resolvers. It costs time and memory even if the config ends up small. */
  private inputs = new Budget();
  /** The dotted keys whose values come from the environment. It is filled by `resolveAll`. */
  readonly volatile = new Set<string>();

  constructor(
    private readonly root: Dict,
    private readonly resolvers: Resolvers,
  ) {}

  /** A value whose problem `mayWait` accepts stays as it is written. */
  resolveAll(mayWait?: MayWait): Dict {
    const outputs = new Budget();
    const resolve = (value: Value, path: Path): Value => {
      if (mayWait && isBranch(value)) return filled(value, (item, key) => resolve(item, [...path, key]));
      try {
        return this.resolved(this.follow(value, path));
      } catch (error) {
        if (error instanceof ValueProblem && mayWait?.(error, path)) return value;
        throw error;
      }
    };
    const visit = (value: Value, path: Path): Value => {
      if (isDict(value)) return filled(value, (item, key) => visit(item, [...path, key]));
      const before = this.volatileReads;
      const result = charged(outputs, resolve(value, path), path);
      if (this.volatileReads > before) this.volatile.add(path.join("."));
      return result;
    };
    return filled(this.root, (item, key) => visit(item, [key]));
  }

  /** The dotted keys whose values are built from a secret, whether or not they can be resolved. */
  secretKeys(): string[] {
    const visit = (value: Value, path: Path, shownAt: Path): string[] => {
      const before = this.secretReads;
      let found: Found | undefined;
      try {
        found = this.follow(value, path);
      } catch (error) {
        if (!(error instanceof ValueProblem)) throw error;
      }
      if (this.secretReads > before) return [shownAt.join(".")];
      const { value: branch, path: source } = found ?? {};
      if (!source || !isBranch(branch) || shownAt.length > MAX_CHAIN) return [];
      return openItems(branch).flatMap(({ key, value: item }) => visit(item, [...source, key], [...shownAt, key]));
    };
    return visit(this.root, [], []);
  }

  get hasReadSecret(): boolean {
    return this.secretReads > 0;
  }

  /** Resolves the interpolations of `other` as if each stood in this config. One that fails stays as it is written. */
  resolveLeniently(other: Dict, path?: Path): Dict;
  resolveLeniently(other: Value, path?: Path): Value;
  resolveLeniently(other: Value, path: Path = []): Value {
    const outputs = new Budget();
    this.inputs = new Budget();
    const visit = (value: Value, at: Path): Value => {
      if (isBranch(value)) return filled(value, (item, key) => visit(item, [...at, key]));
      if (!isTemplate(value)) return value;
      try {
        return charged(outputs, this.resolved(this.evaluate(parseTemplate(value), at)), at);
      } catch (error) {
        if (error instanceof ValueProblem) return value;
        throw error;
      }
    };
    return visit(other, path);
  }

  /** What stands at `keys`, with the interpolations on the way followed. */
  find(keys: Path, start: Found = { value: this.root, path: [] }): Found {
    return keys.reduce((parent: Found, key, depth): Found => {
      const child = childOf(parent.value, key);
      if (child !== undefined) return parent.path ? this.follow(child, [...parent.path, key]) : { value: child };
      // Looking for a likely spelling of a very long key takes minutes.
      const hint = isDict(parent.value) && key.length <= 200 ? suggestOrList(key, parent.value.keys()) : "";
      const name = [...(start.path ?? []), ...keys.slice(0, depth + 1)].join(".");
      throw new ValueProblem(`the interpolation refers to "${name}", and the config has no such key.${hint}`, "absent");
    }, start);
  }

  resolved({ value, path }: Found): Value {
    if (!path || !isBranch(value) || !needsWork(value)) return value;
    const resolveItems = (): Found => ({
      value: filled(value, (item, key) => this.resolved(this.follow(item, [...path, key]))),
    });
    return this.once(path, resolveItems).value;
  }

  evaluate(expression: Expression, at: Path): Found {
    switch (expression.kind) {
      case "constant":
        return expression;
      case "list":
        return { value: expression.items.map((item) => this.resolved(this.evaluate(item, at))) };
      case "dict":
        return {
          value: new Map(expression.entries.map(([key, item]) => [key, this.resolved(this.evaluate(item, at))])),
        };
      case "text":
        return { value: expression.pieces.reduce((text, piece) => text + this.textOf(piece, at, text.length), "") };
      case "key":
        return this.select(".".repeat(expression.dots) + this.nameOf(expression.keys, at), at);
      case "call": {
        const resolver = this.resolvers(this.nameOf(expression.names, at));
        const args = expression.args.map((argument) => this.evaluate(argument, at));
        for (const { value } of args) charged(this.inputs, value, at);
        return resolver(args, {
          select: (key) => this.select(key, at),
          evaluate: (inner) => this.evaluate(inner, at),
          resolved: (found) => charged(this.inputs, this.resolved(found), at),
          markVolatile: () => void this.volatileReads++,
          markSecret: () => void this.secretReads++,
        });
      }
    }
  }

  private textOf(piece: Expression, at: Path, lengthSoFar: number): string {
    const { value } = this.evaluate(piece, at);
    const text = pythonStr(charged(this.inputs, value, at));
    if (lengthSoFar + text.length <= MAX_TEXT) return text;
    throw new ValueProblem(`interpolations build a text of over ${MAX_TEXT} characters.`);
  }

  private nameOf(parts: readonly Expression[], at: Path): string {
    const names = parts.map((part) => {
      const value = charged(this.inputs, this.evaluate(part, at).value, at);
      if (typeof value === "string") return value;
      throw new ValueProblem("an interpolation inside a key must give text.");
    });
    return names.join(".");
  }

  private select(key: string, at: Path): Found {
    const rest = key.replace(/^\.+/, "");
    const dots = key.length - rest.length;
    if (dots > at.length)
      throw new ValueProblem(`the interpolation \${${key}} leads above the top of the config.`, "absent");
    const keys = rest === "" ? [] : rest.replace(/^\[|\]/g, "").split(/[.[]/);
    return this.find(dots ? [...at.slice(0, -dots), ...keys] : keys);
  }

  private follow(value: Value, path: Path): Found {
    if (value === MISSING) {
      const key = path.join(".");
      throw new ValueProblem(`"${key}" is ???, and needs a value. Pass ${key}=VALUE.`, "absent", path);
    }
    return isTemplate(value) ? this.once(path, () => this.evaluate(parseTemplate(value), path)) : { value, path };
  }

  private once(path: Path, compute: () => Found): Found {
    const id = path.join("\0");
    const known = this.results.get(id);
    if (known) {
      if (known.isVolatile) this.volatileReads++;
      if (known.isSecret) this.secretReads++;
      return known.found;
    }
    const { pending, volatileReads, secretReads } = this;
    if (pending.includes(id)) {
      const cycle = [...pending.slice(pending.indexOf(id)), id].map((key) => key.replaceAll("\0", ".") || "the top");
      throw new ValueProblem(`the interpolations form a cycle: ${cycle.join(" -> ")}.`);
    }
    if (pending.length >= MAX_CHAIN) throw new ValueProblem(`over ${MAX_CHAIN} interpolations wait for one another.`);
    pending.push(id);
    try {
      const found = compute();
      this.results.set(id, {
        found,
        isVolatile: this.volatileReads > volatileReads,
        isSecret: this.secretReads > secretReads,
      });
      return found;
    } catch (error) {
      if (error instanceof ValueProblem) error.path ??= path;
      throw error;
    } finally {
      pending.pop();
    }
  }
}
