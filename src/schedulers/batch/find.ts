import { groupBy } from "../../base/collections.js";
import { DoraError } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { userName } from "../../base/processes.js";
import type { Dialect, Scope, Sighting } from "./dialect.js";
import { distinct } from "./words.js";

/** Listings are by user, so the site names one. A colleague who shares the folder then asks about the right jobs. */
export const ownSite = (dialect: Dialect): string => `${userName()}@${dialect.cluster?.() ?? ""}`;

export const isLive = ({ state }: Sighting): boolean => ["pending", "running", "unknown"].includes(state);

function scopeOf(dialect: Dialect, jobs: readonly JobRef[]): Scope {
  const [, user = "", cluster] = /^(.*)@(.*)$/s.exec(jobs[0]?.site ?? ownSite(dialect)) ?? [];
  const here = dialect.cluster?.();
  if (cluster && here && cluster !== here) throw new DoraError(`submitted to ${cluster}, and this is ${here}`);
  return {
    user,
    names: distinct(jobs.map((job) => job.name)),
    ids: jobs.map((job) => job.id),
    since: jobs.reduce((first, job) => Math.min(first, job.submittedAt), Date.now()),
  };
}

/** The sightings of each job, all of one site. They are told by name, since ids change and are reused. */
export async function find(
  dialect: Dialect,
  jobs: readonly JobRef[],
  source: "list" | "history" = "list",
): Promise<Sighting[][]> {
  if (jobs.length === 0) return [];
  const scope = scopeOf(dialect, jobs);
  const names = new Set(scope.names);
  const byJob = groupBy((await dialect[source]?.(scope)) ?? [], ({ name, task = 1 }) => {
    const [, stem = name, first = 0] = (names.has(name) ? undefined : /^(.*)_(\d+)$/.exec(name)) ?? [];
    return `${stem} ${Number(first) + task - 1}`;
  });
  return jobs.map(({ name, index }) => byJob.get(`${name} ${index}`) ?? []);
}

/** What is still queued or running of these jobs. */
export async function findLive(dialect: Dialect, jobs: readonly JobRef[]): Promise<Sighting[]> {
  const found: Sighting[][] = [];
  for (const group of groupBy(jobs, (job) => job.site).values()) found.push((await find(dialect, group)).flat());
  return found.flat().filter(isLive);
}
