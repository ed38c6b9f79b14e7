import { join } from "node:path";
import { isRecord } from "../../base/collections.js";
import { DoraError } from "../../base/errors.js";
import { PRIVATE, readState, replaceFile, stateText } from "../../base/files.js";
import { shellLine, shellWord } from "../../base/text.js";
import { warningOf } from "../resources.js";
import type { Submission } from "../scheduler.js";
import type { Dialect, Option } from "./dialect.js";
import { exportLines, portableEnvironment } from "./environment.js";
import { requestOf } from "./request.js";

const FILES = { script: "job.sh", environment: "environment.sh", submission: "submission.json" };

function directive(dialect: Dialect, item: Option): string {
  const isBare = dialect.takesRestOfLine ? /^\P{Cc}*$/u : /^[\w@%+=:,./[\]-]+$/;
  const words = dialect.wordsOf?.(item) ?? item;
  return [dialect.directive, ...words.map((word) => (isBare.test(word) ? word : JSON.stringify(word)))].join(" ");
}

/**
 * The directives are for the reader. The scheduler gets the same options as arguments, where no quoting can go wrong,
 * and starts this script with the index of the first job of its array.
 */
export function jobScript(dialect: Dialect, submission: Submission): string {
  const { resources, command, cwd, logFolder, count } = submission;
  const task = dialect.inside.taskVariable;
  const lines = [
    "#!/bin/bash",
    ...dialect.options(requestOf(dialect, submission, { first: 0, count })).map((item) => directive(dialect, item)),
    "",
    `DORA_JOB_INDEX=$((\${1:-0} + (${task} ? ${task} - 1 : 0)))`,
    "DORA_JOB_BEGAN=$(date +%s)",
    "set --",
    `exec >>${shellWord(logFolder)}/"$DORA_JOB_INDEX".log 2>&1`,
    // A set-up line that exits must not make the job count as completed, nor ask for a requeue.
    "trap 'exit 1' EXIT",
    // There is nothing to save yet, and a job that dies of a warning is not requeued.
    `trap : ${warningOf(resources).signal.slice(3)}`,
    `source ${shellWord(join(logFolder, FILES.environment))}`,
    `cd ${shellWord(cwd)} || exit`,
    ...(resources.setup ?? []),
    `exec ${shellLine(command)} "$DORA_JOB_INDEX" ${shellWord(logFolder)} "$DORA_JOB_BEGAN"`,
  ];
  return `${lines.join("\n")}\n`;
}

/** The shell line that runs the script. With `exec`, a signal for the top process reaches the runner. */
export function startLine({ logFolder }: Submission, first: number): string {
  return `exec ${shellLine(["/bin/bash", join(logFolder, FILES.script), String(first)])}`;
}

export function writeJobFiles(dialect: Dialect, { variables, ...submission }: Submission): void {
  const pathOf = (name: string): string => join(submission.logFolder, name);
  replaceFile(pathOf(FILES.environment), exportLines(portableEnvironment(variables)), PRIVATE);
  // A `setup` line may hold a secret.
  const access = submission.resources.setup?.length ? PRIVATE : {};
  replaceFile(pathOf(FILES.script), jobScript(dialect, submission), access);
  // JSON has no Infinity.
  const { time } = submission.resources;
  const resources = { ...submission.resources, ...(time === Number.POSITIVE_INFINITY && { time: 0 }) };
  replaceFile(pathOf(FILES.submission), stateText({ ...submission, resources }), access);
}

export function readSubmission(logFolder: string): Submission {
  const path = join(logFolder, FILES.submission);
  const submission = readState<Submission>(path, (data) => isRecord(data.resources) && Array.isArray(data.after));
  if (!submission) throw new DoraError(`${path} is missing. Can this node see that folder?`);
  return submission;
}
