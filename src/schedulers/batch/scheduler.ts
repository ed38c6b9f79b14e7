import { join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { DoraError, messageOf } from "../../base/errors.js";
import { replaceFile } from "../../base/files.js";
import type { JobRef } from "../../base/job-ref.js";
import { userName } from "../../base/processes.js";
import type { Resources } from "../resources.js";
import type { Finding, JobStatus, Receipt, Scheduler, Submission } from "../scheduler.js";
import type { Dialect, Sighting } from "./dialect.js";
import { find, findLive, isLive, ownSite } from "./find.js";
import { review } from "./request.js";
import { jobScript } from "./script.js";
import { submit } from "./submit.js";

/** Asks a job to warn itself. Not every scheduler can signal a job, and those that can differ in whom they reach. */
export const warningPath = (folder: string, name: string, index: number): string =>
  join(folder, `${name.replace(/[^\w-]/g, "_")}.${index}.warn`);

const serial = ({ id }: Sighting): number => Number(/\d+/.exec(id)?.[0]);

/** A job that was resubmitted is sighted once for each id. */
function latest(sightings: readonly Sighting[]): JobStatus {
  const inOrder = sightings.toSorted((a, b) => serial(a) - serial(b));
  const last = inOrder.findLast(isLive) ?? inOrder.at(-1);
  return last
    ? { state: last.state, reason: last.reason, id: last.id, needsTending: sightings.some(({ isStuck }) => isStuck) }
    : { state: "gone" };
}

/** OAR, Grid Engine, TORQUE, PBS, Moab or LSF, by its dialect. */
export class BatchScheduler implements Scheduler {
  readonly name: string;
  readonly maxPauseMs = 15_000;
  private isReachable = false;
  private stuck: string[] = [];

  constructor(
    private readonly dialect: Dialect,
    private readonly folder: string,
  ) {
    this.name = dialect.name;
  }

  siteOf(): string {
    return ownSite(this.dialect);
  }

  review(resources: Resources): string[] {
    return review(this.dialect, resources);
  }

  async capacity(): Promise<number> {
    try {
      if (!this.isReachable) await this.dialect.list({ user: userName(), names: [], ids: [], since: Date.now() });
    } catch (error) {
      throw new DoraError(`${this.dialect.title} cannot be reached: ${messageOf(error)}`);
    }
    this.isReachable = true;
    return this.dialect.maxArray;
  }

  script(submission: Submission): string {
    return jobScript(this.dialect, submission);
  }

  submit(submission: Submission): Promise<Receipt[]> {
    return submit(this.dialect, submission);
  }

  async query(jobs: readonly JobRef[]): Promise<JobStatus[]> {
    const statuses = new Map<JobRef, JobStatus>();
    this.stuck = [];
    for (const group of groupBy(jobs, (job) => job.site).values()) {
      try {
        const listed = await find(this.dialect, group);
        this.stuck.push(...listed.flat().flatMap(({ isStuck, id }) => (isStuck ? id : [])));
        for (const [at, job] of group.entries()) statuses.set(job, latest(listed[at] ?? []));
        const gone = group.filter((_, at) => listed[at]?.length === 0);
        // Many sites keep no history, or keep it from their users.
        const ended = await find(this.dialect, gone, "history").catch(() => []);
        for (const [at, job] of gone.entries()) statuses.set(job, latest(ended[at] ?? []));
      } catch (error) {
        for (const job of group) statuses.set(job, { state: "unknown", reason: messageOf(error).split("\n")[0] });
      }
    }
    return jobs.map((job) => statuses.get(job) as JobStatus);
  }

  async tend(): Promise<void> {
    // They may be a colleague's, which only that colleague can delete.
    if (this.stuck.length > 0) await this.dialect.cancel(this.stuck.splice(0)).catch(() => {});
  }

  async cancel(jobs: readonly JobRef[]): Promise<void> {
    const live = await findLive(this.dialect, jobs);
    // Waiting jobs go first, or they would start in the room that the others leave.
    const inOrder = live.toSorted((a, b) => Number(a.state === "running") - Number(b.state === "running"));
    if (live.length > 0) await this.dialect.cancel(inOrder.map(({ id }) => id));
  }

  async warn({ name, index }: JobRef): Promise<void> {
    replaceFile(warningPath(this.folder, name, index), "");
  }

  async diagnose(): Promise<Finding[]> {
    try {
      await this.capacity();
    } catch (error) {
      const fix = "Wait for it to return, or choose another scheduler. Jobs are left alone meanwhile.";
      return [{ topic: "Server", text: messageOf(error), fix }];
    }
    const findings: Finding[] = [{ topic: "Server", text: `${this.dialect.title} answers` }];
    if (this.dialect.inside.requeue !== "submit") return findings;
    const text = "a job at its time limit submits its own successor";
    return [...findings, { topic: "Requeue", text, fix: "The nodes must be allowed to submit jobs.", harmless: true }];
  }
}
