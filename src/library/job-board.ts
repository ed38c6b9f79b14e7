import type { Workspace } from "../project/workspace.js";
import type { Evidence } from "../reconcile/evidence.js";
import { judge } from "../reconcile/judge.js";
import { observeAgain, observeFiles } from "../reconcile/observe.js";
import type { Sheep } from "../reconcile/sheep.js";

/** The sheeps of a changing set of XPs, for a viewer that must not wait for a scheduler. It writes nothing. */
export class JobBoard {
  readonly sheeps = new Map<string, Sheep>();
  private evidence: Evidence | undefined;
  private looking: Promise<void> | undefined;

  constructor(private readonly project: Workspace) {}

  private show(evidence: Evidence): void {
    this.evidence = evidence;
    for (const [sig, sheep] of judge([], evidence).bySig) this.sheeps.set(sig, sheep);
  }

  /** Reads the files of XPs that are new or have changed. Their schedulers are asked at the next `refresh`. */
  async add(sigs: readonly string[]): Promise<void> {
    const read = await observeFiles(this.project.store, sigs);
    const { evidence = read } = this;
    // A parent that came along may have an answer from its scheduler already.
    const asked = new Set(sigs);
    const news = [...read.xps].filter(([sig]) => asked.has(sig) || !evidence.xps.has(sig));
    this.show({ ...evidence, xps: new Map([...evidence.xps, ...news]) });
  }

  /** Calls that come while a look is under way share it. */
  refresh(): Promise<void> {
    this.looking ??= this.look().finally(() => (this.looking = undefined));
    return this.looking;
  }

  private async look(): Promise<void> {
    const before = this.evidence;
    if (!before) return;
    const now = await observeAgain(this.project, { wanted: [] }, before);
    // What was added meanwhile is newer.
    const added = [...(this.evidence?.xps ?? [])].filter(([sig, xp]) => before.xps.get(sig) !== xp);
    this.show({ ...now, xps: new Map([...now.xps, ...added]) });
  }
}
