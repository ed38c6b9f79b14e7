// Why a job failed. Code decides on these kinds, and never on the `reason` that people read.

/** "exit" means that nothing is known but an exit status or a signal. "other" is a cause that no code acts on. */
export type FailureKind = "timeout" | "memory" | "gpu memory" | "node" | "lost rank" | "exit" | "other";

/** A failure, for code and for people. */
export interface Trouble {
  failure: FailureKind;
  reason: string;
}

/** What another try could do something about. */
export type RetryCause = "memory" | "node";

const RETRY_CAUSES: Partial<Record<FailureKind, RetryCause>> = { memory: "memory", node: "node", "lost rank": "node" };

export const retryCauseOf = (failure: FailureKind | undefined): RetryCause | undefined =>
  failure && RETRY_CAUSES[failure];

export const TIME_OUT: Trouble = { failure: "timeout", reason: "time-out" };
export const OUT_OF_MEMORY: Trouble = { failure: "memory", reason: "out of memory" };
export const NODE_FAILURE: Trouble = { failure: "node", reason: "node failure" };

export const otherTrouble = (reason: string): Trouble => ({ failure: "other", reason });
