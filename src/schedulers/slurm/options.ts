// From resources to the options of sbatch and srun.
import { UsageError } from "../../base/errors.js";
import { layoutOf } from "../layout.js";
import { minutesOf, type NativeOptions, type Resources } from "../resources.js";

type Options = Record<string, string | number | boolean | undefined>;

/** Without these as they are set here, jobs could not be found, warned or followed. */
const RESERVED = {
  sbatch: [
    "job-name",
    "array",
    "output",
    "error",
    "open-mode",
    "signal",
    "clusters",
    "wrap",
    "wait",
    "test-only",
    "quiet",
  ],
  srun: ["output", "error", "multi-prog", "pty"],
};
/** sbatch and srun take at most one option of each list. */
const EXCLUSIVE = [
  ["mem", "mem-per-cpu", "mem-per-gpu"],
  ["cpus-per-task", "cpus-per-gpu"],
  ["ntasks-per-gpu", "ntasks-per-node"],
  ["ntasks-per-gpu", "gpus-per-task"],
  ["ntasks-per-gpu", "gpus-per-socket"],
  ["core-spec", "thread-spec"],
];
/** The resources that these options come from. */
const SET_BY: Record<string, string> = {
  mem: "`mem` or `memPerGpu`",
  "cpus-per-task": "`cpusPerTask` or `cpusPerGpu`",
  "ntasks-per-node": "`gpus`, `nodes` or `tasksPerNode`",
};
const INSTEAD: Record<string, string> = {
  signal: "warnSignal and warnSeconds",
  clusters: "cluster",
  "job-name": "comment",
};

export function nativeOptions(resources: Resources, command: "sbatch" | "srun"): NativeOptions {
  const entries = Object.entries(resources[command] ?? {}).map(
    ([name, value]) => [name.replaceAll("_", "-"), value] as const,
  );
  for (const [name] of entries) {
    if (!RESERVED[command].includes(name)) continue;
    const advice = INSTEAD[name] ? `Set ${INSTEAD[name]} instead.` : "Remove it.";
    throw new UsageError(`The ${command} option "${name}" is needed to manage the job. ${advice}`);
  }
  return Object.fromEntries(entries);
}

export const asWords = (options: Options): string[] =>
  Object.entries(options).flatMap(([name, value]) =>
    value === undefined || value === false ? [] : value === true ? `--${name}` : `--${name}=${value}`,
  );

function timeOption(time: Resources["time"]): string | number | undefined {
  if (typeof time !== "number") return time;
  return Number.isFinite(minutesOf(time)) ? Math.ceil(time) : "UNLIMITED";
}

export function requested(resources: Resources): Options {
  const { nodes, gpusPerNode, tasksPerNode, cpusPerTask, megabytes } = layoutOf(resources);
  const hasShape = gpusPerNode > 0 || resources.nodes !== undefined || resources.tasksPerNode !== undefined;
  const usesGres = resources.gpuSyntax !== "gpus-per-node";
  return {
    nodes: hasShape && nodes,
    "ntasks-per-node": hasShape && tasksPerNode,
    [usesGres ? "gres" : "gpus-per-node"]: gpusPerNode > 0 && (usesGres ? `gpu:${gpusPerNode}` : gpusPerNode),
    "cpus-per-task": cpusPerTask,
    // Slurm takes no decimals.
    mem: megabytes === undefined ? undefined : megabytes % 1024 ? `${megabytes}M` : `${megabytes / 1024}G`,
    time: timeOption(resources.time),
    partition: resources.partition,
    constraint: resources.constraint,
    exclude: resources.exclude,
    qos: resources.qos,
    account: resources.account,
    clusters: resources.cluster,
    comment: resources.comment,
    "mail-user": resources.mailUser,
    "mail-type": resources.mailType,
  };
}

const isSet = (value: Options[string]): boolean => value !== undefined && value !== false;

/** Undefined where native options count the tasks in a way of their own. */
function taskCount(resources: Resources): number | undefined {
  const sbatch = { ...requested(resources), ...nativeOptions(resources, "sbatch") };
  const has = (options: Options, names: RegExp): boolean =>
    Object.entries(options).some(([name, value]) => names.test(name) && isSet(value));
  if (has(nativeOptions(resources, "srun"), /^(ntasks.*|nodes|nodelist|gpus-per-task)$/)) return undefined;
  if (has(sbatch, /^(ntasks|ntasks-per-(?!node).*|gpus-per-task)$/)) return undefined;
  // Slurm chooses the number of nodes for these.
  if (!sbatch.nodes && has(sbatch, /^(gpus|nodelist|nodefile)$/)) return undefined;
  return Number(sbatch.nodes || 1) * Number(sbatch["ntasks-per-node"] || 1) || undefined;
}

export function srunOptions(resources: Resources): Options {
  return {
    // Some releases of Slurm do not pass the count on, and srun then starts one task.
    ntasks: taskCount(resources),
    "kill-on-bad-exit": 1,
    // srun does not inherit it.
    "cpus-per-task": nativeOptions(resources, "sbatch")["cpus-per-task"] ?? layoutOf(resources).cpusPerTask,
    ...nativeOptions(resources, "srun"),
  };
}

/** Throws for options that Slurm would refuse on sight. */
export function checkOptions(resources: Resources): void {
  const sbatch = { ...requested(resources), ...nativeOptions(resources, "sbatch") };
  for (const [command, options] of [
    ["sbatch", sbatch],
    ["srun", srunOptions(resources)],
  ] as const) {
    const clash = EXCLUSIVE.map((names) => names.filter((name) => isSet(options[name]))).find((set) => set.length > 1);
    if (!clash) continue;
    const native = nativeOptions(resources, command);
    const named = clash.map((name) => `--${name}${SET_BY[name] && !(name in native) ? ` (from ${SET_BY[name]})` : ""}`);
    throw new UsageError(`For ${command}, ${named.join(" and ")} are mutually exclusive. Keep one of them.`);
  }
}
