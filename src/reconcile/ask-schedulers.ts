// The half of `observe` that asks about jobs.
import { relative, resolve } from "node:path";
import { groupBy } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { messageOf } from "../base/errors.js";
import type { JobRef } from "../base/job-ref.js";
import type { Workspace } from "../project/workspace.js";
import type { JobStatus } from "../schedulers/scheduler.js";
import type { Lease } from "../store/leases.js";
import { Store } from "../store/store.js";
import type { AttemptEvidence, XpEvidence } from "./evidence.js";

export type WithAttempt = XpEvidence & { latest: AttemptEvidence };

/** The `dir` and the user that submitted a job. An attempt that does not record them shows them in other ways. */
async function submitterOf(
  project: Workspace,
  { attempt, files }: AttemptEvidence,
): Promise<{ dir?: string; uid?: number }> {
  const { dir, job } = attempt;
  if (dir || job.foreignName) return { ...(dir && { dir }), ...(job.uid !== undefined && { uid: job.uid }) };
  const [spec, stat] = [await files.spec.loadIfWhole(), await disk.stat(files.spec.path)];
  if (!spec || !stat) return {};
  return { dir: resolve(spec.projectFolder, relative(project.folder, project.store.dir)), uid: stat.uid };
}

/** Finds out whose each submission is. The jobs of one submission share the answer. */
async function ownersOf(
  project: Workspace,
  xps: readonly WithAttempt[],
): Promise<Map<string, { uid: number | undefined; copiedFrom: string | undefined }>> {
  const { store } = project;
  const samples = new Map(xps.map(({ latest }) => [latest.attempt.job.name, latest]));
  const owners = await disk.sideBySide([...samples], async ([name, latest]) => {
    const { dir, uid } = await submitterOf(project, latest);
    const isCopy = dir && dir !== store.dir && (await store.batches.hasCopyIn(new Store(dir).batches, name));
    return [name, { uid, copiedFrom: isCopy ? dir : undefined }] as const;
  });
  return new Map(owners);
}

async function query(project: Workspace, name: string, jobs: readonly JobRef[]): Promise<JobStatus[]> {
  try {
    return await (await project.schedulers.get(name)).query(jobs);
  } catch (error) {
    return jobs.map(() => ({ state: "unknown", reason: messageOf(error) }));
  }
}

/** Asks each scheduler once, and gives the same XPs with its answers. */
export async function askSchedulers(
  project: Workspace,
  xps: readonly WithAttempt[],
  leases: readonly Lease[],
): Promise<WithAttempt[]> {
  const { store } = project;
  const owners = await ownersOf(project, xps);
  const ownerOf = ({ latest }: WithAttempt) => owners.get(latest.attempt.job.name);
  const statuses = new Map<WithAttempt, JobStatus | undefined>();
  const ours = xps.filter((xp) => ownerOf(xp)?.copiedFrom === undefined);
  for (const [name, group] of groupBy(ours, ({ latest }) => latest.attempt.job.scheduler)) {
    const jobs = group.map((xp) => {
      const { attempt, report } = xp.latest;
      return {
        ...attempt.job,
        id: (attempt.job.followUps ? undefined : report?.jobId) ?? attempt.job.id,
        uid: ownerOf(xp)?.uid,
      };
    });
    const answers = await query(project, name, jobs);
    for (const [at, xp] of group.entries()) statuses.set(xp, answers[at]);
  }
  const leasesOf = groupBy(leases, ({ sig, jobName }) => `${sig} ${jobName}`);
  return disk.sideBySide(xps, async (xp) => {
    const { job } = xp.latest.attempt;
    const status = statuses.get(xp);
    const mayHaveMissed =
      job.slot !== undefined && !xp.latest.report && ["failed", "gone"].includes(status?.state ?? "");
    const hasMissedItsTurn = mayHaveMissed && (await disk.stat(store.batches.startPath(job))) !== undefined;
    const answered = (more: Partial<AttemptEvidence>): WithAttempt => ({
      ...xp,
      latest: { ...xp.latest, hasMissedItsTurn, ...more },
    });
    if (status?.state !== "gone" && !status?.mayReturn)
      return answered({ status, copiedFrom: ownerOf(xp)?.copiedFrom });
    // A heartbeat is a sighting too.
    for (const lease of status.isCertain ? [] : (leasesOf.get(`${xp.folder.sig} ${job.name}`) ?? [])) {
      const reason = status.mayReturn ? "its scheduler takes it for ended" : "not listed by its scheduler";
      if (await store.leases.isFresh(lease)) return answered({ status: { state: "running", reason, id: status.id } });
    }
    return answered({
      status,
      hasOutput: xp.latest.hasOutput || (await disk.stat(store.batches.logPath(job))) !== undefined,
    });
  });
}
