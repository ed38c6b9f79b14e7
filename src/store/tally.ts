// For `maxFailures`: how the XPs of one submission have ended so far, as the names of empty files.
import * as disk from "../base/disk.js";

export class Tally {
  constructor(private readonly folder: string) {}

  /** `name` is that of a batch of the submission, or the signature of a failed XP. One completion is as good as many. */
  async add(kind: "batch" | "failed" | "completed", name = ""): Promise<void> {
    await disk.makeFolder(this.folder);
    await disk.write(`${this.folder}/${kind}.${name}`, "");
  }

  async read(): Promise<{ batches: string[]; failures: number; hasCompleted: boolean }> {
    const names = await disk.list(this.folder);
    const of = (kind: string): string[] =>
      names.flatMap((name) => (name.startsWith(kind) ? name.slice(kind.length) : []));
    return { batches: of("batch."), failures: of("failed.").length, hasCompleted: of("completed.").length > 0 };
  }
}
