import { basename } from "node:path";
import { groupBy } from "../../base/collections.js";
import { sideBySide } from "../../base/disk.js";
import { sleep } from "../../base/processes.js";
import { Progress, type Say } from "../../base/progress.js";
import { count } from "../../base/text.js";
import { JobBoard } from "../../library/job-board.js";
import type { Workspace } from "../../project/workspace.js";
import { Selection } from "../../results/selection.js";
import type { Heading, Status } from "../protocol.js";
import { defaultsOf } from "./defaults.js";
import { type LoadedExplorer, loadExplorer } from "./explorer.js";
import { LiveStatus } from "./live-status.js";
import { LiveXp } from "./live-xp.js";
import { SearchPlots } from "./search-plots.js";
import { resolveTargets, type Targets } from "./targets.js";

const LEAST_PAUSE_MS = 500;
/** A look is followed by a pause this many times as long, so that a shared machine is spared. */
const REST = 20;
const LONGEST_PAUSE_MS = 30_000;
/** A look at every XP takes three calls for each, so this keeps them to 300 a second. */
const FULL_LOOK_MS_PER_XP = 10;
const SCHEDULER_PATIENCE_MS = 300;

/** The XPs that a page shows. It reads files and asks schedulers only when it is asked, and changes nothing. */
export class Board {
  xps: LiveXp[] = [];
  /** Grows whenever something that a page shows may have changed. */
  revision = 0;
  private differingKeys: string[] = [];
  private unreadable: readonly string[] = [];
  private known: { revision: number; heading: Heading } | undefined;
  private readonly due = { look: 0, fullLook: 0 };
  private readonly jobs: JobBoard;
  private readonly searches: SearchPlots;

  private constructor(
    readonly project: Workspace,
    private readonly title: string,
    private readonly targets: Targets,
    private readonly explorer: LoadedExplorer,
    private readonly overview: LiveStatus | undefined,
  ) {
    this.jobs = new JobBoard(project);
    this.searches = new SearchPlots(project.store);
  }

  /** Checks what the user asked for, and reads no XP. `load` does that. */
  static async open(
    project: Workspace,
    words: readonly string[],
    options: { explorer: string | undefined; hasStatus: boolean },
  ): Promise<Board> {
    const explorer = await loadExplorer(project, options.explorer);
    return new Board(
      project,
      words.join(" ") || basename(project.folder),
      await resolveTargets(project, words),
      explorer,
      options.hasStatus ? new LiveStatus(project) : undefined,
    );
  }

  async load(say: Say): Promise<this> {
    await this.readMembers(say);
    this.readSearches();
    await this.jobs.refresh();
    await this.readHistories(this.xps, say);
    this.due.fullLook = Date.now() + this.xps.length * FULL_LOOK_MS_PER_XP;
    return this;
  }

  find(sig: string): LiveXp | undefined {
    return this.xps.find((xp) => xp.sig === sig);
  }

  status(): Promise<Status> | undefined {
    return this.overview?.get(this.xps.map((xp) => xp.sheep.state).join());
  }

  /** How many XPs were asked for. */
  get size(): number {
    return this.targets().length;
  }

  get choosesMetrics(): boolean {
    return this.explorer.metrics !== undefined;
  }

  get heading(): Heading {
    if (this.known?.revision !== this.revision) {
      const troubled = groupBy(this.xps, (xp) => xp.problem);
      const problems = [...troubled].flatMap(([problem, [first, ...others]]) => {
        const rest = others.length > 0 ? ` and ${count(others.length, "other XP")}` : "";
        return problem ? `The metrics of ${first?.sig}${rest} ${problem}` : [];
      });
      const defaults = defaultsOf(this.xps, this.differingKeys, this.explorer);
      const heading = {
        title: this.title,
        problems: [...this.unreadable, ...problems, ...this.searches.problems],
        searches: this.searches.shown,
        ...defaults,
      };
      this.known = { revision: this.revision, heading };
    }
    return this.known.heading;
  }

  /** Finds new XPs, and those that were retried or cleared. */
  private async readMembers(say?: Say): Promise<void> {
    const { project, explorer, jobs } = this;
    const selection = await Selection.read({ store: project.store, project, sheeps: jobs.sheeps }, this.targets(), say);
    const before = new Map(this.xps.map((xp) => [xp.sig, xp]));
    const xps = selection.xps.map((stored) => {
      const old = before.get(stored.sig);
      return old && old.entry.stamp === stored.entry.stamp ? old : new LiveXp(stored, project, explorer);
    });
    const isSame = xps.length === this.xps.length && xps.every((xp, at) => xp === this.xps[at]);
    if (isSame && selection.problems.join() === this.unreadable.join()) return;
    await jobs.add(xps.filter((xp) => xp !== before.get(xp.sig)).map((xp) => xp.sig));
    [this.xps, this.differingKeys, this.unreadable] = [xps, selection.differingKeys(), selection.problems];
    this.revision++;
  }

  private readSearches(): void {
    if (this.searches.look(new Set(this.xps.map((xp) => xp.sig)))) this.revision++;
  }

  private async readHistories(xps: readonly LiveXp[], say?: Say): Promise<void> {
    const progress = new Progress("Reading histories", xps.length, say);
    await sideBySide(xps, async (xp) => {
      if (await xp.look()) this.revision++;
      progress.advance();
    });
  }

  private async look(isFull: boolean): Promise<void> {
    const began = Date.now();
    this.due.look = Number.POSITIVE_INFINITY;
    try {
      if (isFull) {
        await this.readMembers();
        this.readSearches();
      }
      // A slow scheduler's answer is left for a later look.
      await Promise.race([this.jobs.refresh(), sleep(SCHEDULER_PATIENCE_MS)]);
      await this.readHistories(this.xps.filter((xp) => isFull || xp.isMoving));
    } finally {
      const pause = Math.min(LONGEST_PAUSE_MS, Math.max(LEAST_PAUSE_MS, REST * (Date.now() - began)));
      this.due.look = Date.now() + pause / 4;
      if (isFull) this.due.fullLook = Date.now() + Math.max(pause, this.xps.length * FULL_LOOK_MS_PER_XP);
    }
  }

  /** Catches up with the files, if it is time to. */
  async refresh(): Promise<void> {
    const now = Date.now();
    if (now >= this.due.look) await this.look(now >= this.due.fullLook);
  }
}
