import type { JobRef } from "../base/job-ref.js";
import type { Recipe } from "../config/source.js";
import type { Contest } from "../xp/contest.js";
import type { FailureKind, RetryCause } from "./failures.js";
import type { Hold } from "./holds.js";

export type CancelCause = "user" | "dropped" | "replaced";

/** What `autoRetry` has changed about an XP's resources. */
export interface Healing {
  /** The retries since a person last submitted it. */
  tries: number;
  /** For each node. */
  megabytes?: number | undefined;
  avoid?: readonly string[] | undefined;
}

export interface Cost {
  cpuSeconds: number;
  gpuSeconds: number;
  /** Of all ranks together. */
  peakBytes: number;
}

/** Written by commands, under the project's lock: first as an intent, then again with the job's id. */
export interface Attempt {
  job: JobRef;
  /** Only a job that a grid started is cancelled when a grid drops it. */
  origin: "grid" | "launch" | "run";
  resources: Record<string, unknown>;
  commit?: string | undefined;
  /** Names its code, if that had uncommitted changes. */
  snapshot?: string | undefined;
  cancelled?: CancelCause | undefined;
  /** The `dir` that submitted it. A copy of that folder must leave the job alone. */
  dir?: string | undefined;
  /** The copy of the tool that its job runs. */
  release?: string | undefined;
  /** The name of its program, by which a side run is told from the XP's own. */
  program?: string | undefined;
  /** For a side run on a completed XP: the number of the attempt whose completion stands. */
  besides?: number | undefined;
  /** The counts of the job that it carries on from, which could not submit its own successor. */
  resumes?: { restarts: number; timeouts: number } | undefined;
  /** It applies on top of `resources`, which stay as they were asked for. */
  healing?: Healing | undefined;
  /** What the attempts before it used. */
  spent?: Cost | undefined;
  /** A person let it go on after it was stopped early, so no rule stops it again. */
  inFull?: boolean | undefined;
  /** What its task must leave in the XP's folder. */
  outputs?: readonly string[] | undefined;
  /** The id of the shell whose variables it got. Only an attempt that a job or a watcher may send again has one. */
  shell?: string | undefined;
}

export type Program =
  /** A plain script knows nothing of ranks, unless it has several. */
  | { command: readonly string[]; env?: Record<string, string> | undefined; isPlainScript?: boolean }
  /** `seeding` is the project file, if it has a seeding function. */
  | { main: string; exported?: string | undefined; seeding?: string | undefined };

/** The values of a config that are resolved again in the job. */
export interface Late {
  paths: readonly (readonly string[])[];
  /** Absent if the program resolves them itself. */
  recipe?: Recipe | undefined;
  /** The command's words from a position on, with blanks for them. */
  args?: { from: number; words: readonly string[] } | undefined;
}

/** The root of the user's repository, and of its clone. */
export interface Clone {
  original: string;
  root: string;
}

/** What the job runs. It is fixed at submission, so that later edits of the project cannot change it. */
export interface Spec {
  /** A second copy, which still finds the job if the attempt's own file is damaged. */
  job: JobRef;
  argv: readonly string[];
  /** The resolved config, as JSON text. */
  config: string;
  program: Program;
  prefix: readonly string[];
  cwd: string;
  /** The project's folder in the user's own tree. It differs from `cwd` under git_save. */
  projectFolder: string;
  /** Set under git_save. */
  clone?: Clone | undefined;
  /** The XPs that must have completed before the program starts. */
  parents?: readonly string[] | undefined;
  /** A copy of the attempt's, so that a job without any has no file to read for them. */
  outputs?: readonly string[] | undefined;
  /** Set if the program starts its own workers, one for each GPU. */
  oneTaskPerNode?: boolean | undefined;
  maxNumTimeout: number;
  warning: { signal: NodeJS.Signals; seconds: number };
  /** The attempt before this one was replaced by force, and may still be running. */
  forced: boolean;
  late?: Late | undefined;
  /** Set if `config` or `program` is masked. */
  hasSecrets?: boolean | undefined;
  gpus?: number | undefined;
  /** Set under `autoRetry`: the patterns that show a bad node in a log. */
  retryOn?: readonly string[] | undefined;
  stallMinutes?: number | undefined;
  /** The batch that keeps count of how the XPs of its submission ended. */
  tally?: { name: string; maxFailures: number } | undefined;
  contest?: Contest | undefined;
  /** With `contest`: the epoch and the step that the config names as the last. */
  lastEpoch?: number | undefined;
  lastStep?: number | undefined;
  /** The project file, if it has a `readHistory` that `contest` or `stallMinutes` needs. */
  historyHookIn?: string | undefined;
  /** The search that it is a trial of. */
  search?: { grid: string; name: string } | undefined;
}

