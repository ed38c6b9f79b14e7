import { DoraError } from "../base/errors.js";
import { didYouMean } from "../base/text.js";
import { canonicalText, isDict, isFloat, isPlainObject, toValue, type Value } from "../config/value.js";
import { axesOf, type Point, type Range, type Space } from "./samplers/axis.js";

export type { Point, Range, Space };

/** Each kind of range, with the options that it takes. */
const KINDS = new Map([
  ["uniform", ["step"]],
  ["log", []],
  ["int", ["log", "step"]],
  ["choice", []],
]);
const SPELLINGS = "{ uniform: [0, 1] }, { log: [1e-5, 0.1] }, { int: [1, 8] } or { choice: [a, b] }";

type Refuse = (problem: string) => DoraError;

/** Checks what a user wrote. A space that was checked before comes back equal. */
export function checkedSpace(given: unknown): Space {
  const entries = [...(fieldsOf(given) ?? [])];
  if (entries.length === 0) {
    throw new DoraError("A search needs a space with at least one key, such as { lr: { log: [1e-5, 0.1] } }.");
  }
  return Object.fromEntries(entries.map(([key, range]) => [key, checkedRange(key, range)]));
}

function fieldsOf(given: unknown): Map<string, unknown> | undefined {
  if (isDict(given)) return new Map(given);
  return isPlainObject(given) ? new Map(Object.entries(given)) : undefined;
}

function checkedRange(key: string, given: unknown): Range {
  const refuse: Refuse = (problem) => new DoraError(`Bad range for ${key} in the search space: ${problem}`);
  const fields = new Map([...(fieldsOf(given) ?? [])].filter(([, value]) => value !== undefined));
  const kind = ["int", "uniform", "choice", "log"].find((name) => fields.has(name));
  if (!kind) {
    const [first = ""] = fields.keys();
    const nested = fieldsOf(fields.get(first)) && ` Write a nested key with dots: "${key}.${first}".`;
    throw refuse(`it must read ${SPELLINGS}.${nested || (first && didYouMean(first, KINDS.keys()))}`);
  }
  const options = KINDS.get(kind) ?? [];
  const extra = [...fields.keys()].find((name) => name !== kind && !options.includes(name));
  if (extra === "log" && kind === "uniform") throw refuse("for floats on a log scale, write { log: [low, high] }.");
  if (extra) throw refuse(`${kind} takes ${options.join(" and ") || "no option"}, so remove ${extra}.`);
  if (kind === "choice") return { choice: checkedChoices(key, fields.get(kind), refuse) };

  const bounds = checkedBounds(kind, fields.get(kind), refuse);
  const log = kind === "log" || (fields.get("log") ?? false);
  if (typeof log !== "boolean") throw refuse("beside int, log must be true or false.");
  if (log && bounds[0] <= 0) throw refuse(`a log scale cannot reach ${bounds[0]}. Start it above 0.`);
  if (kind === "log") return { log: bounds };

  const stepped = fields.has("step") ? { step: checkedStep(fields.get("step"), bounds, refuse) } : {};
  if (kind === "uniform") return { uniform: bounds, ...stepped };
  if (![...bounds, stepped.step ?? 1].every(Number.isSafeInteger)) {
    throw refuse("int takes whole numbers below 2^53. For floats, use uniform or log.");
  }
  return { int: bounds, ...(log && { log }), ...stepped };
}

function finiteNumber(given: unknown): number | undefined {
  const number = isFloat(given) ? given.value : given;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

function checkedBounds(kind: string, given: unknown, refuse: Refuse): [number, number] {
  const [low, high] = Array.isArray(given) && given.length === 2 ? given.map(finiteNumber) : [];
  if (low === undefined || high === undefined || !Number.isFinite(high - low)) {
    throw refuse(`${kind} takes two finite numbers, [low, high]. For a list of values, use choice.`);
  }
  if (low > high) throw refuse(`the lower bound comes first. Write [${high}, ${low}].`);
  return [low, high];
}

function checkedStep(given: unknown, [low, high]: [number, number], refuse: Refuse): number {
  const step = finiteNumber(given);
  if (step === undefined || step <= 0) throw refuse("step must be a number above 0.");
  if (low < high && step > (high - low) * (1 + 1e-9)) {
    throw refuse(`a step of ${step} is wider than [${low}, ${high}]. Use a smaller one.`);
  }
  if (!Number.isSafeInteger(Math.floor((high - low) / step))) throw refuse(`a step of ${step} is too fine. Remove it.`);
  return step;
}

function checkedChoices(key: string, given: unknown, refuse: Refuse): Value[] {
  if (!Array.isArray(given) || given.length === 0) throw refuse("choice takes a list of at least one value.");
  const asValue = (item: unknown): Value => {
    if (Array.isArray(item)) return Array.from(item, asValue);
    return isDict(item) ? item : toValue(item, `A choice for ${key}`);
  };
  const choices = Array.from(given, asValue);
  const texts = choices.map(canonicalText);
  const twice = texts.find((text, index) => texts.indexOf(text) < index);
  if (twice) throw refuse(`${twice} is listed twice. Remove one.`);
  return choices;
}

/** Whether the point has every key of the space, each within its range. It may lie between two steps. */
export function fits(space: Space, point: Point): boolean {
  return axesOf(space).every((axis) => axis.positionOf(point[axis.key]) !== undefined);
}

/** How many points the space has: Infinity with a range of floats that has no step. */
export function sizeOf(space: Space): number {
  return axesOf(space).reduce((size, axis) => size * axis.size, 1);
}

/** A few points that together show each bound and each choice. */
export function cornersOf(space: Space): Point[] {
  const axes = axesOf(space);
  const length = Math.max(...axes.map((axis) => axis.corners.length));
  return Array.from({ length }, (_, index) =>
    Object.fromEntries(axes.map(({ key, corners }) => [key, corners[index % corners.length] ?? null])),
  );
}

/** One text for each point, whatever the order of keys and the spelling of numbers. Other keys are left out. */
export function idOf(space: Space, point: Point): string {
  const pairs = Object.entries(point).filter(([key]) => Object.hasOwn(space, key));
  return canonicalText(new Map(pairs));
}
