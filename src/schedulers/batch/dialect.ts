import type { ListedJob, Origin } from "../cluster/queue.js";
import type { Layout } from "../layout.js";
import type { Resources } from "../resources.js";
import type { BatchName } from "./names.js";

export type Option = readonly [flag: string] | readonly [flag: string, value: string];

/** What a listing must cover. It may hold more. */
export interface Scope {
  user: string;
  /** The jobs' names start with one of these, unless they were renamed. */
  names: readonly string[];
  /** The ids that were recorded, one for each job. */
  ids: readonly (string | undefined)[];
  since: number;
}

/** One call of the submit command. */
export interface JobRequest {
  name: string;
  count: number;
  /** Set if fewer than `count` may run at once. */
  atOnce: number | undefined;
  resources: Resources;
  layout: Layout;
  /** For each node. */
  cpus: number | undefined;
  seconds: number | undefined;
  native: readonly Option[];
  /** These two are absent if the scheduler might misread the path. The script sees to both by itself. */
  cwd: string | undefined;
  logFolder: string | undefined;
}

/** The exit status that asks a scheduler to run the job again. */
export const REQUEUE_STATUS = 99;

/** All that sets one batch system apart from the others. */
export interface Dialect {
  name: BatchName;
  title: string;
  directive: string;
  /** A directive's value needs no quotes. */
  takesRestOfLine?: boolean;
  /** An option's arguments, if its value may be several. */
  wordsOf?(option: Option): string[];
  maxArray: number;
  /** The resources that it has no way to ask for. */
  lacks: readonly (keyof Resources)[];
  /** Native options without which, as they are set here, jobs could not be found, warned or followed. */
  reserved: readonly string[];
  /** The flag for a native option's name, if that is more than a dash before it. */
  flagOf?(name: string): string;
  /** Matches an option, as "FLAG VALUE", that makes a job wait for another. */
  dependency: RegExp;
  /** The time limits in a native option, given as "FLAG VALUE". */
  secondsIn(option: string): number[];
  notes?(request: JobRequest): string[];
  options(request: JobRequest): Option[];
  /** Options to start after these live jobs have ended, however they end. */
  waitFor(parents: readonly ListedJob[], request: JobRequest): Option[];

  /** The command that submits the shell line `start`. */
  submission(options: readonly Option[], start: string): { file: string; args: string[]; input?: string };
  /** The id of each job, from what that command printed. */
  idsIn(stdout: string, count: number): string[] | undefined;
  /** Matches its refusal at a limit on jobs. */
  atLimit: RegExp;
  /** Matches the refusal of `atOnce` by releases that lack it. The array is then sent without. */
  refusesAtOnce?: RegExp;
  /** Tells this installation from others that share its file system. */
  cluster?(): string | undefined;
  /** Every live job in the scope, and the ended ones that come at no cost. Throws if in doubt. */
  list(scope: Scope): Promise<ListedJob[]>;
  /** Jobs that `list` no longer shows, oldest first. */
  history?(scope: Scope): Promise<ListedJob[]>;
  /** The origins of these listed jobs, if `list` leaves them out. */
  origins?(suspects: readonly ListedJob[]): Promise<Origin[]>;
  cancel(ids: readonly string[]): Promise<unknown>;

  inside: Inside;
}

/** The scheduler as one of its jobs sees it. */
export interface Inside {
  /** Holds the job's place in its array, from 1. */
  taskVariable: string;
  id(): string | undefined;
  /** The time limit in seconds, which a queue may have set. `asked` is the one that was requested. */
  limit?(asked: number | undefined): Promise<number | undefined>;
  /** A warning that the scheduler sends to every process, whichever signal was asked for. */
  ownWarning?: NodeJS.Signals;
  /** By exiting with REQUEUE_STATUS once the job is this old, or by submitting a new job. */
  requeue: { minSeconds: number } | "submit";
  /** The job's machines, the first one first, and the command that gives a shell on one of them. */
  nodes?: { names(): string[]; shell: readonly string[] };
}
