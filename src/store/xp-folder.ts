import fs from "node:fs";
import { dirname, join } from "node:path";
import { isStringList } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { codeOf } from "../base/errors.js";
import { createFile, listFolder, replaceFile, stateText } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { after, type Soon } from "../base/soon.js";
import type { Tags } from "../xp/experiment.js";
import { AttemptFiles } from "./attempt-files.js";
import type { Attempt, Secrets, Spec, Verdict } from "./attempts.js";
import * as pythonDora from "./python-dora.js";
import type { Stamp } from "./row-cache.js";
import { StateFile } from "./state-file.js";
import { scrapBeside } from "./trash.js";

export interface XpRecord {
  argv: readonly string[];
  /** The text that the signature was hashed from. */
  delta: string;
  /** The resolved config as JSON text, since JSON.parse would lose floats and long integers. */
  config: string;
  /** The dotted keys whose values are masked. Absent in a record from a release that masked nothing. */
  secretKeys?: readonly string[] | undefined;
  /** Absent for the project's main program. */
  task?: string | undefined;
  /** The signatures of the steps that it waits for. */
  parents?: readonly string[] | undefined;
  /** Labels from the grids. They are no part of the signature. */
  tags?: Tags | undefined;
  /** The same labels by grid, so that one grid cannot take away those of another. */
  gridTags?: Record<string, Tags> | undefined;
}

/** All that is written for a new attempt. `clone` is where `code/` must lead, under git_save. */
export interface NewAttempt {
  record: XpRecord;
  attempt: Attempt;
  spec: Spec;
  secrets: Secrets | undefined;
  clone: string | undefined;
}

const isSigList = (sigs: unknown): boolean => isStringList(sigs) && sigs.every((sig) => /^[0-9a-f]+$/.test(sig));
const isXpRecord = (data: Record<string, unknown>): boolean =>
  isStringList(data.argv) &&
  typeof data.delta === "string" &&
  typeof data.config === "string" &&
  isSigList(data.parents ?? []);

/** One XP on disk. The folder is the program's; only `.dora/` in it is ours. */
export class XpFolder {
  constructor(
    readonly sig: string,
    readonly path: string,
  ) {}

  /** The project's `dir`. */
  get dir(): string {
    return dirname(dirname(this.path));
  }

  get historyPath(): string {
    return `${this.path}/.dora/history.jsonl`;
  }

  get codePath(): string {
    return `${this.path}/code`;
  }

  get attemptsPath(): string {
    return `${this.path}/.dora/attempts`;
  }

  get recordPath(): string {
    return `${this.path}/.dora/xp.json`;
  }

  get record(): StateFile<XpRecord> {
    return new StateFile(this.recordPath, isXpRecord);
  }

  /** Another XP of the same project. */
  sibling(sig: string): XpFolder {
    return new XpFolder(sig, join(dirname(this.path), sig));
  }

  /** Changes whenever the record is written, as it is before each attempt, and when Python Dora submits a job. */
  stamp(): Soon<Stamp | undefined> {
    return after(disk.stat(this.recordPath), (record): Soon<Stamp | undefined> => {
      if (!record || !pythonDora.isPythonDoraSig(this.sig)) return record;
      const { ino, size, ctimeMs } = record;
      return pythonDora.submissionTime(this.path).then((time = 0) => ({ ino, size: size + time, ctimeMs }));
    });
  }

  readRecord(): XpRecord | undefined {
    return this.record.read();
  }

  /** The arguments of an XP that has no record, because Python Dora made its folder. */
  readForeignArgv(): string[] | undefined {
    return pythonDora.readArgv(this.path);
  }

  writeRecord(record: XpRecord): void {
    replaceFile(this.record.path, stateText(record));
    // So that tools written for Python Dora find the XP too.
    if (pythonDora.isPythonDoraSig(this.sig)) createFile(pythonDora.argvPath(this.path), JSON.stringify(record.argv));
  }

  /** As `writeRecord`, for writing many side by side. */
  async saveRecord(record: XpRecord): Promise<void> {
    await disk.replace(this.record.path, stateText(record));
    const argvPath = pythonDora.isPythonDoraSig(this.sig) && pythonDora.argvPath(this.path);
    if (argvPath && !(await disk.stat(argvPath))) await disk.create(argvPath, JSON.stringify(record.argv));
  }

