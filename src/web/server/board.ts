import { basename } from "node:path";
import { groupBy } from "../../base/collections.js";
import { Progress } from "../../base/progress.js";
import { count } from "../../base/text.js";
import { historyOf } from "../../library/views.js";
import type { Workspace } from "../../project/workspace.js";
import { askSchedulers } from "../../reconcile/observe.js";
import { isSettled } from "../../reconcile/sheep.js";
import { longestPause, PAUSE_WHEN_DOWN_MS } from "../../reconcile/watch.js";
import { Selection } from "../../results/selection.js";
import { judgeStoredSteps } from "../../results/steps.js";
import type { Heading } from "../protocol.js";
import { defaultsOf } from "./defaults.js";
import { type LoadedExplorer, loadExplorer } from "./explorer.js";
import { LiveXp } from "./live-xp.js";
import { resolveTargets, type Targets } from "./targets.js";

const LEAST_PAUSE_MS = 500;
/** A look is followed by a pause this many times as long, so that a shared machine is spared. */
const REST = 20;
const LONGEST_PAUSE_MS = 30_000;

/** The XPs that a page shows. It reads files and asks schedulers only when it is asked, and changes nothing. */
export class Board {
  xps: LiveXp[] = [];
  /** Grows whenever something that a page shows may have changed. */
  revision = 0;
  private differingKeys: string[] = [];
  private unreadable: readonly string[] = [];
  private known: { revision: number; heading: Heading } | undefined;
  private readonly due = { look: 0, fullLook: 0, question: 0, questionAboutNewJobs: 0 };

  private constructor(
    readonly project: Workspace,
    private readonly title: string,
    private readonly targets: Targets,
    private readonly explorer: LoadedExplorer,
  ) {}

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
    board.look(true);
    await board.askSchedulers();
    board.look(false);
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

  private readMembers(): void {
    const { project, explorer } = this;
    const history = ({ sig }: { sig: string }) => historyOf(project, sig);
    const selection = Selection.read({ store: project.store, project, history }, this.targets());
    const before = new Map(this.xps.map((xp) => [xp.stored.sig, xp]));
    const xps = selection.xps.map((stored) => {
      const old = before.get(stored.sig);
      return old && old.stored.entry.stamp === stored.entry.stamp ? old : new LiveXp(stored, project, explorer);
    });
    const isSame = xps.length === this.xps.length && xps.every((xp, at) => xp === this.xps[at]);
    if (isSame && selection.problems.join() === this.unreadable.join()) return;
    [this.xps, this.differingKeys, this.unreadable] = [xps, selection.differingKeys(), selection.problems];
    this.revision++;
  }

  /** A full look also finds new XPs, and those that were retried or cleared. */
  private look(isFull: boolean): void {
    const began = Date.now();
    const isFirst = this.xps.length === 0;
    if (isFull) this.readMembers();
    const progress = new Progress("Reading histories", this.xps.length, isFirst ? console.error : undefined);
    for (const xp of this.xps) {
      if ((isFull || xp.isMoving) && xp.look()) this.revision++;
      progress.advance();
    }
    if (
      judgeStoredSteps(
        this.project.store,
        this.xps.map((xp) => xp.stored),
      )
    )
      this.revision++;
    const pause = Math.min(LONGEST_PAUSE_MS, Math.max(LEAST_PAUSE_MS, REST * (Date.now() - began)));
    this.due[isFull ? "fullLook" : "look"] = Date.now() + pause / (isFull ? 1 : 4);
  }

  private async askSchedulers(): Promise<void> {
    const { project, due } = this;
    const unsettled = this.xps.filter((xp) => !isSettled(xp.stored.sheep));
    const hasNewJobs = unsettled.some((xp) => !xp.stored.sheep.status);
    if (unsettled.length === 0 || Date.now() < (hasNewJobs ? due.questionAboutNewJobs : due.question)) return;
    due.question = due.questionAboutNewJobs = Number.POSITIVE_INFINITY;
    // Copies, since the files are read again while the answer is awaited.
    const asked = unsettled.map((xp) => ({ xp, jobName: xp.stored.sheep.job?.name, sheep: { ...xp.stored.sheep } }));
    const sheeps = asked.map(({ sheep }) => sheep);
    let pause = PAUSE_WHEN_DOWN_MS;
    try {
      await askSchedulers(project, sheeps, { passive: true });
      for (const { xp, jobName, sheep } of asked) xp.hear(jobName, sheep);
      const longest = await longestPause(project, sheeps);
      // A cluster that gave no answer is left alone for a while. Asking this machine costs nobody anything.
      const isDown = longest > 0 && sheeps.every((sheep) => sheep.status?.state === "unknown");
      if (!isDown) pause = Math.max(LEAST_PAUSE_MS, longest);
    } finally {
      due.question = Date.now() + pause;
      due.questionAboutNewJobs = Date.now() + Math.min(pause, 2000);
    }
  }

  /** Catches up with the files, if it is time to. A slow scheduler's answer is left for a later call. */
  async refresh(): Promise<void> {
    const now = Date.now();
    if (now < this.due.look && now < this.due.fullLook) return;
    this.look(now >= this.due.fullLook);
    const before = this.due.question;
    await Promise.race([this.askSchedulers(), new Promise((resolve) => setTimeout(resolve, 300))]);
    if (this.due.question !== before) this.look(false);
  }
}
