// What Slurm and the other batch systems must each provide. The rest of this folder is the same for all of them.

import { DoraError } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { type JobStatus, OutageError } from "../scheduler.js";

/** What tells a job of ours that was renamed from another job that got its id. */
export interface Origin {
  /** The id of its array, or its own. */
  whole: string;
  /** Where its output goes. The path of ours holds the name that it was submitted under. */
  output?: string | undefined;
  submittedAt?: number | undefined;
}

/** One job, or one member of an array, as a listing shows it. */
export interface ListedJob extends JobStatus, Origin {
  id: string;
  name: string;
  /** Its place in an array, from 1. */
  task?: number | undefined;
  /** It has the id of a job of ours, and nothing shows whether it is that job. It is never cancelled. */
  isDoubtful?: boolean;
}

export type Source = "list" | "history";

/** A cluster's queue, as its commands show it. The jobs of one call all have the same `groupOf`. */
export interface Queue {
  title: string;
  /** Jobs of one group are covered by one listing. */
  groupOf(job: JobRef): string | undefined;
  /** The live ones of these jobs, whatever they are now named, and ended ones that come at no cost. Throws if in doubt. */
  list(jobs: readonly JobRef[]): Promise<ListedJob[]>;
  /** What the accounts have on these jobs, oldest first. Like `list`, it may hold other jobs too. */
  history(jobs: readonly JobRef[]): Promise<ListedJob[]>;
  /** The origins that a listing leaves out. They are asked for only when a job has our id and another name. */
  origins(suspects: readonly ListedJob[], source: Source, job: JobRef): Promise<readonly Origin[]>;
  /** The scheduler would misread the path of our logs, so our jobs send its output to /dev/null. */
  discardsOutput: boolean;
  /** The one that speaks for a job that was sighted under several ids, given in the order of their ids. */
  foremost(listedJobs: readonly ListedJob[]): ListedJob | undefined;
  cancel(listedJobs: readonly ListedJob[], job: JobRef): Promise<unknown>;
  /** Cancels jobs that no listing shows, where that cannot hit another job. */
  cancelUnlisted?(jobs: readonly JobRef[]): Promise<void>;
  /** Matches the submit command's refusal at a limit on jobs. */
  atLimit: RegExp;
  /** Matches its complaints that leave open whether the job was queued. */
  noAnswer: RegExp;
}

/** How the schedulers' commands say that their server does not answer. A node that may not call it is told otherwise. */
export const OUTAGE =
  /is DOWN|unable to contact|connect|commlib|not responding|no answer|timed? ?out|temporarily unavailable|standby mode/i;

export const unreachable = (title: string, why: string): DoraError =>
  new (OUTAGE.test(why) ? OutageError : DoraError)(`${title} cannot be reached: ${why}`);

export const isLive = ({ state }: JobStatus): boolean => ["pending", "running", "unknown"].includes(state);
