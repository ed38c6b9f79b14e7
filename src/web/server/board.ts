import { basename } from "node:path";
import { groupBy } from "../../base/collections.js";
import { sleep } from "../../base/processes.js";
import { Progress } from "../../base/progress.js";
import { count } from "../../base/text.js";
import { JobBoard } from "../../library/job-board.js";
import { historyOf } from "../../library/views.js";
import type { Workspace } from "../../project/workspace.js";
import { Selection } from "../../results/selection.js";
import type { Heading } from "../protocol.js";
import { defaultsOf } from "./defaults.js";
import { type LoadedExplorer, loadExplorer } from "./explorer.js";
import { LiveXp } from "./live-xp.js";
import { resolveTargets, type Targets } from "./targets.js";

const LEAST_PAUSE_MS = 500;
/** A look is followed by a pause this many times as long, so that a shared machine is spared. */
const REST = 20;
const LONGEST_PAUSE_MS = 30_000;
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

  private constructor(
    readonly project: Workspace,
    private readonly title: string,
    private readonly targets: Targets,
    private readonly explorer: LoadedExplorer,
  ) {
    this.jobs = new JobBoard(project);
  }

  static async open(
    project: Workspace,
    words: readonly string[],
    options: { explorer: string | undefined; say(message: string): void },
  ): Promise<Board> {
    const explorer = await loadExplorer(project, options.explorer);
    const targets = await resolveTargets(project, words);
    const board = new Board(project, words.join(" ") || basename(project.folder), targets, explorer);
    const size = targets().length;
    if (size >= 200) options.say(`Reading ${count(size, "XP")}…`);
    await board.readMembers();
    await board.jobs.refresh();
    board.readHistories({ all: true }, options.say);
    return board;
  }

  find(sig: string): LiveXp | undefined {
    return this.xps.find((xp) => xp.stored.sig === sig);
  }

  get choosesMetrics(): boolean {
    return this.explorer.metrics !== undefined;
  }

  get heading(): Heading {
    if (this.known?.revision !== this.revision) {
      const troubled = groupBy(this.xps, (xp) => xp.problem);
      const problems = [...troubled].flatMap(([problem, [first, ...others]]) => {
        const rest = others.length > 0 ? ` and ${count(others.length, "other XP")}` : "";
        return problem ? `The metrics of ${first?.stored.sig}${rest} cannot be read. ${problem}` : [];
      });
      const defaults = defaultsOf(this.xps, this.differingKeys, this.explorer);
      const heading = { title: this.title, problems: [...this.unreadable, ...problems], ...defaults };
      this.known = { revision: this.revision, heading };
    }
    return this.known.heading;
  }

  /** Finds new XPs, and those that were retried or cleared. */
  private async readMembers(): Promise<void> {
    const { project, explorer, jobs } = this;
    const history = ({ sig }: { sig: string }) => historyOf(project, sig);
    const selection = Selection.read({ store: project.store, project, history, sheeps: jobs.sheeps }, this.targets());
    const before = new Map(this.xps.map((xp) => [xp.stored.sig, xp]));
    const xps = selection.xps.map((stored) => {
      const old = before.get(stored.sig);
      return old && old.stored.entry.stamp === stored.entry.stamp ? old : new LiveXp(stored, project, explorer);
    });
    const isSame = xps.length === this.xps.length && xps.every((xp, at) => xp === this.xps[at]);
    if (isSame && selection.problems.join() === this.unreadable.join()) return;
    await jobs.add(xps.filter((xp) => xp !== before.get(xp.stored.sig)).map((xp) => xp.stored.sig));
    [this.xps, this.differingKeys, this.unreadable] = [xps, selection.differingKeys(), selection.problems];
    this.revision++;
  }

  private readHistories({ all }: { all: boolean }, say?: (message: string) => void): void {
    const progress = new Progress("Reading histories", this.xps.length, say);
    for (const xp of this.xps) {
      if ((all || xp.isMoving) && xp.look()) this.revision++;
      progress.advance();
    }
  }

  private async look(isFull: boolean): Promise<void> {
    const began = Date.now();
    this.due.look = Number.POSITIVE_INFINITY;
    try {
      if (isFull) await this.readMembers();
      // A slow scheduler's answer is left for a later look.
      await Promise.race([this.jobs.refresh(), sleep(SCHEDULER_PATIENCE_MS)]);
      this.readHistories({ all: isFull });
    } finally {
      const pause = Math.min(LONGEST_PAUSE_MS, Math.max(LEAST_PAUSE_MS, REST * (Date.now() - began)));
      this.due.look = Date.now() + pause / 4;
      if (isFull) this.due.fullLook = Date.now() + pause;
    }
  }

  /** Catches up with the files, if it is time to. */
  async refresh(): Promise<void> {
    const now = Date.now();
    if (now >= this.due.look) await this.look(now >= this.due.fullLook);
  }
}
