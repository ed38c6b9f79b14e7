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
