import { DoraError } from "../base/errors.js";
import type { JobRef } from "../base/job-ref.js";
import type { Variables } from "../base/variables.js";
import type { FailureKind } from "../store/failures.js";
import type { Resources } from "./resources.js";

/** `count` jobs with the same resources. Each runs `command` with its index as one more argument. */
export interface Submission {
  name: string;
  count: number;
  resources: Resources;
  command: readonly string[];
  /** Where the `setup` lines run. */
  cwd: string;
  /** An existing folder, for the scheduler's own output of each job as INDEX.log. */
  logFolder: string;
  /** Jobs of this scheduler and site that must end first. The runner checks that they succeeded. */
  after: readonly JobRef[];
  /** The variables of the shell that ordered the jobs, secrets included. The default is this process's own. */
  variables?: Variables | undefined;
}

/** The scheduler does not answer now, and may soon. */
export class OutageError extends DoraError {}

/** One line of `dora doctor`. It has a `fix` if something is wrong. */
export interface Finding {
  topic: string;
  text: string;
  fix?: string | undefined;
  /** Jobs still run. */
  harmless?: boolean;
}

/** "held" may succeed once there is room, "unreachable" soon, and "rejected" never. "unsure" means that the job may exist. */
export type Receipt =
  | (Pick<JobRef, "followUps"> & { id: string })
  | { problem: "held" | "unreachable" | "rejected" | "unsure"; message: string };

/**
 * "gone" means that the scheduler answered, and has no such job. "unknown" means that there was no usable answer.
 * "blocked" means that it gave the job up, because one that it waited for did not succeed.
 */
export interface JobStatus {
  state: "pending" | "running" | "completed" | "failed" | "cancelled" | "blocked" | "gone" | "unknown";
  reason?: string | undefined;
  /** With "failed": the kind of `reason`. Absent means "other". */
  failure?: FailureKind | undefined;
  id?: string | undefined;
  /** Nothing serves the job's queue, or the job has failed and holds up others until it is deleted. */
  needsTending?: boolean | undefined;
  /** It has ended, but the scheduler may still requeue it under its id, as after a node failure or a preemption. */
  mayReturn?: true | undefined;
  /** With "gone": its processes were looked for, so this does not rest on a reply that may be wrong. */
  isCertain?: true | undefined;
}

/** A thin translator. It knows jobs and not XPs, and leaves every decision to the reconciler. */
export interface Scheduler {
  readonly name: string;
  /** The longest pause between queries while a command watches jobs. */
  readonly maxPauseMs: number;
  siteOf(resources: Resources): string | undefined;
  /** Throws if the resources cannot be expressed. Returns what the user should know about how they are treated. */
  review(resources: Resources): string[];
  /** Throws if the scheduler cannot take jobs now, an `OutageError` if that may pass. Returns how many fit in one submission. */
  capacity(resources: Resources): Promise<number>;
  /** Whether some nodes could run such a job. Where a scheduler cannot tell, a retry avoids no node. */
  couldRun?(resources: Resources): Promise<boolean>;
  script(submission: Submission): string;
  /** One receipt for each job. */
  submit(submission: Submission): Promise<Receipt[]>;
  /** One status for each job, in a fixed number of calls. It only reads, and does not throw: doubt is "unknown". */
  query(jobs: readonly JobRef[]): Promise<JobStatus[]>;
  cancel(jobs: readonly JobRef[]): Promise<void>;
  /** Sends a running job the signal that warns of its end. */
  warn(job: JobRef, signal: NodeJS.Signals): Promise<void>;
  /** `resources` are the project's, which may name a cluster. */
  diagnose(resources?: Resources): Promise<Finding[]>;
  /** Sees to jobs whose status `needsTending`. It does not throw. */
  tend?(jobs: readonly JobRef[]): Promise<void>;
}
