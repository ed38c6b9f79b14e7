// A batch is one submission: which XP each of its jobs runs, and the scheduler's own output for each.
import * as disk from "../base/disk.js";
import { stateText } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { StateFile } from "./state-file.js";
import { Tally } from "./tally.js";

export interface Member {
  sig: string;
  attempt: number;
  /** The index of its job in the array. The default is its own position. */
  index?: number | undefined;
  /** Added once the scheduler has given it. */
  id?: string | undefined;
}

/** How each job of a batch is divided, where several XPs share it. */
export interface Pack {
  parallel: number;
  gpus: number;
  cpus?: number | undefined;
  oneTaskPerNode?: boolean | undefined;
  /** The ranks of each XP. */
  tasksPerNode?: number | undefined;
  warning: NodeJS.Signals;
}

export interface Batch {
  members: Member[];
  pack?: Pack | undefined;
  submittedAt?: number;
}

export class Batches {
  constructor(private readonly root: string) {}

  folder(name: string): string {
    return `${this.root}/${name.replace(/[^\w-]/g, "_")}`;
  }

  logPath({ name, index }: Pick<JobRef, "name" | "index">): string {
    return `${this.folder(name)}/${index}.log`;
  }

  /** Exists once a pack's runner has begun. */
  startPath({ name, index }: Pick<JobRef, "name" | "index">): string {
    return `${this.folder(name)}/${index}.started`;
  }

  tally(name: string): Tally {
    return new Tally(`${this.folder(name)}/tally`);
  }

  file(name: string): StateFile<Batch> {
    return new StateFile(`${this.folder(name)}/batch.json`, (data) => Array.isArray(data.members));
  }

  write(name: string, batch: Batch, options: { durable: boolean }): Promise<void> {
    return disk.replace(this.file(name).path, stateText(batch), options);
  }

  async all(): Promise<(Batch & { name: string })[]> {
    const batches = await disk.sideBySide(await disk.list(this.root), async (name) => {
      const batch = await this.file(name).loadIfWhole();
      return batch ? [{ ...batch, name }] : [];
    });
    return batches.flat();
  }

  /** Whether `other` holds a copy of this batch, and not the very same files under another path. */
  async hasCopyIn(other: Batches, name: string): Promise<boolean> {
    const [ours, theirs] = await Promise.all(
      [this, other].map((batches) => disk.stat(batches.folder(name), disk.ifRefused)),
    );
    if (!ours || !theirs) return theirs !== undefined;
    if (ours.ino !== theirs.ino) return true;
    if (ours.dev === theirs.dev) return false;
    // Each mount of one disk has its own device number. No copy can keep the time of a file's last change.
    const [here, there] = await Promise.all([this, other].map((batches) => disk.stat(batches.file(name).path)));
    return here?.ctimeMs !== there?.ctimeMs;
  }
}
