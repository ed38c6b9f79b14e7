import type { JobRef } from "../../base/job-ref.js";
import { shellLine, shellWord } from "../../base/text.js";
import type { Part } from "../cluster/submit.js";
import { DEFAULT_ARRAY_PARALLELISM, warningOf } from "../resources.js";
import type { Submission } from "../scheduler.js";
import { asWords, nativeOptions, requested, srunOptions } from "./options.js";

/** What one script submits. A submission takes several at a submit limit, or with follow-up jobs. */
export interface ScriptJobs {
  array?: Part | undefined;
  /** The earlier jobs of a chain of follow-ups. */
  earlier?: readonly string[];
}

function dependencies({ after }: Submission, { earlier = [] }: ScriptJobs): string[] {
  // Any job of a chain may be the one to succeed, so there only the end can be waited for.
  const mayFail = (job: JobRef): boolean => Boolean(job.anyEnding || job.followUps?.length);
  const idsOf = (jobs: JobRef[]) => [...new Set(jobs.flatMap((job) => [job.id, ...(job.followUps ?? [])]))];
  const lists = {
    afterok: idsOf(after.filter((job) => !mayFail(job))),
    afterany: idsOf(after.filter(mayFail)),
    afternotok: earlier,
  };
  return Object.entries(lists).flatMap(([kind, ids]) => (ids.length > 0 ? [kind, ...ids].join(":") : []));
}

/** A backslash turns off all expansion in a log's path and is itself dropped, and a newline ends a directive. */
export const slurmCanWrite = (folder: string): boolean => !/[\\\p{Cc}]/u.test(folder);

function optionsOf(submission: Submission, scriptJobs: ScriptJobs): string[] {
  const { name, resources, logFolder } = submission;
  const { array } = scriptJobs;
  const native = nativeOptions(resources, "sbatch");
  const warning = warningOf(resources);
  const parallelism = resources.arrayParallelism ?? DEFAULT_ARRAY_PARALLELISM;
  const waits = dependencies(submission, scriptJobs);
  return asWords({
    "job-name": name,
    ...requested(resources),
    array:
      array && `${array.first}-${array.first + array.count - 1}${array.count > parallelism ? `%${parallelism}` : ""}`,
    output: slurmCanWrite(logFolder) ? `${logFolder.replaceAll("%", "%%")}/${array ? "%a" : 0}.log` : "/dev/null",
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
export function batchScript(submission: Submission, scriptJobs: ScriptJobs): { text: string; args: string[] } {
  const { resources, command, cwd, logFolder } = submission;
  const options = optionsOf(submission, scriptJobs);
  const args = options.filter((option) => /[\p{Cc}\u2028\u2029]/u.test(option));
  const index = scriptJobs.array ? '"$SLURM_ARRAY_TASK_ID"' : "0";
  const srun = asWords(srunOptions(resources));
  const hasFollowUp = (scriptJobs.earlier?.length ?? 0) < (resources.dependents ?? 0);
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
