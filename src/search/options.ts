import { DoraError } from "../base/errors.js";
import { numericJson, parseValue } from "../config/json.js";
import { isDict } from "../config/value.js";
import type { SearchDefinition } from "../store/orders.js";
import { checkedOptions, goalIn, wholeOption } from "../xp/contest.js";
import { checkedSpace, type Point, type Space } from "./space.js";

const KEYS = ["space", "minimize", "maximize", "trials", "parallel", "seed", "sampler", "name"];
const SAMPLERS = ["auto", "random", "sobol"] as const;
const MAX_TRIALS = 10_000;

export const DEFAULT_NAME = "search";

/** Checks what was given to `launcher.search`. */
export function checkedSearch(given: unknown): Omit<SearchDefinition, "argv" | "resources" | "after"> {
  const options = checkedOptions(given, KEYS, "search");
  const name = options.get("name") ?? DEFAULT_NAME;
  if (typeof name !== "string" || !/^[\w-]{1,100}$/.test(name))
    throw new DoraError(`The name of a search is letters, digits, "-" and "_", not ${String(name)}.`);
  const sampler = SAMPLERS.find((known) => known === (options.get("sampler") ?? "auto"));
  if (!sampler)
    throw new DoraError(`The sampler is "auto", "random" or "sobol", not ${String(options.get("sampler"))}.`);
  const trials = wholeOption(options, "trials", 1);
  if (trials > MAX_TRIALS) throw new DoraError(`A search has at most ${MAX_TRIALS} trials.`);
  return {
    name,
    space: numericJson(checkedSpace(options.get("space"))),
    goal: goalIn(options, "search"),
    trials,
    parallel: wholeOption(options, "parallel", 1, 4),
    seed: wholeOption(options, "seed", 0, 0),
    sampler,
  };
}

export const spaceOf = ({ space }: Pick<SearchDefinition, "space">): Space => checkedSpace(parseValue(space));

export function parsePoint(text: string): Point {
  const values = parseValue(text);
  return isDict(values) ? Object.fromEntries(values) : {};
}
