import { UsageError } from "../../base/errors.js";
import { shellLine, shellWord } from "../../base/text.js";
import { layoutOf } from "../layout.js";
import { DEFAULT_ARRAY_PARALLELISM, minutesOf, type NativeOptions, type Resources, warningOf } from "../resources.js";
import type { Submission } from "../scheduler.js";

/** One call of sbatch. A submission takes several at a submit limit, or with follow-up jobs. */
export interface Call {
  /** The first and last index of an array. */
  range?: readonly [number, number] | undefined;
  /** The earlier jobs of a chain of follow-ups. */
  earlier?: readonly string[];
}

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

const asWords = (options: Options): string[] =>
  Object.entries(options).flatMap(([name, value]) =>
    value === undefined || value === false ? [] : value === true ? `--${name}` : `--${name}=${value}`,
  );

function timeOption(time: Resources["time"]): string | number | undefined {
  if (typeof time !== "number") return time;
  return Number.isFinite(minutesOf(time)) ? Math.ceil(time) : "UNLIMITED";
}

function requested(resources: Resources): Options {
  const { nodes, gpusPerNode, tasksPerNode, cpusPerTask, megabytes } = layoutOf(resources);
  const hasShape = gpusPerNode > 0 || resources.nodes !== undefined;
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

function dependencies({ after }: Submission, { earlier = [] }: Call): string[] {
  // Any job of a chain may be the one to succeed, so there only the end can be waited for.
  const single = after.filter((job) => !job.followUps?.length).map((job) => job.id);
  const chained = after.flatMap((job) => (job.followUps?.length ? [job.id, ...job.followUps] : []));
  const lists = { afterok: single, afterany: chained, afternotok: earlier };
  return Object.entries(lists).flatMap(([kind, ids]) => (ids.length > 0 ? [kind, ...ids].join(":") : []));
}

/** A backslash turns off all expansion in a log's path and is itself dropped, and a newline ends a directive. */
const slurmCanWrite = (folder: string): boolean => !/[\\\p{Cc}]/u.test(folder);

function optionsOf(submission: Submission, call: Call): string[] {
  const { name, resources, logFolder } = submission;
  const { range } = call;
  const native = nativeOptions(resources, "sbatch");
  const warning = warningOf(resources);
  const parallelism = resources.arrayParallelism ?? DEFAULT_ARRAY_PARALLELISM;
  const waits = dependencies(submission, call);
  return asWords({
    "job-name": name,
    ...requested(resources),
    array: range && `${range[0]}-${range[1]}${range[1] - range[0] >= parallelism ? `%${parallelism}` : ""}`,
    output: slurmCanWrite(logFolder) ? `${logFolder.replaceAll("%", "%%")}/${range ? "%a" : 0}.log` : "/dev/null",
    "open-mode": "append",
    signal: `${warning.signal.slice(3)}@${warning.seconds}`,
    [resources.dependents || native["no-requeue"] ? "no-requeue" : "requeue"]: true,
    ...(waits.length > 0 && { "kill-on-invalid-dep": "yes" }),
    ...native,
    dependency: [...waits, native.dependency ?? []].flat().join(",") || undefined,
  });
}

function directive(option: string): string {
  const quoted = option.replace(/=(.*)/, (all, value: string) =>
    /^[\w@%+=:,./-]+$/.test(value) ? all : `="${value.replace(/["\\]/g, "\\$&")}"`,
  );
  return `#SBATCH ${quoted}`;
}

/** The script, and the options that no directive can hold. */
export function batchScript(submission: Submission, call: Call): { text: string; args: string[] } {
  const { resources, command, cwd, logFolder } = submission;
  const options = optionsOf(submission, call);
  const args = options.filter((option) => /[\p{Cc}\u2028\u2029]/u.test(option));
  const index = call.range ? '"$SLURM_ARRAY_TASK_ID"' : "0";
  const srun = asWords({
    "kill-on-bad-exit": 1,
    // srun does not inherit it.
    "cpus-per-task": nativeOptions(resources, "sbatch")["cpus-per-task"] ?? layoutOf(resources).cpusPerTask,
    ...nativeOptions(resources, "srun"),
  });
  const hasFollowUp = (call.earlier?.length ?? 0) < (resources.dependents ?? 0);
  const lines = [
    "#!/bin/bash",
    ...options.map((option) =>
      args.includes(option) ? `# As an argument: ${JSON.stringify(option)}` : directive(option),
    ),
    "",
    ...(slurmCanWrite(logFolder) ? [] : [`exec >>${shellWord(logFolder)}/${index}.log 2>&1`]),
    // A set-up line that exits must not make the job count as completed.
    "trap 'exit 1' EXIT",
    `cd ${shellWord(cwd)} || exit`,
    ...(resources.setup ?? []),
    ...(hasFollowUp ? ["export DORA_JOB_HAS_FOLLOW_UP=1"] : []),
    `exec ${shellLine(command)} ${index} ${shellLine(["srun", ...srun])}`,
  ];
  return { text: `${lines.join("\n")}\n`, args };
}
