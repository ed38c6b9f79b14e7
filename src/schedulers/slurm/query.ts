import { groupBy } from "../../base/collections.js";
import type { JobRef } from "../../base/job-ref.js";
import { ask, underArgumentLimit } from "../command.js";
import type { JobStatus } from "../scheduler.js";
import { type Listed, parseListing, SACCT_FORMAT, SQUEUE_FORMAT } from "./replies.js";
import { ownCluster, slurmEnvironment } from "./site.js";

/** A job that Slurm lists. An attempt with follow-ups has several. */
export type Sighting = JobStatus & { id: string };

export const clusterOption = (site: string | undefined): string[] =>
  site && site.toLowerCase() !== ownCluster() ? [`--clusters=${site}`] : [];

const baseOf = (id: string): string => id.replace(/_.*/, "");
const isLive = ({ state }: JobStatus): boolean => state === "pending" || state === "running";

async function list(command: "squeue" | "sacct", calls: string[][]): Promise<Listed[] | string> {
  let listed: Listed[] = [];
  for (const args of calls) {
    // Long ranges are cut short otherwise.
    const reply = await ask(command, args, { env: { ...slurmEnvironment(), SLURM_BITSTR_LEN: "0" } });
    const rows = reply.ok ? parseListing(reply.stdout, command) : undefined;
    // With --clusters, a cluster that cannot be reached is an error on stderr and a status of 0.
    if (!reply.ok || /error/i.test(reply.stderr)) return reply.message.split("\n").at(-1) ?? "";
    if (!rows) return `${command} gave an answer that could not be read`;
    listed = listed.concat(rows);
  }
  return listed;
}

/** Jobs are matched by name, which is never reused, and is known before the id is. */
function match(jobs: readonly JobRef[], listed: readonly Listed[]): Sighting[][] {
  const byName = new Map<string, Map<string, Sighting>>();
  const byId = new Map<string, Sighting & { name: string }>();
  const wantsForeign = jobs.some((job) => job.foreignName);
  for (const { base, indices, name, status } of listed) {
    for (const index of indices ?? [undefined]) {
      const sighting = { ...status, id: index === undefined ? base : `${base}_${index}` };
      const key = `${name} ${index ?? 0}`;
      // Of the runs of a requeued job, sacct lists the latest last.
      byName.set(key, (byName.get(key) ?? new Map()).set(sighting.id, sighting));
      if (wantsForeign) byId.set(sighting.id, { ...sighting, name });
    }
  }
  return jobs.map((job) => {
    if (!job.foreignName) return [...(byName.get(`${job.name} ${job.index}`)?.values() ?? [])];
    const name = new RegExp(job.foreignName);
    return [job.id ?? "", ...(job.followUps ?? [])]
      .flatMap((id) => byId.get(id) ?? [])
      .filter((it) => name.test(it.name));
  });
}

/** What the controller knows of the jobs of one site, or why it gave no answer. */
export async function inQueue(jobs: readonly JobRef[]): Promise<Sighting[][] | string> {
  const common = [
    ...clusterOption(jobs[0]?.site),
    "--noheader",
    "--all",
    "--array",
    "--states=all",
    `--format=${SQUEUE_FORMAT}`,
  ];
  const filters = jobs.some((job) => job.foreignName)
    ? [[]]
    : underArgumentLimit(new Set(jobs.map((job) => job.name))).map((names) => [`--name=${names.join(",")}`]);
  const listed = await list(
    "squeue",
    filters.map((filter) => [...common, ...filter]),
  );
  return typeof listed === "string" ? listed : match(jobs, listed);
}

/** How jobs that the controller has forgotten ended. Accounting may be off, down or behind, and then adds nothing. */
export async function inAccounting(jobs: readonly JobRef[]): Promise<Sighting[][]> {
  const common = [
    ...clusterOption(jobs[0]?.site),
    "--noheader",
    "--parsable2",
    "--allocations",
    "--duplicates",
    `--format=${SACCT_FORMAT}`,
  ];
  const bases = new Set(jobs.flatMap((job) => [job.id ?? [], job.followUps ?? []].flat().map(baseOf)));
  const listed = await list(
    "sacct",
    underArgumentLimit(bases).map((ids) => [...common, `--jobs=${ids.join(",")}`]),
  );
  return match(jobs, typeof listed === "string" ? [] : listed).map((all) => all.filter((job) => !isLive(job)));
}

/** One status for a job and its follow-ups. */
export function combined(sightings: readonly Sighting[]): JobStatus {
  const inOrder = sightings.toSorted((a, b) => Number(baseOf(a.id)) - Number(baseOf(b.id)));
  const byState = groupBy(inOrder, (job) => job.state);
  const telling = (["unknown", "running", "pending", "completed"] as const)
    .map((state) => byState.get(state)?.[0])
    .find(Boolean);
  return telling ?? inOrder.findLast((job) => job.state !== "blocked") ?? inOrder[0] ?? { state: "gone" };
}

/** Those to cancel, pending ones first, or they would start as the running ones end. */
export function cancelWords(sightings: readonly Sighting[]): string[] {
  const alive = sightings.filter((job) => isLive(job) || job.state === "unknown");
  return [alive.filter((job) => job.state === "pending"), alive.filter((job) => job.state !== "pending")].flatMap(
    (jobs) =>
      [...groupBy(jobs, (job) => baseOf(job.id))].flatMap(([base, members]) => {
        if (members[0]?.id === base) return base;
        return underArgumentLimit(members.map(({ id }) => id.slice(base.length + 1))).map(
          (indices) => `${base}_[${indices}]`,
        );
      }),
  );
}
