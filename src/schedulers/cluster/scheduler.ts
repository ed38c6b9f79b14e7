import { DoraError } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import type { Resources } from "../resources.js";
import type { Finding, JobStatus } from "../scheduler.js";
import { find, groupsOf, isSurelyLive } from "./find.js";
import { colleagueOf, query } from "./query.js";
import type { Queue } from "./queue.js";

/** The part of a scheduler that is the same on every cluster. */
export abstract class ClusterScheduler {
  readonly maxPauseMs = 15_000;

  constructor(
    readonly name: string,
    protected readonly queue: Queue,
  ) {}

  abstract siteOf(resources: Resources): string | undefined;

  query(jobs: readonly JobRef[]): Promise<JobStatus[]> {
    return query(this.queue, jobs);
  }

  /** Ids are reused, so only those that a fresh listing shows to be ours are cancelled. */
  async cancel(jobs: readonly JobRef[]): Promise<void> {
    const failures: unknown[] = [];
    for (const group of groupsOf(this.queue, jobs)) await this.cancelGroup(group).catch((it) => failures.push(it));
    if (failures.length > 0) throw failures[0];
  }

  private async cancelGroup(jobs: readonly JobRef[]): Promise<void> {
    const { queue } = this;
    const found = await find(queue, jobs).catch((error) => (queue.cancelUnlisted ? undefined : Promise.reject(error)));
    const live = jobs.flatMap((job) => found?.get(job)?.filter(isSurelyLive) ?? []);
    // Waiting jobs go first, or they would start in the room that the others leave.
    const inOrder = live.toSorted((a, b) => Number(a.state !== "pending") - Number(b.state !== "pending"));
    if (jobs[0] && live.length > 0) await queue.cancel(inOrder, jobs[0]);
    const unlisted = jobs.filter((job) => !found?.get(job)?.length);
    if (!unlisted[0]) return;
    const colleague = await colleagueOf(unlisted[0]);
    if (colleague) throw new DoraError(`${queue.title} does not show the jobs of ${colleague}, who must cancel them.`);
    await queue.cancelUnlisted?.(unlisted);
  }

  async tend(jobs: readonly JobRef[]): Promise<void> {
    const deleteStuck = async (group: JobRef[]): Promise<void> => {
      const stuck = [...(await find(this.queue, group)).values()].flat().filter((it) => it.needsTending);
      if (group[0] && stuck.length > 0) await this.queue.cancel(stuck, group[0]);
    };
    // They may be a colleague's, which only that colleague can delete.
    for (const group of groupsOf(this.queue, jobs)) await deleteStuck(group).catch(() => {});
  }

  /** Asks about a job that does not exist, just as the table asks about real ones. */
  protected async diagnoseQuery(resources: Resources): Promise<Finding> {
    const [site, uid] = [this.siteOf(resources), process.getuid?.()];
    const job = { scheduler: this.name, site, name: "dora-doctor", index: 0, uid, submittedAt: Date.now() };
    const [status] = await this.query([job]);
    if (status?.state !== "unknown") return { topic: "Queue", text: "its listing can be read" };
    const fix = "Until the scheduler's listing works, every unfinished XP reads unknown and is left alone.";
    return { topic: "Queue", text: status.reason ?? "no answer", fix };
  }
}
