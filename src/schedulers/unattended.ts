// The resources that no scheduler is asked for: packs and retries. Our own runner and planner see to them.
import { isRecord, isStringList } from "../base/collections.js";

export interface PackOptions {
  /** XPs in one job. The default is `parallel`. */
  size?: number;
  /** How many of them run at a time. The default is one for each GPU. */
  parallel?: number;
}

export interface RetryOptions {
  /** The default is 3. */
  times?: number;
  /** What memory is multiplied by after it ran out. The default is 2. */
  memFactor?: number;
  /** The most gigabytes for each node that a retry asks for. */
  maxMem?: number;
  /** Regular expressions. A log whose end matches one counts as a failure of the node. */
  on?: readonly string[];
}

const isWhole = (value: unknown, least: number): boolean => Number.isSafeInteger(value) && Number(value) >= least;
const isAbove = (value: unknown, least: number): boolean => Number.isFinite(value) && Number(value) > least;

function isPattern(text: string): boolean {
  try {
    return text !== "" && new RegExp(text) instanceof RegExp;
  } catch {
    return false;
  }
}

function hasOnly(given: unknown, tests: Record<string, (value: unknown) => boolean>): boolean {
  return (
    isRecord(given) && Object.entries(given).every(([key, value]) => Object.hasOwn(tests, key) && tests[key]?.(value))
  );
}

export const isPack = (given: unknown): boolean =>
  isWhole(given, 1) || hasOnly(given, { size: (it) => isWhole(it, 1), parallel: (it) => isWhole(it, 1) });

export const isAutoRetry = (given: unknown): boolean =>
  typeof given === "boolean" ||
  hasOnly(given, {
    times: (it) => isWhole(it, 0),
    memFactor: (it) => isAbove(it, 1),
    maxMem: (it) => isAbove(it, 0),
    on: (it) => isStringList(it) && it.every(isPattern),
  });

export function packOf({
  pack,
  gpus,
}: {
  pack?: number | PackOptions;
  gpus?: number;
}): Required<PackOptions> | undefined {
  if (typeof pack !== "object") return pack === undefined ? undefined : { size: pack, parallel: pack };
  const parallel = pack.parallel ?? (gpus || 1);
  const size = pack.size ?? parallel;
  return { size, parallel: Math.min(size, parallel) };
}

/** A failed assertion in a kernel is a fault of the program, and would fail on any node. */
const BAD_NODE = [
  "CUDA error(?!: device-side assert)",
  "NCCL.*([Tt]imeout|unhandled system error)",
  "uncorrectable ECC",
];

export function retryOf({ autoRetry }: { autoRetry?: boolean | RetryOptions }): Required<RetryOptions> | undefined {
  if (!autoRetry) return undefined;
  return {
    times: 3,
    memFactor: 2,
    maxMem: Number.POSITIVE_INFINITY,
    on: BAD_NODE,
    ...(autoRetry !== true && autoRetry),
  };
}
