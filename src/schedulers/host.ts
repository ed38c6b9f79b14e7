// The interface of a scheduler as seen from inside one of its jobs.
import type { Trouble } from "../store/failures.js";

export type StopCause = "timeout" | "preempted" | "requeued" | "cancelled" | "unknown";

export interface Rank {
  rank: number;
  localRank: number;
  worldSize: number;
  localWorldSize: number;
  nodeRank: number;
  masterAddr: string;
  masterPort: number;
}

/** A command prefix that starts one task for each rank. */
export interface TaskStarter {
  launcher: string[];
  env: Record<string, string>;
}

/** Makes a launcher kill its tasks at once, as it does srun. */
export const ABORT_SIGNAL = "SIGQUIT";

/** A launcher of our own prints this, and then a `Trouble` as JSON, when it cannot run a task. */
export const TROUBLE_LINE = "dora-launcher-trouble ";

/** The scheduler as seen from inside one of its jobs. */
export interface JobHost {
  readonly id: string | undefined;
  /** Whether the scheduler signals each task by itself, and follows SIGTERM with SIGKILL. If not, the runner does. */
  readonly signalsTasks: boolean;
  /** Whether the scheduler's warning may go to a whole process group, from which the program must then be kept apart. */
  readonly warnsProcessGroup: boolean;
  /** The number of tasks that the job must have, where the launcher might start another. */
  readonly askedWorldSize?: number | undefined;
  /** Whether another job is queued to take over if this one does not succeed. */
  readonly hasFollowUp: boolean;
  /** The scheduler's name for this node, and whether the job has others. */
  readonly node?: string | undefined;
  readonly hasOtherNodes?: boolean | undefined;
  /** What the job was given, where that can differ from what was asked for. The memory is for each node. */
  readonly megabytes?: number | undefined;
  readonly gpus?: number | undefined;
  /** Other XPs run in the same job, so the scheduler's word on the job will not explain this one's end. */
  readonly isShared?: boolean | undefined;
  /** Warns the job's tasks, where only the scheduler can reach them. */
  warnTasks?(signal: NodeJS.Signals): Promise<void>;
  /** Puts the job back in the queue, and gives true, if it was started before all of `after` had ended. */
  postpone?(): Promise<boolean>;
  /** The ranks to run in this process, or what starts them elsewhere. */
  tasks(): Promise<{ ranks: Rank[] } | TaskStarter>;
  /** Inside a task that `launcher` started. */
  ownRank?(): Rank;
  /** Inside such a task, where the launcher cannot kill it: `abort` is called when it must end at once. */
  onAbort?(abort: () => void): void;
  /** What the launcher's messages say about a failure. */
  explain?(launcherOutput: string): Trouble | undefined;
  /** Why the job was warned or terminated. */
  stopCause(signal: "warning" | "terminate"): Promise<StopCause>;
  /** Gives "held" at a submit limit, and throws at any other refusal. It may end this process. */
  requeue(): Promise<"held" | undefined>;
  /** Replaces a status that the scheduler would take for a request. */
  exitStatus?(status: number): number;
}
