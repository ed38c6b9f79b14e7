import type { Reach } from "../history/history.js";
import type { Values } from "../history/summary.js";
import { describeHealing } from "../reconcile/healing.js";
import { isStale, jobId, type State, type WantedSheep } from "../reconcile/sheep.js";
import type { Row } from "./render.js";
import { tagsOf } from "./xp.js";

/** A sheep as a row of the table. Its texts are made when they are asked for, since most rows are off the screen. */
export class SheepRow implements Row {
  constructor(
    readonly index: number,
    private readonly sheep: WantedSheep,
    readonly reach: Reach,
    readonly values: Values,
    private readonly nameOf: (row: number) => string,
  ) {}

  get name(): string {
    return this.nameOf(this.index);
  }

  get state(): State {
    return this.sheep.state;
  }

  get remarks(): string[] {
    const { reason, evidence, outOfDate } = this.sheep;
    const remarks: string[] = [];
    // A stale table has its reason above it, once.
    if (this.sheep.state === "unknown" && this.sheep.isDamaged) remarks.push("damaged state file");
    else if (reason && !isStale(this.sheep)) remarks.push(reason);
    if (evidence.drift.length > 0) remarks.push(evidence.isReparented ? "parents changed" : "defaults changed");
    const attempt = this.sheep.latest?.attempt;
    if (this.sheep.state === "completed" && attempt?.healing) remarks.push(describeHealing(attempt, attempt.healing));
    if (outOfDate) remarks.push("out of date");
    return remarks;
  }

  get tags(): Row["tags"] {
    return tagsOf(this.sheep, this.sheep.xp);
  }

  get sig(): string {
    return this.sheep.sig;
  }

  get jobId(): string | undefined {
    return jobId(this.sheep);
  }

  get restarts(): number {
    return this.sheep.latest?.report?.restarts ?? 0;
  }

  get commit(): string | undefined {
    const attempt = this.sheep.latest?.attempt;
    return attempt?.snapshot ? `${attempt.commit ?? ""}+${attempt.snapshot}` : attempt?.commit;
  }
}
