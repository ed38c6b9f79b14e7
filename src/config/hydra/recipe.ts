// Lets a job resolve a config again, with its own variables and clock, and without the project's files or code.
import { numericJson, parseValue } from "../json.js";
import { withValue } from "../override.js";
import type { Recipe } from "../source.js";
import { type Dict, isList, toDict, type Value } from "../value.js";
import { ValueProblem } from "./errors.js";
import { Evaluator, type Found, type Resolvers } from "./evaluator.js";
import { isBuiltIn, resolversFor } from "./resolvers.js";
import { isTemplate } from "./template.js";

type Path = readonly string[];
type Entry = readonly [Path, Value];

const callText = (name: string, args: readonly Found[]): string => numericJson([name, args.map(({ value }) => value)]);

function escaped(value: Value): Value {
  if (isList(value)) return value.map(escaped);
  return isTemplate(value) ? value.replace(/(\\*)\$\{/g, (_, run) => `${run}${run}\\\${`) : value;
}

/** `fixed` are the values that the job must leave as they are. */
export function recipeOf(written: Dict, resolvers: Resolvers, fixed: readonly Entry[]): Recipe {
  const results: Recipe["results"] = {};
  const variables: Recipe["variables"] = {};
  const recording: Resolvers = (name) => (args, call) => {
    const found = resolvers(name)(args, call);
    const variable = String(args[0]?.value);
    if (!isBuiltIn(resolvers(name))) results[callText(name, args)] = numericJson(call.resolved(found));
    else if (name === "oc.env" && process.env[variable] !== undefined) variables[variable] = process.env[variable];
    return found;
  };
  new Evaluator(written, recording).resolveAll(() => true);
  const pinned = fixed.reduce((config: Value, [path, value]) => withValue(config, path, escaped(value)), written);
  return { written: numericJson(pinned), results, variables };
}

export interface Cooked {
  values: Entry[];
  secrets: string[];
  /** The keys that could not be resolved, each with the cause. */
  problems: [Path, string][];
}

/** A variable that the job lacks keeps the value that it had at submission. */
export function cook(recipe: Recipe, paths: readonly Path[], variables: NodeJS.ProcessEnv, now: Date): Cooked {
  const builtIn = resolversFor({}, "", new Map(), { variables: { ...recipe.variables, ...variables }, now });
  const replaying: Resolvers = (name) => (args, call) => {
    const result = recipe.results[callText(name, args)];
    return result === undefined ? builtIn(name)(args, call) : { value: parseValue(result) };
  };
  const evaluator = new Evaluator(toDict(parseValue(recipe.written), "The recipe"), replaying);
  const cooked: Cooked = { values: [], problems: [], secrets: evaluator.secretKeys() };
  for (const path of paths) {
    try {
      cooked.values.push([path, evaluator.resolved(evaluator.find(path))]);
    } catch (error) {
      if (!(error instanceof ValueProblem)) throw error;
      cooked.problems.push([path, error.message]);
    }
  }
  return cooked;
}
