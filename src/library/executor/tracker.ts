import { DoraError } from "../../base/errors.js";
import type { Workspace } from "../../project/workspace.js";
import type { Evidence } from "../../reconcile/evidence.js";
import { judge } from "../../reconcile/judge.js";
import type { Request, Wanted } from "../../reconcile/pass.js";
import { type Flock, isActive, type Sheep } from "../../reconcile/sheep.js";
import { lookAgain, watch } from "../../reconcile/watch.js";

/** A job of an executor, with the last that is known of it. */
export interface Tracked {
  readonly wanted: Wanted;
  sheep: Sheep;
}

/** How long an answer of a scheduler serves every job of an executor. */
const FRESH_MS = 1000;

/** Follows all jobs of an executor together, so that a thousand of them cost one query. */
export class Tracker {
  private readonly active = new Set<Tracked>();
  private readonly awaited = new Map<Tracked, { resolve(): void; reject(error: unknown): void }[]>();
  /** The evidence of the last look at all active jobs. */
  private last: Evidence | undefined;
  private nextLook: { jobs: Set<Tracked>; done: Promise<void> } | undefined;
  private watching: AbortController | undefined;

  constructor(private readonly project: Workspace) {}

  /** `flock` is what a pass or a look has just found, these XPs among it. */
  track(wanted: Wanted, sheep: Sheep, { evidence }: Flock): Tracked {
    const job = { wanted, sheep };
    this.last ??= evidence;
    this.active.add(job);
    return job;
  }

  /** A request for these jobs, and their flock as it was last seen. */
  private gather(jobs: readonly Tracked[], last: Evidence): { request: Request; flock: Flock } {
    const wanted = [...new Map(jobs.map((job) => [job.sheep.sig, job.wanted])).values()];
    const xps = new Map(jobs.map(({ sheep }) => [sheep.sig, sheep.evidence]));
    return { request: { wanted, rules: {}, say: () => {} }, flock: judge(wanted, { ...last, xps }) };
  }

  /** A job that has ended stays so, even if a slower look still saw it live. */
  private learn(jobs: readonly Tracked[], { bySig }: Flock): void {
    for (const job of jobs) {
      const sheep = bySig.get(job.sheep.sig) ?? job.sheep;
      if (isActive(job.sheep) || !isActive(sheep)) job.sheep = sheep;
      if (!isActive(job.sheep)) this.active.delete(job);
    }
  }

  private async look(asked: ReadonlySet<Tracked>): Promise<void> {
    // Calls that come in the same tick share this look.
    await Promise.resolve();
    this.nextLook = undefined;
    if (!this.last) return;
    const jobs = [...new Set([...this.active, ...asked])];
    const { request, flock } = this.gather(jobs, this.last);
    const changed = Array.from(asked, ({ sheep }) => sheep.sig);
    const now = await lookAgain(this.project, request, flock, { changed, maxAgeMs: FRESH_MS });
    this.last = now.evidence;
    this.learn(jobs, now);
  }

  refresh(job: Tracked): Promise<void> {
    if (!this.nextLook) {
      const jobs = new Set<Tracked>();
      this.nextLook = { jobs, done: this.look(jobs) };
    }
    this.nextLook.jobs.add(job);
    return this.nextLook.done;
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
      while (this.awaited.size > 0 && this.last) {
        this.watching = new AbortController();
        const jobs = [...new Set([...this.active, ...this.awaited.keys()])];
        const { request, flock } = this.gather(jobs, this.last);
        const first = { flock, submitted: [], cancelled: [], cleared: [], problems: [] };
        const watched = ({ bySig }: Flock): Sheep[] =>
          [...this.awaited.keys()].flatMap(({ sheep }) => bySig.get(sheep.sig) ?? []);
        for await (const now of watch(this.project, request, first, { watched, signal: this.watching.signal })) {
          if (now.problems.length > 0) throw new DoraError(now.problems.join("\n"));
          this.last = now.flock.evidence;
          this.learn(jobs, now.flock);
          this.release();
        }
        this.release();
      }
    } catch (error) {
      for (const { reject } of [...this.awaited.values()].flat()) reject(error);
      this.awaited.clear();
    } finally {
      this.watching = undefined;
    }
  }
}
