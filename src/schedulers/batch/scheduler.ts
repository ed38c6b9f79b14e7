import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { replaceFile } from "../../base/files.js";
import type { JobRef } from "../../base/job-ref.js";
import { userName } from "../../base/processes.js";
import { unreachable } from "../cluster/queue.js";
import { ClusterScheduler } from "../cluster/scheduler.js";
import type { Resources } from "../resources.js";
import type { Finding, Receipt, Scheduler, Submission } from "../scheduler.js";
import type { Dialect } from "./dialect.js";
import { ownSite, queueOf } from "./find.js";
import { review } from "./request.js";
import { jobScript } from "./script.js";
import { submit } from "./submit.js";

/** Asks a job to warn itself. Not every scheduler can signal a job, and those that can differ in whom they reach. */
export const warningPath = (folder: string, name: string, index: number): string =>
  join(folder, `${name.replace(/[^\w-]/g, "_")}.${index}.warn`);

/** OAR, Grid Engine, TORQUE, PBS, Moab or LSF, by its dialect. */
export class BatchScheduler extends ClusterScheduler implements Scheduler {
  private isReachable = false;

  constructor(
    private readonly dialect: Dialect,
    private readonly folder: string,
  ) {
    super(dialect.name, queueOf(dialect, folder));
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
      throw unreachable(this.dialect.title, messageOf(error));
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
    const findings: Finding[] = [
      { topic: "Server", text: `${this.dialect.title} answers` },
      await this.diagnoseQuery({}),
    ];
    if (this.dialect.inside.requeue !== "submit") return findings;
    const text = "a job at its time limit submits its own successor";
    return [...findings, { topic: "Requeue", text, fix: "The nodes must be allowed to submit jobs.", harmless: true }];
  }
}