/** The true values of a masked spec, in a file that only their owner can read. */
export type Secrets = Pick<Spec, "config" | "program" | "late">;

export type Ending = "completed" | "failed" | "cancelled" | "blocked";

/**
 * Written by the job. "killed" means that it ended for a cause that only the scheduler knows.
 * "void" is written by a command instead, and keeps a job that has not started from ever running.
 */
export interface Report {
  state: Ending | "running" | "requeued" | "killed" | "void";
  reason?: string | undefined;
  /** With "failed", "killed" and "requeued": the kind of `reason`. */
  failure?: FailureKind | undefined;
  /** The program's, if it was the only rank and nothing else explains its failure. */
  exitCode?: number | undefined;
  /** With "void": why it is held back, if it is. */
  hold?: Hold | undefined;
  jobId?: string | undefined;
  /** With "requeued": a submit limit refused its successor, so a later pass must send one. */
  held?: boolean | undefined;
  /** The first rank to fail. */
  rank?: number | undefined;
  /** For each parent, the name of the job whose results this one started from. */
  parents?: Record<string, string> | undefined;
  restarts?: number;
  timeouts?: number;
  host?: string;
  /** The runner's. */
  pid?: number;
  user?: string;
  startedAt?: number;
  endedAt?: number | undefined;
  /** Over all its starts. */
  cost?: Cost | undefined;
  /** With "failed": what another try could do something about. */
  cause?: RetryCause | undefined;
  /** The scheduler's name for the node of the first rank to fail, or for the job's only one. */
  node?: string | undefined;
  /** The memory that the scheduler gave each node. */
  megabytes?: number | undefined;
  /** With "cancelled": the epoch or the step at which it lost its contest. */
  stoppedAt?: number | undefined;
  /** Set if the job's runner adds each later start to starts.json. Runners of earlier releases do not. */
  recordsStarts?: boolean | undefined;
  /** With "blocked": too many XPs of its submission have failed. */
  isTripped?: boolean | undefined;
}

export interface RankReport {
  rank: number;
  exitCode: number | null;
  signal: NodeJS.Signals | null;
  /** Set if the program could not be started. */
  error?: string | undefined;
  /** What reached the rank from outside before it ended. */
  interrupted?: "warning" | "terminate" | undefined;
  /** "timeout" if it would rather fail than start again at its time limit, and accepts other requeues. */
  declinedRequeue?: boolean | "timeout";
  node?: string | undefined;
  cpuSeconds?: number;
  peakBytes?: number;
  /** The kernel killed it for memory. */
  isOutOfMemory?: boolean | undefined;
  /** What the end of its log shows: that, or one of the patterns of `autoRetry`. */
  isOutOfGpuMemory?: boolean | undefined;
  matched?: string | undefined;
  endedAt: number;
}

/** How a job that left no final report seems to have ended. It is an inference, so a later sighting of the job wins. */
export interface Verdict {
  name: string;
  state: Ending;
  reason?: string | undefined;
  /** With "failed": the kind of `reason`. */
  failure?: FailureKind | undefined;
  /** The start of the job that it is about, or 0 if the job never started. */
  startedAt?: number | undefined;
  /** When it was reached, as long as the job might yet come back. Until it is confirmed, passes ask again. */
  unconfirmedSince?: number | undefined;
}

const ENDINGS: readonly unknown[] = ["completed", "failed", "cancelled", "blocked"];
export const REPORT_STATES = [...ENDINGS, "running", "requeued", "killed", "void"];
export const isEnding = (state: unknown): state is Ending => ENDINGS.includes(state);

/** Whether a report is the job's last. */
export const hasEnded = (report: Report | undefined): boolean =>
  report !== undefined && (isEnding(report.state) || report.state === "void" || report.held === true);
