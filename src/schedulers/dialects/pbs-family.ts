// What TORQUE, PBS and Moab have kept in common.
import type { Dialect, Inside, Option, Request, Scope, Sighting } from "../batch/dialect.js";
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
import type { JobStatus } from "../scheduler.js";

/** A server limits the length of an attribute. A job that starts too early for want of the rest waits again. */
const MAX_PARENTS = 50;
const SELECTIONS = 3;
/** 256 and the number of SIGTERM, which is what qdel sends. */
const DELETED = 271;

export const FORGOTTEN = /Unknown Job Id|Job has finished/i;

export function familyOptions(request: Request, own: readonly Option[]): Option[] {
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
export function nodeOptions({ resources, layout, cpus }: Request, feature?: string): Option[] {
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

export const arrayRange = ({ count, atOnce }: Request): string | false =>
  count > 1 && `1-${count}${atOnce ? `%${atOnce}` : ""}`;

export const parentIds = (parents: readonly Sighting[]): string[] =>
  distinct(parents.map(({ whole }) => whole)).slice(-MAX_PARENTS);

/** Nothing for the entry of an array as a whole. */
export function sighted(id: string, name: string, status: JobStatus): Sighting[] {
  const task = Number(/\[(\d+)\]/.exec(id)?.[1]) || undefined;
  return id.includes("[]") ? [] : [{ id, whole: id.replace(/\[\d+\]/, "[]"), name, task, ...status }];
}

export function endedWith(status: string | undefined, causes: Record<string, string>): JobStatus {
  if (status === undefined || Number(status) === DELETED) return { state: "cancelled" };
  return causes[status] ? { state: "failed", reason: causes[status] } : exited(Number(status));
}

export function liveStatus(state: string): JobStatus {
  if (/^[QWT]$/.test(state)) return { state: "pending" };
  if (state === "H") return { state: "pending", reason: "held" };
  if (/^[REB]$/.test(state)) return { state: "running" };
  return /^[SU]$/.test(state) ? { state: "running", reason: "suspended" } : unheardOf(state);
}

/** Describes the user's jobs and those in `known`. qstat cannot filter a full listing, so qselect does that first. */
export async function listSelected(
  { user }: Scope,
  known: readonly string[],
  describe: (ids: string[]) => Promise<Sighting[]>,
): Promise<Sighting[]> {
  const asked = new Set<string>();
  let sightings: Sighting[] = [];
  // Between the two commands, a job may have ended and left a successor that was not selected.
  for (let round = 0; round < SELECTIONS; round++) {
    const selected = (await run("qselect", ["-u", user])).stdout.split(/\s+/).filter(Boolean);
    const ids = distinct([...selected, ...known].map((id) => id.replace(/\[\d+\]/, "[]"))).filter(
      (id) => !asked.has(id),
    );
    if (ids.length === 0) break;
    for (const id of ids) asked.add(id);
    sightings = sightings.concat(await describe(ids));
  }
  return sightings;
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
