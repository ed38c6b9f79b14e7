// Translates resources into a dialect's options, and warns of those that it lacks.

import { UsageError } from "../../base/errors.js";
import type { Part } from "../cluster/submit.js";
import { layoutOf } from "../layout.js";
import { DEFAULT_ARRAY_PARALLELISM, minutesOf, type Resources, unusedNote, warningOf } from "../resources.js";
import type { Submission } from "../scheduler.js";
import type { Dialect, JobRequest, Option } from "./dialect.js";
import { BATCH_NAMES } from "./names.js";
import { ifPlain, option, textOf } from "./words.js";

export const flagOf = (dialect: Dialect, name: string): string => dialect.flagOf?.(name) ?? `-${name}`;

function nativeOptions(dialect: Dialect, resources: Resources): Option[] {
  return Object.entries(resources[dialect.name] ?? {}).flatMap(([name, values]) => {
    const flag = flagOf(dialect, name);
    if (dialect.reserved.includes(flag))
      throw new UsageError(`The ${dialect.name} option "${name}" is needed to manage the job. Remove it.`);
    return [values].flat().flatMap((value) => option(flag, value === 0 ? "0" : value));
  });
}

function secondsOf({ time }: Resources): number | undefined {
  const minutes = minutesOf(time) ?? Number.POSITIVE_INFINITY;
  return Number.isFinite(minutes) ? Math.max(1, Math.round(minutes * 60)) : undefined;
}

/** The time limit that is asked for, by a native option or else by `time`. */
export function limitOf(dialect: Dialect, resources: Resources): number | undefined {
  const limits = nativeOptions(dialect, resources).flatMap((item) => dialect.secondsIn(textOf(item)));
  return limits.some(Boolean) ? Math.min(...limits.filter(Boolean)) : secondsOf(resources);
}

export function requestOf(
  dialect: Dialect,
  { name, resources, cwd, logFolder }: Pick<Submission, "name" | "resources" | "cwd" | "logFolder">,
  { first, count }: Part,
): JobRequest {
  const layout = layoutOf(resources);
  // As on Slurm, each rank that is asked for by number has at least a core.
  const cpusPerTask = layout.cpusPerTask ?? ((resources.tasksPerNode ?? 1) > 1 ? 1 : undefined);
  const parallelism = resources.arrayParallelism ?? DEFAULT_ARRAY_PARALLELISM;
  return {
    // The name tells which of the submission's jobs these are, even if no id was recorded.
    name: first === 0 ? name : `${name}_${first}`,
    count,
    atOnce: count > parallelism ? parallelism : undefined,
    resources,
    layout,
    cpus: cpusPerTask && cpusPerTask * layout.tasksPerNode,
    seconds: secondsOf(resources),
    native: nativeOptions(dialect, resources),
    cwd: ifPlain(cwd),
    logFolder: ifPlain(logFolder),
  };
}

const FOR_SLURM = ["sbatch", "srun", "gpuSyntax", "dependents"] as const;

export function review(dialect: Dialect, resources: Resources): string[] {
  const { title } = dialect;
  if (resources.cluster)
    throw new UsageError(`${title} cannot send jobs to another cluster. Remove \`cluster\`, and submit from there.`);
  const request = requestOf(dialect, { name: "", resources, cwd: "", logFolder: "" }, { first: 0, count: 1 });
  if (request.layout.nodes > 1 && !dialect.inside.nodes) {
    throw new UsageError(
      `A job on ${title} has one node, and this one needs ${request.layout.nodes}. Lower \`gpus\` or \`nodes\`, or raise \`nodeGpus\`.`,
    );
  }
  dialect.options(request);
  const foreign = [...dialect.lacks, ...FOR_SLURM, ...BATCH_NAMES.filter((name) => name !== dialect.name)];
  const limit = limitOf(dialect, resources);
  const isEarly = limit !== undefined && warningOf({ ...resources, time: limit / 60 }).seconds >= limit;
  return [
    ...unusedNote(resources, foreign, title),
    ...(resources.time !== undefined && limit === undefined
      ? [`${title} cannot be asked for unlimited \`time\`, so the queue's own limit applies.`]
      : []),
    ...(isEarly ? ["`warnSeconds` is not below `time`, so jobs are warned as soon as they start."] : []),
    ...(dialect.notes?.(request) ?? []),
  ];
}
