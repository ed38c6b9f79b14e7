import fs from "node:fs";
import { isRecord, isStringList } from "../base/collections.js";
import { createFile, listFolder, readState, removeFile, replaceFile, stateText, unlessDamaged } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";

export type CancelCause = "user" | "dropped" | "replaced";

/** Written by commands, under the project's lock: first as an intent, then again with the job's id. */
export interface Attempt {
  job: JobRef;
  /** Only a job that a grid started is cancelled when a grid drops it. */
  origin: "grid" | "launch" | "run";
  resources: Record<string, unknown>;
  commit?: string | undefined;
  cancelled?: CancelCause | undefined;
}

export type Program =
  | { command: readonly string[]; env?: Record<string, string> | undefined }
  /** `seeding` is the project file, if it has a seeding function. */
  | { main: string; exported?: string | undefined; seeding?: string | undefined };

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
  /** Set if the program starts its own workers, one for each GPU. */
  oneTaskPerNode?: boolean | undefined;
  maxNumTimeout: number;
  warning: { signal: NodeJS.Signals; seconds: number };
  /** The attempt before this one was replaced by force, and may still be running. */
  forced: boolean;
}

export type Ending = "completed" | "failed" | "cancelled" | "blocked";

/**
 * Written by the job. "killed" means that it ended for a cause that only the scheduler knows.
 * "void" is written by a command instead, and keeps a job that has not started from ever running.
 */
export interface Report {
  state: Ending | "running" | "requeued" | "killed" | "void";
  reason?: string | undefined;
  jobId?: string | undefined;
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
  endedAt: number;
}

/** The scheduler's last word on a job that left no final report, kept so that it is not asked again. */
export interface Verdict {
  name: string;
  state: Ending;
  reason?: string | undefined;
}

const ENDINGS = ["completed", "failed", "cancelled", "blocked"];
export const isEnding = (state: unknown): state is Ending => ENDINGS.includes(state as string);
const isReportState = (state: unknown): boolean =>
  isEnding(state) || ["running", "requeued", "killed", "void"].includes(state as string);
const isJobRef = (job: unknown): boolean =>
  isRecord(job) && typeof job.scheduler === "string" && typeof job.name === "string" && typeof job.index === "number";

const IN_PLACE = { existingFolder: true };

/** The files of one attempt. Each has a single kind of writer, so no update can undo another. */
export class AttemptFiles {
  constructor(
    private readonly folder: string,
    readonly number: number,
  ) {}

  /** All attempts in `folder`, oldest first. */
  static list(folder: string): AttemptFiles[] {
    const numbers = listFolder(folder).flatMap((name) => (/^\d+\.json$/.test(name) ? Number.parseInt(name, 10) : []));
    return numbers.sort((a, b) => a - b).map((number) => new AttemptFiles(folder, number));
  }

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

  logPath(rank = 0): string {
    return this.path(`rank${rank}.log`);
  }

  read(): Attempt | undefined {
    return readState(this.path("json"), (data) => isJobRef(data.job) && isRecord(data.resources));
  }

  /** False if another command took this number first. An adopted job has no spec. */
  create(attempt: Attempt, spec: Spec | undefined): boolean {
    if (!createFile(this.path("json"), stateText(attempt))) return false;
    if (spec) replaceFile(this.path("spec.json"), stateText(spec));
    return true;
  }

  update(attempt: Attempt): void {
    replaceFile(this.path("json"), stateText(attempt), IN_PLACE);
  }

  /** Removes an attempt that never ran. */
  discard(): void {
    for (const suffix of ["json", "spec.json", "report.json"]) removeFile(this.path(suffix));
  }

  readSpec(): Spec | undefined {
    return readState(
      this.path("spec.json"),
      (data) => isJobRef(data.job) && isStringList(data.argv) && isRecord(data.program),
    );
  }

  readReport(): Report | undefined {
    return readState(this.path("report.json"), (data) => isReportState(data.state));
  }

  /** Writes the first report. A starting job and a command that gives up on it race here, and one of them wins. */
  claim(report: Report): boolean {
    return createFile(this.path("report.json"), stateText(report), IN_PLACE);
  }

  writeReport(report: Report): void {
    replaceFile(this.path("report.json"), stateText(report), IN_PLACE);
  }

  writeRankReport(report: RankReport): void {
    replaceFile(this.path(`rank${report.rank}.json`), stateText(report), IN_PLACE);
  }

  readRankReport(rank: number): RankReport | undefined {
    return unlessDamaged(() => readState(this.path(`rank${rank}.json`), (data) => data.rank === rank));
  }

  readVerdict(name: string): Verdict | undefined {
    // A live job has none at every look, and a failed read costs a stack trace.
    if (!fs.existsSync(this.path("verdict.json"))) return undefined;
    const verdict = unlessDamaged(() => readState<Verdict>(this.path("verdict.json"), (data) => isEnding(data.state)));
    // Numbers start again after --clear, so a slow observer's verdict can be about an older job.
    return verdict?.name === name ? verdict : undefined;
  }

  writeVerdict(verdict: Verdict): void {
    replaceFile(this.path("verdict.json"), stateText(verdict), IN_PLACE);
  }
}
