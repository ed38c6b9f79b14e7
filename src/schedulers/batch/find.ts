// A dialect's commands as a queue.
import { DoraError } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { userName } from "../../base/processes.js";
import { find, groupsOf, isSurelyLive } from "../cluster/find.js";
import { isLive, type ListedJob, type Queue } from "../cluster/queue.js";
import type { Dialect, Scope } from "./dialect.js";
import { distinct, ifPlain } from "./words.js";

const NO_ANSWER = /timed? ?out|not responding|connect|commlib|communication|End of File|premature end/i;

/** Listings are by user, so the site names one. A colleague who shares the folder then asks about the right jobs. */
export const ownSite = (dialect: Dialect): string => `${userName()}@${dialect.cluster?.() ?? ""}`;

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

/** `folder` is any folder in the project's `dir`. */
export function queueOf(dialect: Dialect, folder?: string): Queue {
  return {
    title: dialect.title,
    groupOf: (job) => job.site,
    list: async (jobs) => dialect.list(scopeOf(dialect, jobs)),
    history: async (jobs) => dialect.history?.(scopeOf(dialect, jobs)) ?? [],
    origins: async (suspects, source) => (source === "list" && dialect.origins?.(suspects)) || suspects,
    discardsOutput: folder !== undefined && !ifPlain(folder),
    // A job that was resubmitted is sighted once for each id.
    foremost: (listedJobs) => listedJobs.findLast(isLive) ?? listedJobs.at(-1),
    cancel: (listedJobs) => dialect.cancel(listedJobs.map(({ id }) => id)),
    atLimit: dialect.atLimit,
    noAnswer: NO_ANSWER,
  };
}

/** What is still queued or running of these jobs. */
export async function findLive(dialect: Dialect, jobs: readonly JobRef[], folder?: string): Promise<ListedJob[]> {
  const queue = queueOf(dialect, folder);
  const found: ListedJob[][] = [];
  for (const group of groupsOf(queue, jobs)) found.push([...(await find(queue, group)).values()].flat());
  return found.flat().filter(isSurelyLive);
}
