// The status of jobs: from the queue, and for those that it does not list, from the accounts.
import { messageOf } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { ask } from "../command.js";
import type { JobStatus } from "../scheduler.js";
import { find, groupsOf, recognise } from "./find.js";
import { isLive, type ListedJob, type Queue } from "./queue.js";

const serial = ({ id }: ListedJob): number => Number(/\d+/.exec(id)?.[0]);

function statusOf(queue: Queue, listedJobs: readonly ListedJob[] = []): JobStatus | undefined {
  const foremost = queue.foremost(listedJobs.toSorted((a, b) => serial(a) - serial(b)));
  if (!foremost) return undefined;
  const { state, reason, failure, id, mayReturn } = foremost;
  return { state, reason, failure, id, mayReturn, needsTending: listedJobs.some(({ needsTending }) => needsTending) };
}

/** Who submitted the job, if that is not this user. Sites may hide each user's jobs from the others. */
export async function colleagueOf({ uid }: JobRef): Promise<string | undefined> {
  if (uid === undefined || uid === process.getuid?.()) return undefined;
  const { ok, stdout } = await ask("id", ["-nu", String(uid)], { env: process.env });
  return ok ? stdout.trim() : `user ${uid}`;
}

async function queryGroup(queue: Queue, jobs: readonly JobRef[]): Promise<Map<JobRef, JobStatus | undefined>> {
  const listing = await queue.list(jobs);
  const listed = await recognise(queue, jobs, listing, "list");
  const statuses = new Map(jobs.map((job) => [job, statusOf(queue, listed.get(job))]));
  const unlisted = jobs.filter((job) => !statuses.get(job));
  if (!unlisted[0]) return statuses;

  // Many sites keep no accounts, or keep them from their users.
  const history = await queue.history(unlisted).catch(() => []);
  // An id that is in the queue, and is not ours there, belongs to another job by now.
  const strangers = new Set(listing.map(({ id, name }) => `${id} ${name}`));
  const ours = history.filter(({ id, name }) => !strangers.has(`${id} ${name}`));
  const recorded = await recognise(queue, unlisted, ours, "history");
  const colleague = await colleagueOf(unlisted[0]);
  const hidden = colleague && `${colleague} submitted it, and ${queue.title} may hide it from other users`;
  const disputed: JobRef[] = [];
  for (const job of unlisted) {
    const status = statusOf(queue, recorded.get(job));
    if (status && !isLive(status) && !(hidden && status.mayReturn)) statuses.set(job, status);
    else if (hidden) statuses.set(job, { state: "unknown", reason: hidden });
    else if (status) disputed.push(job);
  }
  if (disputed.length === 0) return statuses;

  const listedNow = await find(queue, disputed);
  // A waiting member that is cancelled leaves a hole in its array, which the accounts learn of seconds later.
  const arrays = new Set(listing.map(({ whole, name }) => `${whole} ${name}`));
  for (const job of disputed) {
    const isHole = recorded.get(job)?.every((it) => it.state === "pending" && arrays.has(`${it.whole} ${it.name}`));
    const reason = `${queue.title} does not list it, yet its accounts say that it has not ended`;
    statuses.set(job, statusOf(queue, listedNow.get(job)) ?? (isHole ? undefined : { state: "unknown", reason }));
  }
  return statuses;
}

export async function query(queue: Queue, jobs: readonly JobRef[]): Promise<JobStatus[]> {
  const statuses = new Map<JobRef, JobStatus | undefined>();
  for (const group of groupsOf(queue, jobs)) {
    try {
      for (const [job, status] of await queryGroup(queue, group)) statuses.set(job, status);
    } catch (error) {
      // PBS and TORQUE refuse outright to describe a job that they hide.
      const colleague = group[0] && (await colleagueOf(group[0]));
      const reason = `${colleague ? `${colleague} submitted it: ` : ""}${messageOf(error).split("\n")[0]}`;
      for (const job of group) statuses.set(job, { state: "unknown", reason });
    }
  }
  return jobs.map((job) => statuses.get(job) ?? { state: "gone" });
}
