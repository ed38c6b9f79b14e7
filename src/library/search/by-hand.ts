// A search from the command line, in Hydra's spelling. It is a grid with no file, named after what it searches.
import { ArgumentError, UsageError } from "../../base/errors.js";
import { sha1 } from "../../base/hash.js";
import { FunctionError, isSweep, type Sweep } from "../../config/functions.js";
import { numericJson } from "../../config/json.js";
import { LiteralError } from "../../config/literal.js";
import { parseTerm } from "../../config/term.js";
import { isNumber } from "../../config/value.js";
import type { Explorer } from "../../grid/evaluate.js";
import type { Workspace } from "../../project/workspace.js";
import type { ResourceChanges } from "../../schedulers/resources.js";
import type { Range } from "../../search/space.js";
import type { GoalOptions } from "../../xp/contest.js";

function rangeOf(word: string, { elements, interval, bounds, tags = [] }: Sweep): Range {
  const log = tags.includes("log");
  if (interval?.isWhole) return { int: interval.ends, log };
  if (interval) return log ? { log: interval.ends } : { uniform: interval.ends };
  const values = elements.map(({ value }) => value);
  const [first, second = first, last] = [values[0], values[1], values.at(-1)];
  if (bounds && values.every(Number.isSafeInteger) && isNumber(first) && Number(second) > Number(first))
    return { int: [Number(first), Number(last)], step: Number(second) - Number(first), log };
  if (log) throw new ArgumentError(word, "tag(log, …) takes an interval, or a range of whole numbers.");
  return { choice: values };
}

/** Sweeps become the space, and the other words are bound. */
function splitSpace(project: Workspace, args: readonly string[]): { argv: string[]; space: Record<string, Range> } {
  const argv: string[] = [];
  const space: Record<string, Range> = {};
  const { source } = project.taskOf(args);
  for (const word of args) {
    const [, key = "", text = ""] = /^([^=\s]+)=(.*[,(].*)$/s.exec(word) ?? [];
    try {
      const term = key ? parseTerm(text, source.optionsOf?.(key.replace(/^\+|@.*/g, ""))) : undefined;
      const name = key.startsWith("-") ? key.replace(/^-+/, "").replaceAll("-", "_") : key;
      if (term && isSweep(term)) space[name] = rangeOf(word, term);
      else argv.push(word);
    } catch (error) {
      if (error instanceof FunctionError) throw new ArgumentError(word, error.message);
      if (!(error instanceof LiteralError)) throw error;
      argv.push(word);
    }
  }
  return { argv, space };
}

export const isHandSearch = (grid: string): boolean => /^launch-[0-9a-f]{8}$/.test(grid);

export type HandOptions = GoalOptions & { trials: number; parallel?: number; sampler?: "auto" | "random" | "sobol" };

export function searchByHand(
  project: Workspace,
  args: readonly string[],
  options: HandOptions,
  resources: ResourceChanges,
): { name: string; explorer: Explorer } {
  const { argv, space } = splitSpace(project, args);
  if (Object.keys(space).length === 0)
    throw new UsageError(
      "--trials needs something to search, such as 'lr=tag(log,interval(1e-5,0.1))' or opt=adam,sgd.",
    );
  // Other ranges are another search, which must not cancel this one's trials.
  const ranges = Object.entries(space).sort(([a], [b]) => (a < b ? -1 : 1));
  const name = `launch-${sha1(numericJson([argv.toSorted(), ranges, options.minimize, options.maximize])).slice(0, 8)}`;
  const task = project.taskOf(argv).name;
  const explorer: Explorer = (launcher) =>
    (task === undefined ? launcher.bind(argv) : launcher.task(task).bind(argv.slice(1)))
      .slurm(resources)
      .search({ ...options, space });
  return { name, explorer };
}
