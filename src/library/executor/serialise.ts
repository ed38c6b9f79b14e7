import { types } from "node:util";
import v8 from "node:v8";
import { DoraError } from "../../base/errors.js";

const KEPT_WHOLE = [Date, RegExp, ArrayBuffer].map(({ prototype }) => prototype);
const CONTAINERS: unknown[] = [null, Object.prototype, Array.prototype, Map.prototype, Set.prototype];

function childrenOf(value: object): Iterable<readonly [unknown, unknown]> {
  if (value instanceof Map) return [...value].flatMap(([key, item]) => [["key", key] as const, [key, item] as const]);
  return value instanceof Set ? [...value].entries() : Object.entries(value);
}

/** V8 refuses functions without saying where they are, and quietly strips an instance of its methods. */
function refuseLossy(root: unknown, name: string): void {
  const seen = new Set<unknown>();
  const stack: [unknown, string][] = [[root, name]];
  for (let top = stack.pop(); top; top = stack.pop()) {
    const [value, where] = top;
    let kind: string = typeof value;
    if (typeof value === "object" && value !== null) {
      const prototype = Object.getPrototypeOf(value);
      if (seen.has(value) || KEPT_WHOLE.includes(prototype) || ArrayBuffer.isView(value) || types.isNativeError(value))
        continue;
      seen.add(value);
      if (CONTAINERS.includes(prototype)) {
        for (const [key, item] of childrenOf(value))
          if (["object", "function", "symbol"].includes(typeof item)) stack.push([item, `${where}.${String(key)}`]);
        continue;
      }
      kind = value.constructor?.name || "class instance";
    } else if (kind !== "function" && kind !== "symbol") continue;
    throw new DoraError(
      `${where} is a ${kind}, which cannot be sent to or from a job. Use plain objects, lists, Map, Set, Date and typed arrays.`,
    );
  }
}

/** `name` stands for the value in an error. */
export function serialise(value: unknown, name: string): Buffer {
  refuseLossy(value, name);
  return v8.serialize(value);
}

export const deserialise = (bytes: Buffer): unknown => v8.deserialize(bytes);
