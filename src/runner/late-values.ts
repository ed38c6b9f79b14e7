// Resolves the values that come from the job's own variables and clock, and stores what the program saw.

import { bestEffort, PRIVATE, replaceFile } from "../base/files.js";
import { type Cooked, cook } from "../config/hydra/recipe.js";
import { isTemplate } from "../config/hydra/template.js";
import { numericJson, parseValue } from "../config/json.js";
import { withValue } from "../config/override.js";
import { KnownSecrets, masked } from "../config/secrets.js";
import type { Recipe } from "../config/source.js";
import { type Dict, valueAt } from "../config/value.js";
import { storedConfig } from "../project/older-records.js";
import type { Late } from "../store/attempts.js";
import { MARK, withPaths } from "../xp/references.js";
import type { JobContext } from "./rank.js";
import type { TaskResults } from "./tasks.js";

type Seen = Pick<Cooked, "values" | "secrets">;

const LOOK_EVERY_MS = 1000;

const updated = (config: Dict, values: Seen["values"]): Dict =>
  values.reduce((rest, [path, value]) => withValue(rest, path, value), config);

const secretsOf = (config: Dict, { secrets }: Seen): string[] => [...secrets, ...new KnownSecrets().keysIn(config)];

/** The record is left alone if it belongs to another attempt: a later one, or the one that this runs beside. */
function store({ xp, files, spec }: JobContext, seen: Seen): void {
  bestEffort(() => {
    const attempt = files.attempt.readIfWhole();
    if (attempt?.job.name !== spec.job.name || attempt.besides !== undefined) return;
    const record = xp.attempts().at(-1)?.number === files.number ? xp.record.readIfWhole() : undefined;
    const before = record && storedConfig(record);
    if (!before) return;
    const after = updated(before, seen.values);
    const secretKeys = [...new Set([...(record.secretKeys ?? []), ...secretsOf(after, seen)])];
    const config = numericJson(masked(after, secretKeys));
    if (config !== numericJson(before)) xp.writeRecord({ ...record, config, secretKeys });
  });
}

/** For a program that gets plain values. Gives the cause if one cannot be had. */
function resolveForProgram(job: JobContext, paths: Late["paths"], recipe: Recipe): string | undefined {
  const { xp, files, spec } = job;
  const variables = { ...process.env, ...job.env, PWD: spec.cwd, DORA_SIG: xp.sig, DORA_XP_FOLDER: xp.path };
  // A name that holds the time must lead a restarted job to its checkpoints.
  const now = /\bnow\s*:/.test(recipe.written) ? files.firstStart() : new Date();
  const cooked = cook(recipe, paths, variables, now);
  const submitted = storedConfig(spec) ?? new Map();
  const problem = cooked.problems.find(([path]) => isTemplate(valueAt(submitted, path)));
  if (problem && !recipe.isLazy) return `${problem[0].join(".")}: ${new KnownSecrets().scrub(problem[1])}`;
  const config = withPaths(updated(submitted, cooked.values), (name) => (name === "self" ? xp : xp.sibling(name)).path);
  const isPrivate = spec.hasSecrets || secretsOf(config, cooked).length > 0;
  if (numericJson(config) !== numericJson(submitted))
    replaceFile(files.configPath, `${numericJson(config)}\n`, { existingFolder: true, ...(isPrivate && PRIVATE) });
  store(job, cooked);
  return undefined;
}

/** For a program that composes its config with Hydra. False until it has said what it saw. */
function storeWhatProgramSaw(job: JobContext, { paths }: Late): boolean {
  const seen = job.files.seen.readIfWhole();
  if (!seen) return false;
  const ownFolder = JSON.stringify(job.xp.path).slice(1, -1);
  const config = parseValue(seen.config.replaceAll(ownFolder, `${MARK}self`));
  const values = paths.flatMap((path): Seen["values"] => {
    const value = valueAt(config, path);
    return value === undefined ? [] : [[path, value]];
  });
  store(job, { values, secrets: seen.secrets });
  bestEffort(() => job.files.dropSeen());
  return true;
}

export async function withLateValues(
  job: JobContext,
  late: Late,
  run: () => Promise<TaskResults>,
): Promise<TaskResults> {
  const { paths, recipe } = late;
  if (recipe) {
    const error = resolveForProgram(job, paths, recipe);
    if (!error) return run();
    return { reports: [{ rank: 0, exitCode: 1, signal: null, error, endedAt: Date.now() }], complete: true };
  }
  const look = (): void => {
    if (storeWhatProgramSaw(job, late)) clearInterval(timer);
  };
  const timer = setInterval(() => bestEffort(look), LOOK_EVERY_MS);
  try {
    return await run();
  } finally {
    clearInterval(timer);
    bestEffort(look);
  }
}
