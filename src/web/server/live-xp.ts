import { DoraError } from "../../base/errors.js";
import type { Workspace } from "../../project/workspace.js";
import type { XpEvidence } from "../../reconcile/evidence.js";
import type { Fields, Section } from "../../results/fields.js";
import { sectionOf } from "../../results/fields.js";
import type { StoredXp } from "../../results/stored-xp.js";
import type { LoadedExplorer } from "./explorer.js";
import { LiveMetrics } from "./live-metrics.js";

/** An XP that is kept up to date for as long as a page looks at it. */
export class LiveXp implements Fields {
  /** Why some of it cannot be shown. */
  problem: string | undefined;
  private readonly logs: LiveMetrics;
  private readonly name: string;
  private condition: string | undefined;
  private wasRunning = true;
  private seen: XpEvidence | undefined;

  constructor(
    readonly stored: StoredXp,
    project: Workspace,
    explorer: LoadedExplorer,
  ) {
    this.logs = new LiveMetrics(project, project.store.xp(stored.sig), explorer);
    this.name = stored.name;
  }

  /** Whether it is worth a look every time. Its last metrics may arrive after the news of its end. */
  get isMoving(): boolean {
    const { sheep } = this.stored;
    return this.wasRunning || sheep.evidence !== this.seen || sheep.state === "running" || sheep.state === "unknown";
  }

  /** Says whether anything changed. */
  async look(): Promise<boolean> {
    const { sheep } = this.stored;
    [this.wasRunning, this.seen] = [sheep.state === "running", sheep.evidence];
    this.stored.forgetArtifacts();
    let hasNews = false;
    try {
      hasNews = await this.logs.look(this.stored);
      const { problems } = this.logs;
      this.problem = problems.length > 0 ? `Only a part is missing: ${problems.join(" ")}` : undefined;
    } catch (error) {
      if (!(error instanceof DoraError || (error instanceof Error && "syscall" in error))) throw error;
      this.problem = error.message;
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

  get(field: string): unknown {
    const { summary, metrics } = this.logs;
    if (field === "info.name") return this.name;
    if (field === "info.epochs") return metrics.epochs;
    if (summary.has(field)) return summary.get(field);
    return sectionOf(field) === "metric" ? metrics.last(field) : this.stored.get(field);
  }

  curve(field: string): readonly unknown[] | undefined {
    return sectionOf(field) === "metric" ? this.logs.metrics.curve(field) : undefined;
  }

  names(section: Section): string[] {
    if (section !== "metric") return this.stored.names(section);
    return [...new Set([...this.logs.summary.keys(), ...this.logs.metrics.names()])];
  }
}