  /** Makes the whole folder aside, with its first attempt, and renames it into place. False if one is there by now. */
  private async createWith({ record, attempt, spec, secrets, clone }: NewAttempt): Promise<boolean> {
    const draft = new XpFolder(this.sig, scrapBeside(this.path));
    try {
      // From the top down, since asking for the deepest one alone takes more calls.
      for (const path of [draft.path, dirname(draft.attemptsPath), draft.attemptsPath]) await disk.makeFolder(path);
      await disk.write(draft.record.path, stateText(record));
      await disk.write(draft.attempt(1).attempt.path, stateText(attempt));
      await disk.write(draft.attempt(1).spec.path, stateText(spec));
      if (secrets) draft.attempt(1).writeSecrets(secrets);
      if (pythonDora.isPythonDoraSig(this.sig))
        await disk.write(pythonDora.argvPath(draft.path), JSON.stringify(record.argv));
      if (clone) await disk.symlink(clone, draft.codePath);
      await disk.rename(draft.path, this.path);
      return true;
    } catch (error) {
      await fs.promises.rm(draft.path, { recursive: true, force: true });
      if (["ENOTEMPTY", "EEXIST", "ENOTDIR"].includes(codeOf(error) ?? "")) return false;
      throw error;
    }
  }

  /** False if another command took this number first. `isNew` says that there was no folder at the last look. */
  async addAttempt(number: number, contents: NewAttempt, { isNew }: { isNew: boolean }): Promise<boolean> {
    if (isNew && (await this.createWith(contents))) return true;
    await this.saveRecord(contents.record);
    await this.linkCode(contents.clone);
    return this.attempt(number).create(contents.attempt, contents.spec, contents.secrets);
  }

  /** Points `code/` at a clone, or takes the link away. Anything else of that name is the program's, and stays. */
  async linkCode(clone: string | undefined): Promise<void> {
    const existing = await disk.statLink(this.codePath);
    const target = existing?.isSymbolicLink() ? await fs.promises.readlink(this.codePath) : "";
    if (target === clone || (existing && !/\/(clones|codes)\//.test(target))) return;
    if (existing) await disk.remove(this.codePath);
    if (clone) await disk.symlink(clone, this.codePath);
  }

  async hasForeignJob(): Promise<boolean> {
    return pythonDora.isPythonDoraSig(this.sig) && (await pythonDora.submissionTime(this.path)) !== undefined;
  }

  /** An attempt that stands for the job which Python Dora submitted, unless one of `attempts` does already. */
  unadoptedAttempt(attempts: readonly AttemptFiles[]): Attempt | undefined {
    const job = pythonDora.lastJob(this.path, this.sig);
    if (!job || attempts.some((files) => (files.attempt.readIfWhole()?.job.name ?? job.name) === job.name))
      return undefined;
    return { job, origin: pythonDora.isInGrid(this.path, this.sig) ? "grid" : "launch", resources: {} };
  }

  /** How a job that another tool submitted ended, if that tool's files say. */
  foreignVerdict(job: JobRef): Verdict | undefined {
    return job.foreignName ? pythonDora.jobVerdict(this.path, job) : undefined;
  }

  /** Where a rank of an attempt's job writes its output. */
  logPath(files: AttemptFiles, job: JobRef, rank: number): string {
    return job.foreignName ? pythonDora.jobLog(this.path, job, rank) : files.logPath(rank);
  }

  /** The attempts in a listing of `attemptsPath`, oldest first. */
  attemptsAmong(names: Iterable<string>): AttemptFiles[] {
    const numbers = [...names].flatMap((name) => (/^\d+\.json$/.test(name) ? Number.parseInt(name, 10) : []));
    return numbers.sort((a, b) => a - b).map((number) => this.attempt(number));
  }

  attempts(): AttemptFiles[] {
    return this.attemptsAmong(listFolder(this.attemptsPath));
  }

  attempt(number: number): AttemptFiles {
    return new AttemptFiles(this.attemptsPath, number);
  }
}
