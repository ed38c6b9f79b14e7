// squeue, sacct and scancel as a queue.
import { groupBy } from "../../base/collections.js";
import { DoraError } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { idsOf } from "../cluster/find.js";
import type { ListedJob, Origin, Queue, Source } from "../cluster/queue.js";
import { ask, underArgumentLimit } from "../command.js";
import { complaintIn, parseListing, SACCT_FORMAT, SQUEUE_FORMAT, withNamesUnfolded } from "./replies.js";
import { slurmCanWrite } from "./script.js";
import { clusterOption, slurmEnvironment } from "./site.js";

const SQUEUE = ["--noheader", "--all", "--states=all"];
const SACCT = ["--noheader", "--parsable2", "--allocations", "--duplicates"];
/** These come with a status of 0 and no jobs. So do complaints about slurm.conf, which do no harm. */
const NOT_ASKED = /slurm_load|contact|connection|timed out|Zero Bytes|Invalid user|No cluster|reached|talking|fatal/i;
const AT_LIMIT = /(Max|Grp)Submit|temporarily (un|disabled)|job queue full/i;
const NO_ANSWER =
  /timed out|Zero Bytes|Communication connection|Unexpected message|reset by peer|(send|receive|shutdown) failure|message length|Header lengths|Interrupted system call|Protocol authentication/i;

const wholeOf = (id: string): string => id.replace(/_.*/, "");
const listsOf = (option: string, words: readonly string[]): string[] =>
  underArgumentLimit(new Set(words)).map((some) => `${option}=${some.join(",")}`);

async function read(command: "squeue" | "sacct", site: string | undefined, args: readonly string[]): Promise<string> {
  // Long ranges are cut short otherwise.
  const env = { ...slurmEnvironment(), SLURM_BITSTR_LEN: "0", SLURM_TIME_FORMAT: "%s" };
  const { ok, stdout, stderr, message } = await ask(command, [...clusterOption(site), ...args], { env });
  const trouble = /^\d/m.test(stdout) ? undefined : stderr.split("\n").find((line) => NOT_ASKED.test(line));
  if (!ok || trouble) throw new DoraError(trouble ?? message.split("\n").at(-1) ?? "");
  return stdout;
}

function listedJobsIn(text: string, command: "squeue" | "sacct"): ListedJob[] {
  const rows = parseListing(withNamesUnfolded(text), command);
  if (!rows) throw new DoraError(`${command} gave an answer that could not be read`);
  // A member's own row is newer than a range that still holds it.
  const inOrder = rows.toSorted((a, b) => Number(a.indices?.length === 1) - Number(b.indices?.length === 1));
  return inOrder.flatMap(({ base: whole, indices, name, status }): ListedJob[] => {
    const members = indices?.map((index) => ({ ...status, whole, name, id: `${whole}_${index}`, task: index + 1 }));
    return members ?? [{ ...status, whole, name, id: whole }];
  });
}

async function list([job]: readonly JobRef[]): Promise<ListedJob[]> {
  // Without a user, the controller sends every job of the cluster.
  const user = job?.uid === undefined ? [] : [`--user=${job.uid}`];
  const args = [...SQUEUE, "--array", ...user, `--format=${SQUEUE_FORMAT}`];
  return listedJobsIn(await read("squeue", job?.site, args), "squeue");
}

async function history(jobs: readonly JobRef[]): Promise<ListedJob[]> {
  const withoutId = jobs.filter(({ id }) => id === undefined);
  const since = withoutId.reduce((first, job) => Math.min(first, job.submittedAt), Date.now());
  const start = `--starttime=now-${Math.ceil((Date.now() - since) / 3_600_000) + 1}hours`;
  const names = withoutId.map(({ name }) => name);
  const filters = [
    ...listsOf("--jobs", jobs.flatMap(idsOf).map(wholeOf)).map((ids) => [ids]),
    ...listsOf("--name", names).map((some) => [some, start, `--user=${jobs[0]?.uid ?? process.getuid?.()}`]),
  ];
  const texts: string[] = [];
  for (const filter of filters)
    texts.push(await read("sacct", jobs[0]?.site, [...SACCT, `--format=${SACCT_FORMAT}`, ...filter]));
  return listedJobsIn(texts.join("\n"), "sacct");
}

