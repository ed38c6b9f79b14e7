import fs from "node:fs";
import { dirname, join } from "node:path";
import { isStringList } from "../base/collections.js";
import { createFile, readState, replaceFile, stateText, unlessDamaged } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";

import type { Tags } from "../xp/experiment.js";
import { type Attempt, AttemptFiles, type Verdict } from "./attempts.js";
import { stampOf } from "./cache.js";
import * as pythonDora from "./python-dora.js";

export interface XpRecord {
  argv: readonly string[];
  /** The text that the signature was hashed from. */
  delta: string;
  /** The resolved config as JSON text, since JSON.parse would lose floats and long integers. */
  config: string;
  /** Absent for the project's main program. */
  task?: string | undefined;
  /** The signatures of the steps that it waits for. */
  parents?: readonly string[] | undefined;
  /** Labels from the grids. They are no part of the signature. */
  tags?: Tags | undefined;
  /** The same labels by grid, so that one grid cannot take away those of another. */
  gridTags?: Record<string, Tags> | undefined;
}

const isSigList = (sigs: unknown): boolean => isStringList(sigs) && sigs.every((sig) => /^[0-9a-f]+$/.test(sig));

/** One XP on disk. The folder is the program's; only `.dora/` in it is ours. */
export class XpFolder {
  constructor(
    readonly sig: string,
    readonly path: string,
  ) {}

  get historyPath(): string {
    return `${this.path}/.dora/history.jsonl`;
  }

  get recordPath(): string {
    return `${this.path}/.dora/xp.json`;
  }

  get codePath(): string {
    return `${this.path}/code`;
  }

  private get attemptsPath(): string {
    return `${this.path}/.dora/attempts`;
  }

  /** Changes whenever the record is written, as it is before each attempt, and when Python Dora submits a job. */
  stamp(): string {
    return `${stampOf(this.recordPath)} ${pythonDora.submissionTime(this.path, this.sig)}`;
  }

  /** Another XP of the same project. */
  sibling(sig: string): XpFolder {
    return new XpFolder(sig, join(dirname(this.path), sig));
  }

  readRecord(): XpRecord | undefined {
    return readState(
      this.recordPath,
      (data) =>
        isStringList(data.argv) &&
        typeof data.delta === "string" &&
        typeof data.config === "string" &&
        isSigList(data.parents ?? []),
    );
  }

  writeRecord(record: XpRecord): void {
    replaceFile(this.recordPath, stateText(record));
    // So that tools written for Python Dora find the XP too.
    if (pythonDora.isPythonDoraSig(this.sig)) createFile(pythonDora.argvPath(this.path), JSON.stringify(record.argv));
  }

  /** The job that Python Dora submitted, unless an attempt already stands for it. */
  unadoptedJob(attempts: readonly AttemptFiles[]): JobRef | undefined {
    const job = pythonDora.lastJob(this.path, this.sig);
    const mayBeIt = (files: AttemptFiles): boolean =>
      (unlessDamaged(() => files.read())?.job.name ?? job?.name) === job?.name;
    return job && !attempts.some(mayBeIt) ? job : undefined;
  }

  /** The attempt that stands for such a job. Unless a grid of Python Dora's lists it, it was launched by hand. */
  adoptedAttempt(job: JobRef): Attempt {
    return { job, origin: pythonDora.isInGrid(this.path, this.sig) ? "grid" : "launch", resources: {} };
  }

  /** How a job ended by any account but its own report. */
  verdictOn(job: JobRef, files: AttemptFiles | undefined): Verdict | undefined {
    return files?.readVerdict(job.name) ?? (job.foreignName ? pythonDora.jobVerdict(this.path, job) : undefined);
  }

  /** Points `code/` at a clone, or takes the link away. Anything else of that name is the program's, and stays. */
  linkCode(clone: string | undefined): void {
    const existing = fs.lstatSync(this.codePath, { throwIfNoEntry: false });
    if (existing && !(existing.isSymbolicLink() && /\/(clones|codes)\//.test(fs.readlinkSync(this.codePath)))) return;
    if (existing) fs.unlinkSync(this.codePath);
    if (clone) fs.symlinkSync(clone, this.codePath);
  }

  attempts(): AttemptFiles[] {
    return AttemptFiles.list(this.attemptsPath);
  }

  attempt(number: number): AttemptFiles {
    return new AttemptFiles(this.attemptsPath, number);
  }
}
