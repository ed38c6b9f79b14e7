// Tells which of the jobs in a listing are ours.
import { groupBy } from "../../base/collections.js";
import type { JobRef } from "../../base/job-ref.js";
import { isLive, type ListedJob, type Origin, type Queue, type Source } from "./queue.js";

const CLOCK_SKEW_MS = 60_000;
/** A job's `submittedAt` is taken before its intent is written and the submit command runs. */
const SUBMISSION_MS = 300_000;

export const idsOf = ({ id, followUps = [] }: JobRef): string[] => (id === undefined ? [] : [id, ...followUps]);

const namesJob = (text: string, { name, foreignName }: JobRef): boolean =>
  foreignName ? new RegExp(foreignName).test(text) : text.includes(name);

/** Whether this is how the job was submitted. Undefined if there is no telling. */
function isOriginOf(queue: Queue, job: JobRef, { output, submittedAt }: Origin): boolean | undefined {
  const outputTells = output?.includes("/") && !(queue.discardsOutput && output.endsWith("/dev/null"));
  if (output && outputTells) return namesJob(output, job);
  if (!submittedAt) return undefined;
  return submittedAt > job.submittedAt - CLOCK_SKEW_MS && submittedAt < job.submittedAt + SUBMISSION_MS;
}

/** A name is never reused, and is known before the id is. An array that starts at a later index has that after a "_". */
function byName(jobs: readonly JobRef[], listing: readonly ListedJob[]): (job: JobRef) => ListedJob[] {
  const names = new Set(jobs.map((job) => job.name));
  const groups = groupBy(listing, ({ name, task = 1 }) => {
    const [, stem = name, first = 0] = (names.has(name) ? undefined : /^(.*)_(\d+)$/.exec(name)) ?? [];
    return `${stem} ${Number(first) + task - 1}`;
  });
  return ({ name, index }) => groups.get(`${name} ${index}`) ?? [];
}

/** The sightings of each job in a listing: under its name, or under its id if it proves to have been renamed. */
export async function recognise(
  queue: Queue,
  jobs: readonly JobRef[],
  listing: readonly ListedJob[],
  source: Source,
): Promise<Map<JobRef, ListedJob[]>> {
  const namedAs = byName(jobs, listing);
  // The accounts list each run of a requeued job, the latest last.
  const byId = new Map(listing.map((listedJob) => [listedJob.id, listedJob]));
  const found = new Map<JobRef, ListedJob[]>();
  const suspects: { job: JobRef; suspect: ListedJob; listedJobs: Map<string, ListedJob> }[] = [];
  for (const job of jobs) {
    const withItsIds = idsOf(job).flatMap((id) => byId.get(id) ?? []);
    const named = job.foreignName ? withItsIds.filter(({ name }) => namesJob(name, job)) : namedAs(job);
    const listedJobs = new Map(named.map((listedJob) => [listedJob.id, listedJob]));
    found.set(job, [...listedJobs.values()]);
    for (const suspect of withItsIds) {
      const known = listedJobs.get(suspect.id);
      if (!known || (known !== suspect && (isLive(known) || known.mayReturn)))
        suspects.push({ job, suspect, listedJobs });
    }
  }
  if (!suspects[0]) return found;

  const asked = suspects.map(({ suspect }) => suspect);
  const origins = groupBy(await queue.origins(asked, source, suspects[0].job).catch(() => []), ({ whole }) => whole);
  for (const { job, suspect, listedJobs } of suspects) {
    const answers = (origins.get(suspect.whole) ?? [suspect]).map((origin) => isOriginOf(queue, job, origin));
    // The accounts have only a time to go by, which is too little to call a job completed.
    if (answers.includes(true) && !(source === "history" && suspect.state === "completed")) {
      listedJobs.set(suspect.id, suspect);
    } else if (source === "list" && isLive(suspect) && answers.includes(undefined)) {
      const reason = `job ${suspect.id} is named "${suspect.name}", and may be another`;
      listedJobs.set(suspect.id, { ...suspect, state: "unknown", reason, isDoubtful: true });
    }
    found.set(job, [...listedJobs.values()]);
  }
  return found;
}

/** The sightings of each job of one group in the queue. Throws if there was no usable answer. */
export async function find(queue: Queue, jobs: readonly JobRef[]): Promise<Map<JobRef, ListedJob[]>> {
  return recognise(queue, jobs, await queue.list(jobs), "list");
}

export const groupsOf = (queue: Queue, jobs: readonly JobRef[]): JobRef[][] => [
  ...groupBy(jobs, queue.groupOf).values(),
];

export const isSurelyLive = (listedJob: ListedJob): boolean => isLive(listedJob) && !listedJob.isDoubtful;
