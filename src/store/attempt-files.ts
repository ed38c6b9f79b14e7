import fs from "node:fs";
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
import {
  type Attempt,
  hasEnded,
  isEnding,
  type RankReport,
  REPORT_STATES,
  type Report,
  type Secrets,
  type Spec,
  type Verdict,
} from "./attempts.js";
import { StateFile } from "./state-file.js";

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
    private readonly syncs = true,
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
    return disk.update(this.report.path, stateText(report), { durable: this.syncs && hasEnded(report) });
  }

  /** The same files, for a writer that calls `syncReport` itself once it has time. */
  withoutSync(): AttemptFiles {
    return new AttemptFiles(this.folder, this.number, false);
  }

  syncReport(): Promise<void> {
    return disk.syncAll([this.report.path, this.folder]);
  }

  /** With no verdict, it withdraws the stored one. */
  writeVerdict(verdict: Verdict | undefined): Promise<void> {
    return verdict ? disk.replace(this.verdict.path, stateText(verdict), IN_PLACE) : disk.remove(this.verdict.path);
  }

  /** Needs no draft, since it is read only after the job's end, and a torn one counts as none. */
  writeRankReport(report: RankReport): void {
    fs.writeFileSync(this.path(`rank${report.rank}.json`), stateText(report));
  }

  readRankReport(rank: number): RankReport | undefined {
    return unlessDamaged(() => readState(this.path(`rank${rank}.json`), (data) => data.rank === rank));
  }
}
