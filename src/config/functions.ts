// The functions of Hydra's override grammar, such as range(), choice() and int().
import { globToRegExp, shortList } from "../base/text.js";
import { LiteralError, scalarOf } from "./literal.js";
import { byCodePoint, pythonStr } from "./python-text.js";
import { floatValue, integerValue, isDict, isFloat, isList, isNumber, type Value } from "./value.js";

export const MAX_SWEEP = 10_000;

/** One value, with its text if it was typed and not computed. */
export interface Element {
  value: Value;
  text?: string;
}

/** Several values, each for an XP of its own. */
export interface Sweep {
  elements: readonly Element[];
  /** The arguments of the range() that made it. A cast applies to these. */
  bounds?: readonly Value[];
  /** For an interval(), which has no elements. Only a search takes it. */
  interval?: { ends: [number, number]; isWhole: boolean };
  tags?: readonly Value[];
  /** It was written with commas alone, as in str(1,2). choice() takes only such a sweep. */
  isBare?: boolean | undefined;
}

export type Term = Element | Sweep;
export const isSweep = (term: Term): term is Sweep => "elements" in term;

/** A function was called wrongly, as opposed to text that is no value at all. */
export class FunctionError extends LiteralError {}

export interface Invocation {
  name: string;
  positional: readonly Term[];
  named: ReadonlyMap<string, Term>;
  /** The options of the config group that is being set, if it is one. */
  options: readonly string[] | undefined;
}

function fail({ name }: Invocation, problem: string): never {
  throw new FunctionError(`${name}() ${problem}`);
}

function valueIn(call: Invocation, term: Term): Value {
  return isSweep(term) ? fail(call, "cannot take a sweep here.") : term.value;
}

function checkNames(call: Invocation, names: readonly string[]): void {
  const unknown = [...call.named.keys()].find((name) => !names.includes(name));
  if (unknown) fail(call, `has no argument "${unknown}".`);
}

/** The arguments in the order of `names`, whether they were given by position or by name. */
function parameters(call: Invocation, names: readonly string[]): (Value | undefined)[] {
  checkNames(call, names);
  if (call.positional.length > names.length) fail(call, `takes at most ${names.length} arguments.`);
  return names.map((name, at) => {
    if (call.positional[at] && call.named.has(name)) fail(call, `got "${name}" twice.`);
    const term = call.positional[at] ?? call.named.get(name);
    return term && valueIn(call, term);
  });
}

function choice(call: Invocation, terms: readonly Term[]): Sweep {
  if (terms.length === 0) fail(call, "needs a value.");
  return {
    elements: terms.map((term) => (isSweep(term) ? fail(call, "cannot take a sweep among its values.") : term)),
  };
}

/** What a function works on: its one argument, or a sweep of several. */
function subject(call: Invocation, names: readonly string[], otherNames: readonly string[] = []): Term {
  checkNames(call, [...names, ...otherNames]);
  const terms = [...call.positional, ...names.flatMap((name) => call.named.get(name) ?? [])];
  return terms[0] && terms.length === 1 ? terms[0] : { ...choice(call, terms), isBare: true };
}

/** A number as digits and a power of ten. */
function decimal(value: Value): [digits: bigint, exponent: number] {
  const [mantissa = "", exponent = "0"] = pythonStr(value).split("e");
  const [whole = "", fraction = ""] = mantissa.split(".");
  return [BigInt(whole + fraction), Number(exponent) - fraction.length];
}

/** Whether Hydra, which adds up the floats' exact values and rounds each sum to 28 digits, takes one step more. */
function fallsShort(bounds: readonly Value[], steps: number): boolean {
  const [start = 0n, stop = 0n, step = 0n] = bounds.map((bound) => BigInt(Number(bound).toFixed(100).replace(".", "")));
  let sum = start;
  for (let taken = 0; taken < steps; taken++) {
    const exact = sum + step;
    const [sign, size] = exact < 0n ? [-1n, -exact] : [1n, exact];
    const unit = 10n ** BigInt(Math.max(0, String(size).length - 28));
    const [whole, rest] = [size / unit, (size % unit) * 2n];
    sum = sign * unit * (rest > unit || (rest === unit && whole % 2n === 1n) ? whole + 1n : whole);
  }
  return step > 0n ? sum < stop : sum > stop;
}

/** Counts in decimal, so that 0.7 in a range is the 0.7 that a person types. */
function range(call: Invocation, bounds: readonly Value[]): Sweep {
  if (!bounds.every((bound) => isNumber(bound) && Number.isFinite(Number(bound)))) fail(call, "takes finite numbers.");
  const hasFloat = bounds.some(
    (bound) => isFloat(bound) || (typeof bound === "number" && !Number.isSafeInteger(bound)),
  );
  const decimals = bounds.map(decimal);
  const scale = Math.min(0, ...decimals.map(([, exponent]) => exponent));
  const [start = 0n, stop = 0n, step = 1n] = decimals.map(
    ([digits, exponent]) => digits * 10n ** BigInt(exponent - scale),
  );
  if (step === 0n) fail(call, "cannot step by 0.");
  const length = (stop - start + step - (step > 0n ? 1n : -1n)) / step;
  if (length <= 0n) fail(call, "is empty. It stops before its second number.");
  if (length > MAX_SWEEP) fail(call, `has over ${MAX_SWEEP} values, which is the limit for a sweep.`);
  const hasOneMore =
    hasFloat && bounds.every((bound) => Math.abs(Number(bound)) < 1e21) && fallsShort(bounds, Number(length));
  const elements = Array.from({ length: Number(length) + Number(hasOneMore) }, (_, index) => {
    const digits = start + BigInt(index) * step;
    return { value: hasFloat ? floatValue(Number(`${digits}e${scale}`)) : integerValue(digits) };
  });
  return { elements, bounds };
}

