// A batch is one submission: which XP each of its jobs runs, and the scheduler's own output for each.
import * as disk from "../base/disk.js";
import { stateText } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { StateFile } from "./state-file.js";

export interface Batch {
  /** By their index in the array. The ids are added once the scheduler has given them. */
  members: { sig: string; attempt: number; id?: string | undefined }[];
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
      [this, other].map((batches) => disk.stat(batches.folder(name)).catch(disk.ifRefused)),
    );
    if (!ours || !theirs) return theirs !== undefined;
    if (ours.ino !== theirs.ino) return true;
    if (ours.dev === theirs.dev) return false;
    // Each mount of one disk has its own device number. No copy can keep the time of a file's last change.
    const [here, there] = await Promise.all([this, other].map((batches) => disk.stat(batches.file(name).path)));
    return here?.ctimeMs !== there?.ctimeMs;
  }
}
