// Aliases and interpolations repeat a value at no cost, so a small file can stand for more than any memory holds.
import { remembered } from "../remembered.js";
import { isDict, isList, type Value } from "../value.js";
import { MAX_TOTAL_TEXT, MAX_VALUES } from "./limits.js";

/** How much a value is once it is written out. Keys count as text. */
export interface Size {
  values: number;
  text: number;
}

const sizes = new WeakMap<object, Size>();

export function sizeOf(value: Value): Size {
  if (typeof value === "string") return { values: 1, text: value.length };
  if (typeof value === "bigint") return { values: 1, text: value.toString(16).length };
  if (!isDict(value) && !isList(value)) return { values: 1, text: 0 };
  return remembered(sizes, value, () => {
    const size = { values: 1, text: 0 };
    for (const [key, item] of value.entries()) {
      const { values, text } = sizeOf(item);
      size.values += values;
      size.text += text + (typeof key === "string" ? key.length : 0);
    }
    return size;
  });
}

/** Adds up sizes against the limits of one config. */
export class Budget {
  readonly spent: Size = { values: 0, text: 0 };

  /** Names the limit that is passed, if one is. */
  spend({ values, text }: Size): string | undefined {
    const { spent } = this;
    spent.values += values;
    spent.text += text;
    if (spent.values > MAX_VALUES) return `over ${MAX_VALUES} values`;
    return spent.text > MAX_TOTAL_TEXT ? `over ${MAX_TOTAL_TEXT} characters` : undefined;
  }
}
