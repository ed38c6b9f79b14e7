import type { JobRef } from "../base/job-ref.js";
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
}

/** One line of `dora doctor`. It has a `fix` if something is wrong. */
export interface Finding {
  topic: string;
  text: string;
  fix?: string | undefined;
  /** Jobs still run. */
  harmless?: boolean;
}

/** "held" may succeed later, "rejected" will not, and "unsure" means that the job may exist. */
export type Receipt =
  (Pick<JobRef, "followUps"> & { id: string }) | { problem: "held" | "rejected" | "unsure"; message: string };

/**
 * "gone" means that the scheduler answered, and has no such job. "unknown" means that there was no usable answer.
 * "blocked" means that it gave the job up, because one that it waited for did not succeed.
 */
export interface JobStatus {
  state: "pending" | "running" | "completed" | "failed" | "cancelled" | "blocked" | "gone" | "unknown";
  reason?: string | undefined;
  id?: string | undefined;
  /** Nothing serves the job's queue, or the job has failed and holds up others until it is deleted. */
  needsTending?: boolean | undefined;
  /** It has ended, but the scheduler may still requeue it under its id, as after a node failure or a preemption. */
  mayReturn?: true | undefined;
}

/** A thin translator. It knows jobs and not XPs, and leaves every decision to the reconciler. */
export interface Scheduler {
  readonly name: string;
  /** The longest pause between queries while a command watches jobs. */
  readonly maxPauseMs: number;
  siteOf(resources: Resources): string | undefined;
  /** Throws if the resources cannot be expressed. Returns what the user should know about how they are treated. */
  review(resources: Resources): string[];
  /** Throws if the scheduler cannot take jobs now. Returns how many fit in one submission. */
  capacity(resources: Resources): Promise<number>;
  script(submission: Submission): string;
  /** One receipt for each job. */
  submit(submission: Submission): Promise<Receipt[]>;
  /** One status for each job, in a fixed number of calls. It only reads, and does not throw: doubt is "unknown". */
  query(jobs: readonly JobRef[]): Promise<JobStatus[]>;
  cancel(jobs: readonly JobRef[]): Promise<void>;
  /** Sends a running job the signal that warns of its end. */
  warn(job: JobRef, signal: NodeJS.Signals): Promise<void>;
  diagnose(): Promise<Finding[]>;
  /** Sees to jobs whose status `needsTending`. It does not throw. */
  tend?(jobs: readonly JobRef[]): Promise<void>;
}

export type StopCause = "timeout" | "preempted" | "requeued" | "cancelled" | "unknown";

export interface Rank {
  rank: number;
  localRank: number;
  worldSize: number;
  localWorldSize: number;
  masterAddr: string;
  masterPort: number;
}

/** The scheduler as seen from inside one of its jobs. */
export interface JobHost {
  readonly id: string | undefined;
  /** Whether the scheduler's signals reach the program by themselves. If not, the runner passes them on. */
  readonly signalsReachProgram: boolean;
  /** Whether another job is queued to take over if this one does not succeed. */
  readonly hasFollowUp: boolean;
  /** Puts the job back in the queue, and gives true, if it was started before all of `after` had ended. */
  postpone?(): Promise<boolean>;
  /** The ranks to run in this process, or a command prefix that starts one task for each. */
  tasks(): Promise<{ ranks: Rank[] } | { launcher: string[]; env: Record<string, string> }>;
  /** Inside a task that `launcher` started. */
  ownRank?(): Rank;
  /** What the launcher's messages say about a failure. */
  explain?(launcherOutput: string): string | undefined;
  /** Why the job was warned or terminated. */
  stopCause(signal: "warning" | "terminate"): Promise<StopCause>;
  /** Gives "held" at a submit limit, and throws at any other refusal. It may end this process. */
  requeue(): Promise<"held" | undefined>;
  /** Replaces a status that the scheduler would take for a request. */
  exitStatus?(status: number): number;
}