async function origins(suspects: readonly ListedJob[], source: Source, { site }: JobRef): Promise<Origin[]> {
  const [command, ...args] =
    source === "list"
      ? (["squeue", ...SQUEUE, "--Format=ArrayJobID:|,SubmitTime:|,RestartCnt:|,STDOUT:"] as const)
      : (["sacct", ...SACCT, "--format=JobID,Submit"] as const);
  const wholes = suspects.map(({ whole }) => whole);
  const texts: string[] = [];
  for (const ids of listsOf("--jobs", wholes)) texts.push(await read(command, site, [...args, ids]));
  const rows = new Set(texts.join("\n").split("\n"));
  return [...rows].flatMap((row) => {
    const [, whole, time, restarts, output] = /^(\d+)[^|]*\|(\d+)(?:\|(\d+)\|(.*))?$/.exec(row.trim()) ?? [];
    // A requeue sets the time of submission anew.
    return whole ? { whole, output, submittedAt: Number(restarts) ? undefined : 1000 * Number(time) } : [];
  });
}

/** Of a job and its follow-ups, the first that is live or has succeeded, or else the last that ran. */
function foremost(listedJobs: readonly ListedJob[]): ListedJob | undefined {
  const telling = (["unknown", "running", "pending", "completed"] as const)
    .map((state) => listedJobs.find((job) => job.state === state))
    .find(Boolean);
  return telling ?? listedJobs.findLast((job) => job.state !== "blocked") ?? listedJobs[0];
}

export async function scancel(site: string | undefined, args: readonly string[]): Promise<void> {
  const { ok, cutOff, message } = await ask("scancel", [...clusterOption(site), ...args], { env: slurmEnvironment() });
  // A job that ends while it is being cancelled is no trouble.
  const complaint = complaintIn(message, /already complet|Invalid job id/);
  if (!ok && (complaint || cutOff)) throw new DoraError(complaint || message);
}

/** Folds the members of an array into one word, within each state. */
async function cancel(listedJobs: readonly ListedJob[], { site }: JobRef): Promise<void> {
  const words = [...groupBy(listedJobs, ({ whole, state }) => `${whole} ${state}`).values()].flatMap((members) => {
    const whole = members[0]?.whole;
    const indices = members.flatMap(({ task }) => (task ? String(task - 1) : []));
    return indices.length > 0 ? underArgumentLimit(indices).map((some) => `${whole}_[${some}]`) : (whole ?? []);
  });
  for (const ids of underArgumentLimit(words)) await scancel(site, ids);
}

/** The name keeps scancel from hitting another job with the same id. */
async function cancelUnlisted(jobs: readonly JobRef[]): Promise<void> {
  const ours = jobs.filter((job) => job.id !== undefined && !job.foreignName);
  for (const [name, members] of groupBy(ours, (job) => job.name)) {
    const ids = members.flatMap((job) => idsOf(job).reverse());
    for (const some of underArgumentLimit(ids)) await scancel(members[0]?.site, [`--name=${name}`, ...some]);
  }
}

/** `folder` is any folder in the project's `dir`. */
export const slurmQueue = (folder: string): Queue => ({
  title: "Slurm",
  groupOf: ({ site, uid }) => `${clusterOption(site)} ${uid}`,
  list,
  history,
  origins,
  discardsOutput: !slurmCanWrite(folder),
  foremost,
  cancel,
  cancelUnlisted,
  atLimit: AT_LIMIT,
  noAnswer: NO_ANSWER,
});
