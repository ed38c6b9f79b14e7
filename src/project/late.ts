// Values from the environment or the clock are resolved again in the job, unless the signature depends on them.
import { DoraError } from "../base/errors.js";
import { blank, filledWords } from "../config/late-words.js";
import { withValue } from "../config/override.js";
import { leaves, type Value } from "../config/value.js";
import type { Late, Program } from "../store/attempts.js";
import type { Experiment } from "../xp/experiment.js";
import type { Workspace } from "./workspace.js";

const isWithin = (path: readonly string[], key: string): boolean => `${path.join(".")}.`.startsWith(`${key}.`);

/** Nothing, if the project's `args` function does more with a value than to put it into a word. */
function wordsWithBlanks(project: Workspace, xp: Experiment, program: Program, paths: Late["paths"]): Late["args"] {
  const from = project.task(xp.task).settings.command?.length;
  if (from === undefined || !("command" in program)) return undefined;
  const config = xp.trueConfig ?? xp.resolved.config;
  const trueConfig = paths.reduce((rest, path, at) => withValue(rest, path, blank(at)), config);
  try {
    const draft = project.program({ ...xp, trueConfig });
    const words = "command" in draft ? draft.command.slice(from) : [];
    const filled = filledWords(words, paths, project.received(xp.sig, config));
    return filled.join("\0") === program.command.slice(from).join("\0") ? { from, words } : undefined;
  } catch (error) {
    if (error instanceof DoraError) return undefined;
    throw error;
  }
}

export function lateOf(project: Workspace, xp: Experiment, program: Program): Late | undefined {
  const { ambient, recipe } = xp.resolved;
  if (!ambient) return undefined;
  const signed = xp.delta.flatMap(({ kind, path }) => (kind === "value" ? path.join(".") : []));
  const paths: string[][] = [];
  const fixed: [string[], Value][] = [];
  for (const [path, value] of leaves(xp.trueConfig ?? xp.resolved.config)) {
    if (!ambient.some((key) => isWithin(path, key))) continue;
    if (signed.some((key) => isWithin(path, key))) fixed.push([path, value]);
    else paths.push(path);
  }
  if (paths.length === 0) return undefined;
  if (!recipe) return { paths };
  const args = wordsWithBlanks(project, xp, program, paths);
  // The stored config must not say other than the command does.
  if (!args && typeof project.task(xp.task).settings.args === "function") return undefined;
  return { paths, recipe: recipe(fixed), args };
}
