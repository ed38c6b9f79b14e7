/** All that is needed to find one job again, whether or not its id was ever recorded. */
export interface JobRef {
  scheduler: string;
  /** Which queue of that kind: a host for the local scheduler, a cluster for Slurm. */
  site?: string | undefined;
  /** Unique to one submission, and shared by the members of an array. */
  name: string;
  index: number;
  id?: string | undefined;
  /** For an XP in a pack, which shares its job with others: its place among them. */
  slot?: number | undefined;
  /** A job that waits for this one is to start even if this one fails, and see for itself. */
  anyEnding?: boolean | undefined;
  /** The ids of the jobs that are queued to take over from this one. */
  followUps?: readonly string[] | undefined;
  /** For a job that another tool submitted: a regular expression for its real name, since ids are reused. */
  foreignName?: string | undefined;
  /** The Unix user who submitted it. A scheduler may hide one user's jobs from another. */
  uid?: number | undefined;
  submittedAt: number;
}
