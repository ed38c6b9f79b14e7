// What TORQUE, PBS and Moab have kept in common.
import type { Trouble } from "../../store/failures.js";
import type { Dialect, Inside, JobRequest, Option, Scope } from "../batch/dialect.js";
import {
  clock,
  distinct,
  exited,
  linesOfFile,
  mailEvents,
  members,
  option,
  overlaid,
  run,
  runOnIds,
  secondsOfClock,
  startScript,
  unheardOf,
} from "../batch/words.js";
import type { ListedJob } from "../cluster/queue.js";
import type { JobStatus } from "../scheduler.js";

/** A server limits the length of an attribute. A job that starts too early for want of the rest waits again. */
const MAX_PARENTS = 50;
const SELECTIONS = 3;
/** 256 and the number of SIGTERM, which is what qdel sends. */
const DELETED = 271;

export const FORGOTTEN = /Unknown (Job|Array) Id|Job has finished/i;

export function familyOptions(request: JobRequest, own: readonly Option[]): Option[] {
  const { name, resources, seconds, native, logFolder } = request;
  const ours: Option[] = [
    ["-N", name],
    ...own,
    ...option("-l", seconds && `walltime=${clock(seconds)}`),
    ...option("-q", resources.partition),
    ...option("-A", resources.account),
    ...option("-M", resources.mailUser),
    ...option("-m", mailEvents(resources)),
    ["-S", "/bin/bash"],
    ["-j", "oe"],
    ["-o", logFolder ? `${logFolder}/` : "/dev/null"],
  ];
  return overlaid(ours, native, ["-l", "-W"]);
}

/** TORQUE's way to ask for nodes, which Moab shares. */
export function nodeOptions({ resources, layout, cpus }: JobRequest, feature?: string): Option[] {
  const { nodes, gpusPerNode, megabytes } = layout;
  const parts = [
    cpus && `ppn=${cpus}`,
    gpusPerNode && `${resources.gpuResource ?? "gpus"}=${gpusPerNode}`,
    feature,
  ].filter(Boolean);
  return [
    ...option("-l", (parts.length > 0 || resources.nodes) && `nodes=${[nodes, ...parts].join(":")}`),
    // It counts for the whole job.
    ...option("-l", megabytes && `${resources.memResource ?? "mem"}=${megabytes * nodes}mb`),
  ];
}

export const arrayRange = ({ count, atOnce }: JobRequest): string | false =>
  count > 1 && `1-${count}${atOnce ? `%${atOnce}` : ""}`;

export const parentIds = (parents: readonly ListedJob[]): string[] =>
  distinct(parents.map(({ whole }) => whole)).slice(-MAX_PARENTS);

/** Nothing for the entry of an array as a whole. */
export function sighted(
  job: Pick<ListedJob, "id" | "name" | "output" | "submittedAt">,
  status: JobStatus,
): ListedJob[] {
  const { id, output = "" } = job;
  const task = Number(/\[(\d+)\]/.exec(id)?.[1]) || undefined;
  // The output file keeps the job's first name. That finds a renamed successor, whose id nobody has recorded.
  const name = /\/(dora-\w+)\.o\d[^/]*$/.exec(output)?.[1] ?? job.name;
  return id.includes("[]") ? [] : [{ ...job, whole: id.replace(/\[\d+\]/, "[]"), name, task, ...status }];
}

/** What the negative exit statuses mean. The server may run a job again after those of `reruns`. */
export interface Endings {
  causes: Record<string, Trouble>;
  reruns: readonly number[];
}

export function endedWith(status: string | undefined, { causes, reruns }: Endings): JobStatus {
  const code = Number(status);
  if (status === undefined || code === DELETED) return { state: "cancelled" };
  if (reruns.includes(code)) return { state: "failed", reason: `its node gave it up (${code})`, mayReturn: true };
  return causes[status] ? { state: "failed", ...causes[status] } : exited(code);
}

export function liveStatus(state: string): JobStatus {
  if (/^[QWT]$/.test(state)) return { state: "pending" };
  if (state === "H") return { state: "pending", reason: "held" };
  if (/^[REB]$/.test(state)) return { state: "running" };
  return /^[SU]$/.test(state) ? { state: "running", reason: "suspended" } : unheardOf(state);
}

/** Describes the user's jobs and the recorded ones. qstat cannot filter a full listing, so qselect does that first. */
export async function listSelected(
  { user, ids: recorded }: Scope,
  describe: (ids: string[]) => Promise<ListedJob[]>,
): Promise<ListedJob[]> {
  const known = recorded.filter((id) => id !== undefined);
  const asked = new Set<string>();
  let listedJobs: ListedJob[] = [];
  // Between the two commands, a job may have ended and left a successor that was not selected.
  for (let round = 0; round < SELECTIONS; round++) {
    const selected = (await run("qselect", ["-u", user])).stdout.split(/\s+/).filter(Boolean);
    const ids = distinct([...selected, ...known].map((id) => id.replace(/\[\d+\]/, "[]"))).filter(
      (id) => !asked.has(id),
    );
    if (ids.length === 0) break;
    for (const id of ids) asked.add(id);
    listedJobs = listedJobs.concat(await describe(ids));
  }
  return listedJobs;
}

export const FAMILY = {
  directive: "#PBS",
  dependency: /^-[Wl] .*depend[=:]/,
  secondsIn(text) {
    const time = /^-l .*\bwalltime=([\d:]+)/.exec(text)?.[1];
    return time ? [secondsOfClock(time)] : [];
  },
  submission: (all, start) => ({ file: "qsub", args: all.flat(), input: startScript(start) }),
  idsIn(stdout, count) {
    const id = /^\d+(\[\])?(\.[\w.-]+)?(?=\s*$)/m.exec(stdout)?.[0];
    return id && id.includes("[]") === count > 1 ? members(count, (task) => id.replace("[]", `[${task}]`)) : undefined;
  },
  atLimit: /Maximum number of jobs|would exceed .*limit|MAXSUBMITJOBS/i,
  cancel: (ids) => runOnIds("qdel", ids, /Unknown Job Id|Job has finished|nonexistent job|invalid (for )?state/i),
} satisfies Partial<Dialect>;

export const FAMILY_RESERVED = ["-N", "-S", "-j", "-o", "-e", "-I", "-z"];

export const INSIDE = {
  id: () => process.env.PBS_JOBID,
  limit: async (asked) => Number(process.env.PBS_WALLTIME) || asked,
  // qrerun is for operators.
  requeue: "submit",
  nodes: { names: () => linesOfFile(process.env.PBS_NODEFILE), shell: ["ssh", "-o", "BatchMode=yes"] },
} satisfies Partial<Inside>;
