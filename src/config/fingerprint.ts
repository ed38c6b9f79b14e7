import { remembered } from "./remembered.js";
import { type Dict, isDict, isList, isNumber, numberText, type Value } from "./value.js";

/** Two lanes of 32 bits, so that no step leaves the integers that JavaScript is fast with. */
type Lanes = [number, number];

const branches = new WeakMap<Dict, Lanes>();

function mix(lanes: Lanes, a: number, b = a): void {
  lanes[0] = Math.imul(lanes[0] ^ a, 0x9e3779b1);
  lanes[1] = Math.imul(lanes[1] ^ b, 0x85ebca77);
  lanes[0] ^= lanes[1] >>> 15;
  lanes[1] ^= lanes[0] >>> 13;
}

function addText(lanes: Lanes, kind: number, text: string): void {
  mix(lanes, kind + 8 * text.length);
  // Two characters at a time. Past the end there is NaN, which shifts to 0.
  for (let at = 0; at < text.length; at += 2) mix(lanes, text.charCodeAt(at) | (text.charCodeAt(at + 1) << 16));
}

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

function addNumber(lanes: Lanes, value: number): void {
  double[0] = value;
  mix(lanes, 5);
  mix(lanes, halves[0] ?? 0);
  mix(lanes, halves[1] ?? 0);
}

function lanesOf(dict: Dict): Lanes {
  const lanes: Lanes = [dict.size, 1];
  dict.forEach((value, key) => {
    addText(lanes, 0, key);
    add(lanes, value);
  });
  return lanes;
}

function add(lanes: Lanes, value: Value): void {
  if (typeof value === "string") addText(lanes, 1, value);
  else if (typeof value === "number") addNumber(lanes, value);
  else if (isNumber(value)) addText(lanes, 2, numberText(value));
  else if (isList(value)) {
    mix(lanes, 3 + 8 * value.length);
    for (const item of value) add(lanes, item);
  } else if (isDict(value)) {
    // XPs share most of their branches.
    const own = remembered(branches, value, () => lanesOf(value));
    mix(lanes, own[0], own[1]);
  } else addText(lanes, 4, String(value));
}

/** 53 bits that change with a config or with `more`. It is for caches, and several times cheaper than hashing their text. */
export function fingerprint(config: Dict, ...more: Value[]): number {
  const lanes = lanesOf(config);
  for (const value of more) add(lanes, value);
  return (lanes[0] >>> 11) * 2 ** 32 + (lanes[1] >>> 0);
}
