import { DoraError } from "../../base/errors.js";
import type { Workspace } from "../../project/workspace.js";
import { askSchedulers, rereadJob } from "../../reconcile/observe.js";
import type { Wanted } from "../../reconcile/pass.js";
import type { Reconciled } from "../../reconcile/reconcile.js";
import { watchAndResume } from "../../reconcile/resume.js";
import { isSettled, type Sheep } from "../../reconcile/sheep.js";
import { isActive } from "../../reconcile/watch.js";

export interface Tracked extends Wanted {
  sheep: Sheep;
}

/** How long an answer of a remote scheduler serves every job of an executor. */
const FRESH_MS = 1000;

/** Follows all jobs of an executor together, so that a thousand of them cost one query. */
export class Tracker {
  private readonly unsettled = new Set<Sheep>();
  private readonly awaited = new Map<Tracked, { resolve(): void; reject(error: unknown): void }[]>();
  private asked: { at: number; done: Promise<void> } | undefined;
  private watching: AbortController | undefined;

  constructor(private readonly project: Workspace) {}

  add(sheep: Sheep): void {
    this.unsettled.add(sheep);
  }

  async refresh(sheep: Sheep): Promise<void> {
    rereadJob(sheep);
    if (isSettled(sheep)) return;
    if (!this.asked || Date.now() - this.asked.at > FRESH_MS || !sheep.status) {
      for (const other of this.unsettled) if (isSettled(other)) this.unsettled.delete(other);
      const asked = { at: Number.POSITIVE_INFINITY, done: askSchedulers(this.project, [...this.unsettled.add(sheep)]) };
      asked.done = asked.done.finally(() => (asked.at = Date.now()));
      this.asked = asked;
    }
    await this.asked.done;
  }

  /** Resolves once there is nothing left to wait for. */
  ended(job: Tracked): Promise<void> {
    if (!isActive(job.sheep)) return Promise.resolve();
    const promise = new Promise<void>((resolve, reject) => {
      this.awaited.set(job, [...(this.awaited.get(job) ?? []), { resolve, reject }]);
    });
    if (this.watching) this.watching.abort();
    else void this.watch();
    return promise;
  }

  private release(): void {
    for (const [job, waiters] of this.awaited) {
      if (isActive(job.sheep)) continue;
      this.awaited.delete(job);
      for (const { resolve } of waiters) resolve();
    }
  }

  /** It starts over whenever another job is awaited. */
  private async watch(): Promise<void> {
    try {
      while (this.awaited.size > 0) {
        this.watching = new AbortController();
        const wanted = [...this.awaited.keys()];
        const sheeps = wanted.map(({ sheep }) => sheep);
        const result: Pick<Reconciled, "submitted" | "problems"> = { submitted: [], problems: [] };
        const request = { wanted, rules: {}, say: () => {} };
        for await (const _ of watchAndResume(this.project, request, result, sheeps, this.watching.signal))
          this.release();
        this.release();
        if (result.problems.length > 0) throw new DoraError(result.problems.join("\n"));
      }
    } catch (error) {
      for (const { reject } of [...this.awaited.values()].flat()) reject(error);
      this.awaited.clear();
    } finally {
      this.watching = undefined;
    }
  }
}
