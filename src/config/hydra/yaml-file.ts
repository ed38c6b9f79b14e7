import { isAlias, isMap, isNode, isScalar, isSeq, type Node, type Scalar, type YAMLError, type YAMLMap } from "yaml";
import { DoraError } from "../../base/errors.js";
import { readTextFile } from "../../base/text-file.js";
import { scalarOf } from "../literal.js";
import { childOf, type Dict, floatValue, isDict, isList, isNumber, MAX_DEPTH, type Value } from "../value.js";
import { Budget, type Size } from "./budget.js";
import { NeedsPythonError } from "./errors.js";
import { MAX_FILE_BYTES } from "./limits.js";
import { yamlScalar } from "./yaml-scalar.js";
import { parseYaml } from "./yaml-syntax.js";

const STANDARD_TAG = "tag:yaml.org,2002:";

const offsetOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

/** One YAML file, read as OmegaConf reads it. */
export class YamlFile {
  readonly text: string;
  readonly content: Value;
  /** Where each key or item starts in the text. */
  private readonly offsets = new Map<Value, Map<string, number>>();
  private readonly anchors = new Map<string, { value: Value; size: Size; height: number }>();
  private readonly budget = new Budget();
  private deepest = 0;

  constructor(
    path: string,
    readonly name: string,
  ) {
    const { text, contents, error } = parseYaml(readTextFile(path, { name, maxBytes: MAX_FILE_BYTES }));
    this.text = text;
    if (error) this.refuse(error);
    this.content = this.read(contents, 0);
  }

  /** "file:line" for the value at `path`, or for its nearest parent. */
  placeOf(path: readonly string[]): string {
    let [value, offset]: [Value | undefined, number] = [this.content, 0];
    for (const key of path) {
      offset = this.offsets.get(value ?? null)?.get(key) ?? offset;
      value = childOf(value, key);
    }
    return this.placeAt(offset);
  }

  private placeAt(offset: number): string {
    return `${this.name}:${this.text.slice(0, offset).split("\n").length}`;
  }

  private fail(at: Node | number, problem: string): never {
    throw new DoraError(`${this.placeAt(typeof at === "number" ? at : (at.range?.[0] ?? 0))}: ${problem}`);
  }

  private refuse(error: YAMLError): never {
    const [offset] = error.pos;
    const line = this.text.slice(this.text.lastIndexOf("\n", offset - 1) + 1);
    if (error.code === "TAB_AS_INDENT" || /^ *\t/.test(line))
      this.fail(offset, "this line is indented with a tab. Use spaces.");
    if (error.code === "MULTIPLE_DOCS")
      this.fail(offset, "a second YAML document starts here. A config file holds one.");
    if (error.code === "RESOURCE_EXHAUSTION") this.fail(offset, `values nest over ${MAX_DEPTH} deep.`);
    return this.fail(offset, `this is not valid YAML. ${error.message}.`);
  }

  private read(node: unknown, depth: number): Value {
    if (!isNode(node)) return null;
    if (isAlias(node)) {
      const anchor = this.anchors.get(node.source);
      if (!anchor) this.fail(node, `the alias *${node.source} needs an anchor &${node.source} that ends before it.`);
      this.count(node, anchor.size, depth + anchor.height);
      return anchor.value;
    }
    const [sizeBefore, deepestBefore] = [{ ...this.budget.spent }, this.deepest];
    this.deepest = 0;
    this.count(node, { values: 1, text: isScalar(node) ? (node.source?.length ?? 0) : 0 }, depth);
    if (node.tag && !/^(!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq))$/.test(node.tag)) {
      const tag = node.tag.replace(STANDARD_TAG, "!!");
      throw new NeedsPythonError(
        `${this.placeAt(node.range?.[0] ?? 0)}: the tag ${tag} is not supported. Write a plain value.`,
      );
    }
    const value = isMap(node) ? this.dict(node, depth) : isSeq(node) ? this.list(node.items, depth) : this.scalar(node);
    if (node.anchor) {
      const { values, text } = this.budget.spent;
      const size = { values: values - sizeBefore.values, text: text - sizeBefore.text };
      this.anchors.set(node.anchor, { value, size, height: this.deepest - depth });
    }
    this.deepest = Math.max(this.deepest, deepestBefore);
    return value;
  }

  private count(node: Node, size: Size, depth: number): void {
    const excess = this.budget.spend(size);
    this.deepest = Math.max(this.deepest, depth);
    if (depth > MAX_DEPTH) this.fail(node, `values nest over ${MAX_DEPTH} deep.`);
    if (excess) this.fail(node, `aliases expand to ${excess}. Repeat less, or keep large data in a file of its own.`);
  }

  private scalar(node: Scalar): Value {
    const text = node.source ?? "";
    const type = node.tag?.replace(STANDARD_TAG, "");
    if (type === undefined || type === "!") return node.type === "PLAIN" || type ? yamlScalar(text) : text;
    if (type === "str") return text;
    if (type === "null") return null;
    const value = yamlScalar(text);
    const number = isNumber(value) ? value : scalarOf(text);
    if (type === "float" && isNumber(number)) return floatValue(Number(number));
    const fits = type === "bool" ? typeof value === "boolean" : typeof value === "bigint" || Number.isInteger(value);
    return fits ? value : this.fail(node, `"${text}" does not fit its tag !!${type}.`);
  }

  private list(items: readonly unknown[], depth: number): Value {
    const list = items.map((item) => this.read(item, depth + 1));
    this.offsets.set(list, new Map(items.map((item, index) => [String(index), offsetOf(item) ?? 0])));
    return list;
  }

  private dict(node: YAMLMap, depth: number): Dict {
    const offsets = new Map<string, number>();
    const inherited: Dict[] = [];
    const own = new Map<string, Value>();
    for (const pair of node.items) {
      const at = offsetOf(pair.key) ?? offsetOf(node) ?? 0;
      const [name, value] = [this.read(pair.key, depth + 1), this.read(pair.value, depth + 1)];
      if (name === "<<" && isScalar(pair.key) && pair.key.type === "PLAIN") {
        const sources = isList(value) ? value.toReversed() : [value];
        if (!sources.every(isDict)) this.fail(at, "<< takes a dict, or a list of dicts.");
        inherited.push(...sources);
        continue;
      }
      if (name === null || isDict(name) || isList(name)) this.fail(at, "a key must be text, a number or a boolean.");
      const key = String(name);
      const first = offsets.get(key);
      if (first !== undefined) this.fail(at, `duplicate key "${key}", first set at ${this.placeAt(first)}. Keep one.`);
      offsets.set(key, at);
      own.set(key, value);
    }
    const dict = inherited.length ? new Map([...inherited, own].flatMap((source) => [...source])) : own;
    this.offsets.set(dict, offsets);
    return dict;
  }
}