function sort(call: Invocation): Term {
  const term = subject(call, ["sweep", "list"], ["reverse"]);
  const reverse = valueIn(call, call.named.get("reverse") ?? { value: false });
  if (typeof reverse !== "boolean") fail(call, "takes reverse=true or reverse=false.");
  const isOrdered = (value: Value): boolean => isNumber(value) || typeof value === "boolean";
  const compare = (a: Value, b: Value): number => {
    if (typeof a === "string" && typeof b === "string") return byCodePoint(a, b);
    return isOrdered(a) && isOrdered(b) ? Number(a) - Number(b) : fail(call, "takes only numbers, or only text.");
  };
  const order = (a: Value, b: Value): number => (reverse ? compare(b, a) : compare(a, b));
  if (isSweep(term))
    return { elements: term.elements.toSorted((a, b) => order(a.value, b.value)), isBare: term.isBare };
  if (term.value === null) fail(call, "cannot take null.");
  return isList(term.value) ? { value: term.value.toSorted(order) } : term;
}

/** A cast gives undefined for a scalar that it cannot convert. */
type Cast = (value: Value) => Value | undefined;

function numberIn(value: Value): Value | undefined {
  const number = typeof value === "string" ? scalarOf(value.trim().replace(/^([+-]?)0+(?=\d)/, "$1")) : value;
  return typeof value === "boolean" ? Number(value) : isNumber(number) ? number : undefined;
}

const CASTS: Record<string, Cast> = {
  int(value) {
    const number = numberIn(value);
    if (typeof number === "bigint" || Number.isSafeInteger(number)) return number;
    const isCut = typeof value !== "string" && number !== undefined && Number.isFinite(Number(number));
    return isCut ? integerValue(BigInt(Math.trunc(Number(number)))) : undefined;
  },
  float: (value) => (numberIn(value) === undefined ? undefined : floatValue(Number(numberIn(value)))),
  str: (value) => (typeof value === "boolean" ? String(value) : pythonStr(value)),
  bool(value) {
    if (typeof value !== "string") return Number(value) !== 0;
    return /^(true|false)$/i.test(value) ? scalarOf(value) : undefined;
  },
};

function cast(call: Invocation, convert: Cast): Term {
  const converted = (value: Value): Value => {
    if (isList(value)) return value.map(converted);
    if (isDict(value)) return new Map(Array.from(value, ([key, item]) => [key, converted(item)]));
    return (
      (value === null && call.name !== "bool" ? undefined : convert(value)) ??
      fail(call, `cannot convert ${pythonStr(value ?? "null")}.`)
    );
  };
  const term = subject(call, ["value"]);
  if (!isSweep(term)) return { value: converted(term.value) };
  if (term.interval) return { ...term, interval: { ...term.interval, isWhole: call.name === "int" } };
  if (term.bounds && !["int", "float"].includes(call.name)) fail(call, "cannot take a range.");
  if (term.bounds) return range(call, term.bounds.map(converted));
  return { elements: term.elements.map(({ value }) => ({ value: converted(value) })), isBare: term.isBare };
}

function glob(call: Invocation): Sweep {
  const [include, exclude = []] = parameters(call, ["include", "exclude"]);
  const matches = (patterns: Value | undefined, option: string): boolean =>
    (isList(patterns) ? patterns : [patterns]).some((pattern) => globToRegExp(String(pattern)).test(option));
  const options = call.options ?? fail(call, "works only for a group of a YAML config.");
  const chosen = options.filter((option) => matches(include, option) && !matches(exclude, option));
  if (chosen.length === 0) fail(call, `matches none of the options: ${shortList(options, 20)}.`);
  return { elements: chosen.map((value) => ({ value, ...(scalarOf(value) === value && { text: value }) })) };
}

/** The functions of Hydra's override grammar. */
export const FUNCTIONS = new Map<string, (call: Invocation) => Term>(
  Object.entries({
    choice(call: Invocation) {
      checkNames(call, []);
      const [first, second] = call.positional;
      return choice(call, first && !second && isSweep(first) && first.isBare ? first.elements : call.positional);
    },
    range(call: Invocation) {
      const [start, stop, step = 1] = parameters(call, ["start", "stop", "step"]);
      if (start === undefined && stop === undefined) fail(call, "needs a number to stop at.");
      return range(
        call,
        start === undefined || stop === undefined ? [0, start ?? stop ?? 0, step] : [start, stop, step],
      );
    },
    sort,
    glob,
    tag(call: Invocation) {
      const last = call.named.get("sweep") ?? call.positional.at(-1);
      const tags = call.positional.flatMap((term) => (isSweep(term) ? [] : [term.value]));
      return last && isSweep(last) ? { ...last, tags } : fail(call, "takes tags and then a sweep.");
    },
    shuffle: (call: Invocation) => fail(call, "is random, and the same command must give the same XPs. Leave it out."),
    interval(call: Invocation) {
      const [start, end] = parameters(call, ["start", "end"]);
      if (!isNumber(start) || !isNumber(end)) fail(call, "takes two numbers.");
      return { elements: [], interval: { ends: [Number(start), Number(end)], isWhole: false } } satisfies Sweep;
    },
    ...Object.fromEntries(
      Object.entries(CASTS).map(([name, convert]) => [name, (call: Invocation) => cast(call, convert)]),
    ),
  }),
);
