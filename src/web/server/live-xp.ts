import { DoraError } from "../../base/errors.js";
import type { Workspace } from "../../project/workspace.js";
import type { XpEvidence } from "../../reconcile/evidence.js";
import type { Section } from "../../results/fields.js";
import type { XpMetrics } from "../../results/metrics.js";
import { StoredXp } from "../../results/stored-xp.js";
import type { LoadedExplorer } from "./explorer.js";
import { LiveMetrics } from "./live-metrics.js";

/** An XP that is kept up to date for as long as a page looks at it. */
export class LiveXp extends StoredXp {
  /** Why some of it cannot be shown. It follows "The metrics of SIG". */
  problem: string | undefined;
  private readonly logs: LiveMetrics;
  private readonly knownName: string;
  /** An explorer gets the XP as it is on disk, and not what the explorer has made of it. */
  private readonly asStored: StoredXp;
  private condition: string | undefined;
  private wasRunning = true;
  private seen: XpEvidence | undefined;

  constructor(stored: StoredXp, project: Workspace, explorer: LoadedExplorer) {
    super(stored.entry, stored.source);
    this.logs = new LiveMetrics(project, project.store.xp(stored.sig), explorer);
    this.asStored = stored;
    this.knownName = stored.name;
  }

  /** Whether it is worth a look every time. Its last metrics may arrive after the news of its end. */
  get isMoving(): boolean {
    const { sheep } = this;
    return this.wasRunning || sheep.evidence !== this.seen || sheep.state === "running" || sheep.state === "unknown";
  }

  /** Says whether anything changed. */
  async look(): Promise<boolean> {
    const { sheep } = this;
    [this.wasRunning, this.seen] = [sheep.state === "running", sheep.evidence];
    this.forgetArtifacts();
    this.asStored.forgetArtifacts();
    let hasNews = false;
    try {
      hasNews = await this.logs.look(this.asStored);
      const { problems } = this.logs;
      this.problem = problems.length > 0 ? `are not all shown: ${problems.join(" ")}` : undefined;
    } catch (error) {
      if (!(error instanceof DoraError || (error instanceof Error && "syscall" in error))) throw error;
      this.problem = `cannot be read. ${error.message}`;
    }
    const before = this.condition;
    this.condition = [
      sheep.state,
      sheep.reason,
      sheep.outOfDate,
      sheep.latest?.attempt.job.name,
      sheep.latest?.report?.startedAt,
      this.problem,
    ].join();
    return hasNews || before !== this.condition;
  }

  override get name(): string {
    return this.knownName;
  }

  override get metrics(): XpMetrics {
    return this.logs.metrics;
  }

  override get(field: string): unknown {
    const { summary } = this.logs;
    return summary.has(field) ? summary.get(field) : super.get(field);
  }

  override names(section: Section): string[] {
    return [...new Set([...(section === "metric" ? this.logs.summary.keys() : []), ...super.names(section)])];
  }
}
