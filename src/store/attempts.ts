import { isRecord, isStringList } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import {
  createFile,
  PRIVATE,
  readState,
  readText,
  removeFile,
  replaceFile,
  stateText,
  unlessDamaged,
} from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import type { Recipe } from "../config/source.js";
import type { Contest } from "../xp/contest.js";
import { StateFile } from "./state-file.js";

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
  /** Under git_save: the root of the user's repository, and of its clone. */
  clone?: { original: string; root: string } | undefined;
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
  /** With `contest`: the epoch that the config names as the last. */
  lastEpoch?: number | undefined;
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
  cause?: "memory" | "node" | undefined;
  /** The scheduler's name for the node of the first rank to fail, or for the job's only one. */
  node?: string | undefined;
  /** The memory that the scheduler gave each node. */
  megabytes?: number | undefined;
  /** With "cancelled": the epoch at which it lost its contest. */
  stoppedAt?: number | undefined;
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
  /** The start of the job that it is about, or 0 if the job never started. */
  startedAt?: number | undefined;
  /** When it was reached, as long as the job might yet come back. Until it is confirmed, passes ask again. */
  unconfirmedSince?: number | undefined;
}

const ENDINGS: readonly unknown[] = ["completed", "failed", "cancelled", "blocked"];
const REPORT_STATES = [...ENDINGS, "running", "requeued", "killed", "void"];
export const isEnding = (state: unknown): state is Ending => ENDINGS.includes(state);

/** Whether a report is the job's last. */
export const hasEnded = (report: Report | undefined): boolean =>
  report !== undefined && (isEnding(report.state) || report.state === "void" || report.held === true);

const isJobRef = (job: unknown): boolean =>
  isRecord(job) && typeof job.scheduler === "string" && typeof job.name === "string" && typeof job.index === "number";
const isAttempt = (data: Record<string, unknown>): boolean => isJobRef(data.job) && isRecord(data.resources);
const isSpec = (data: Record<string, unknown>): boolean =>
  isJobRef(data.job) && isStringList(data.argv) && isRecord(data.program);

const IN_PLACE = { existingFolder: true };

/** The files of one attempt. Each has a single kind of writer, so no update can undo another. */
export class AttemptFiles {
  constructor(
    private readonly folder: string,
    readonly number: number,
  ) {}

  private path(suffix: string): string {
    return `${this.folder}/${this.number}.${suffix}`;
  }

  get configPath(): string {
    return this.path("config.json");
  }

  /** Exists once the job has been asked to stop and save. */
  get stopPath(): string {
    return this.path("stop");
  }

  /** A program creates this file to decline a requeue. */
  get declinePath(): string {
    return this.path("no-requeue");
  }

  /** Holds the cause that `dora info --interrupt` imitates. */
  get interruptPath(): string {
    return this.path("interrupt");
  }

  /** Names the start of torchrun that this attempt belongs to, so that its other ranks find it. */
  get groupPath(): string {
    return this.path("group");
  }

  logPath(rank = 0): string {
    return this.path(`rank${rank}.log`);
  }

  /** The logs of all the ranks that have started. */
  async logPaths(): Promise<string[]> {
    const own = (await disk.list(this.folder)).filter((name) => name.startsWith(`${this.number}.rank`));
    return own.flatMap((name) => (name.endsWith(".log") ? `${this.folder}/${name}` : []));
  }

  get attempt(): StateFile<Attempt> {
    return new StateFile(this.path("json"), isAttempt);
  }

  /** An adopted job has none. */
  get spec(): StateFile<Spec> {
    return new StateFile(this.path("spec.json"), isSpec);
  }

  private get secrets(): StateFile<Secrets> {
    return new StateFile(this.path("secrets.json"), (data) => isRecord(data.program));
  }

  writeSecrets(secrets: Secrets): void {
    replaceFile(this.secrets.path, stateText(secrets), PRIVATE);
  }

  /** The spec as the job needs it, with its secrets. */
  readTrueSpec(): Spec | undefined {
    const spec = this.spec.read();
    if (!spec?.hasSecrets) return spec;
    const secrets = this.secrets.read();
    if (!secrets) throw new DoraError(`${this.secrets.path} is gone, and held the job's secrets. Submit the XP again.`);
    return { ...spec, config: secrets.config, program: secrets.program, late: secrets.late };
  }

  /** Written by a program that composes its own config: the values that it saw, as JSON text, and the secret keys. */
  get seen(): StateFile<{ config: string; secrets: string[] }> {
    return new StateFile(
      this.path("seen.json"),
      (data) => typeof data.config === "string" && isStringList(data.secrets),
    );
  }

  dropSeen(): void {
    removeFile(this.seen.path);
  }

  /** When this was first asked, which a restart of the job does not change. */
  firstStart(): Date {
    createFile(this.path("clock"), String(Date.now()), IN_PLACE);
    return new Date(Number(readText(this.path("clock"))) || Date.now());
  }

  get report(): StateFile<Report> {
    return new StateFile(this.path("report.json"), (data) => REPORT_STATES.includes(data.state));
  }

  get verdict(): StateFile<Verdict> {
    return new StateFile(this.path("verdict.json"), (data) => isEnding(data.state));
  }

  /** False if another command took this number first. */
  async create(attempt: Attempt, spec: Spec | undefined, secrets?: Secrets): Promise<boolean> {
    if (!(await disk.create(this.attempt.path, stateText(attempt)))) return false;
    if (secrets) this.writeSecrets(secrets);
    if (spec) await disk.replace(this.spec.path, stateText(spec));
    return true;
  }

  update(attempt: Attempt): Promise<void> {
    return disk.update(this.attempt.path, stateText(attempt));
  }

  /** Removes an attempt that never ran. */
  async discard(): Promise<void> {
    for (const { path } of [this.attempt, this.spec, this.secrets, this.report]) await disk.remove(path);
  }

  /** Writes the first report. A starting job and a command that gives up on it race here, and one of them wins. */
  claim(report: Report): Promise<boolean> {
    return disk.create(this.report.path, stateText(report), IN_PLACE);
  }

  /** A last report is made to outlast a power cut, or a finished XP would be trained again. */
  writeReport(report: Report): Promise<void> {
    return disk.update(this.report.path, stateText(report), { durable: hasEnded(report) });
  }

  /** With no verdict, it withdraws the stored one. */
  writeVerdict(verdict: Verdict | undefined): Promise<void> {
    return verdict ? disk.replace(this.verdict.path, stateText(verdict), IN_PLACE) : disk.remove(this.verdict.path);
  }

  writeRankReport(report: RankReport): void {
    replaceFile(this.path(`rank${report.rank}.json`), stateText(report), IN_PLACE);
  }

  readRankReport(rank: number): RankReport | undefined {
    return unlessDamaged(() => readState(this.path(`rank${rank}.json`), (data) => data.rank === rank));
  }
}
