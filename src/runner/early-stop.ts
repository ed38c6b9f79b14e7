// Follows the job's own history, and holds it against those of its rivals.
import { sideBySide } from "../base/disk.js";
import { DamagedFileError } from "../base/files.js";
import type { History } from "../history/history.js";
import { scoresIn } from "../history/scores.js";
import type { Entry, Scoreboard } from "../store/contests.js";
import type { Store } from "../store/store.js";
import type { Contest, Scores, Unit } from "../xp/contest.js";
import {
  type Checkpoint,
  checkpointsOf,
  countedAs,
  firstRung,
  losesHalving,
  losesMedian,
  marginOver,
  partOf,
  rungsAt,
  scoresAt,
} from "../xp/stopping-rules.js";
import type { ReadHistory } from "./own-history.js";
import type { JobContext } from "./rank.js";

/** Whether the XP loses if only some of the others count as its rivals. */
type Comparison = (isRival: (sig: string) => boolean) => boolean;
type Completed = Awaited<ReturnType<Scoreboard["completed"]>>;

const among = (
  bySig: readonly (readonly [string, number | undefined])[],
  isRival: (sig: string) => boolean,
): number[] => bySig.flatMap(([sig, value]) => (value !== undefined && isRival(sig) ? value : []));

/** Decides for one XP, from plain files. */
export class Referee {
  private readonly board: Scoreboard;
  private seen: History | undefined;
  private unit: Unit | undefined;
  /** The epoch or step up to which the scores have been looked at, and up to which an earlier start of the XP got through. */
  private judged = 0;
  private passed: number | undefined;

  constructor(
    private readonly store: Store,
    private readonly job: Pick<JobContext, "xp" | "files" | "spec">,
    private readonly contest: Contest,
    private readonly readHistory: ReadHistory,
  ) {
    this.board = store.scoreboard(contest);
  }

  /** The XPs that it competes with today. None, if anyone wants it in full or may. */
  private rivals(): Set<string> | undefined {
    const { store, job } = this;
    const { sig } = job.xp;
    if (job.files.attempt.readIfWhole()?.origin !== "grid") return undefined;
    let members: readonly string[] | undefined;
    for (const list of store.gridNames().map((name) => store.readGrid(name))) {
      if (list instanceof DamagedFileError) return undefined;
      const contests = Object.entries(list?.contests ?? {}).filter(([, sigs]) => sigs.includes(sig));
      if (list?.awaited?.includes(sig) || (list?.sigs.includes(sig) && contests.length === 0)) return undefined;
      members ??= contests.find(([id]) => id === this.contest.id)?.[1];
    }
    return members && new Set(members.filter((other) => other !== sig));
  }

  /** Enters the XP at a rung. A rival's earlier scores are read only if its last is at another place. */
  private async atRung(rung: number, all: Scores, { index }: Checkpoint): Promise<Comparison> {
    const { board, contest } = this;
    const { unit } = all;
    const own = partOf(all, 0, index);
    const earliest = Math.max(firstRung(contest, unit), rung / contest.factor);
    const scoresOf = async ({ score, isAtSamePlace, path }: Entry): Promise<Scores> => {
      if (isAtSamePlace) return { unit, xs: own.xs.slice(-1), scores: [score] };
      const stored = await board.scoresIn(path, unit);
      // Earlier releases stored only the score at the rung.
      return stored.xs.length > 0 ? countedAs(own, stored) : { unit, xs: [rung], scores: [score] };
    };
    const others = [...(await board.enter(rung, this.job.xp.sig, all, index))];
    const margins = await sideBySide(
      others,
      async ([sig, entry]) => [sig, marginOver(own, await scoresOf(entry), earliest)] as const,
    );
    return (isRival) => losesHalving(among(margins, isRival), contest.factor);
  }

  /** A rival that logged nothing at this very place counts with the worse of its scores around it. */
  private async againstMedian(
    all: Scores,
    { index }: Checkpoint,
    best: number,
    completed: Completed,
  ): Promise<Comparison> {
    const theirs = await sideBySide([...completed], async ([sig, { path }]) => {
      const rival = countedAs(all, await this.board.scoresIn(path, all.unit));
      const [, around] = scoresAt(all.xs[index] ?? 0, all, rival);
      return [sig, around.length > 0 ? Math.max(...around) : undefined] as const;
    });
    return (isRival) => losesMedian(best, among(theirs, isRival));
  }

  /** At the end of training there is nothing left to save. Steps may count from 0, and may in truth be epochs. */
  private isPlannedEnd(unit: Unit, at: number): boolean {
    const { lastEpoch, lastStep } = this.job.spec;
    return unit === "epoch" ? at === lastEpoch : [lastStep, lastEpoch].some((last) => last === at || last === at + 1);
  }

  private loses(comparisons: readonly Comparison[], done: number, hasDiverged: boolean, completed: Completed): boolean {
    const lengths = Array.from(completed, ([sig, { x }]) => [sig, x] as const);
    const losesTo: Comparison = (isRival) => {
      const ends = among(lengths, isRival);
      if (ends.length > 0 && ends.every((end) => end <= done)) return false;
      return comparisons.some((losesAmong) => hasDiverged || losesAmong(isRival));
    };
    // The grids' lists are read only if they can matter.
    const rivals = losesTo((sig) => sig !== this.job.xp.sig) ? this.rivals() : undefined;
    return rivals !== undefined && losesTo((sig) => rivals.has(sig));
  }

  /** A program may name its first epoch only at its end. If the rivals have epochs, this XP is in its first. */
  private async takeUnit(unit: Unit): Promise<boolean> {
    const { board, job, contest } = this;
    if (unit === this.unit) return true;
    const others = unit === "step" && !contest.by ? [...(await board.entrants())] : [];
    if (others.some(([sig, theirs]) => theirs === "epoch" && sig !== job.xp.sig)) return false;
    if (this.unit) [this.judged, this.passed] = [0, 0];
    await board.register(job.xp.sig, unit);
    this.unit = unit;
    return true;
  }

  private async judge(all: Scores, checkpoints: readonly Checkpoint[]): Promise<number | undefined> {
    const { contest } = this;
    const { unit } = all;
    // Steps that are not epochs say nothing of `minEpochs`, so that many scores must have come too.
    const fewest = unit === "step" && contest.minSteps === undefined ? contest.minEpochs : 1;
    let best = Number.POSITIVE_INFINITY;
    let completed: Completed | undefined;
    for (const [position, checkpoint] of checkpoints.entries()) {
      const { at, index } = checkpoint;
      const score = all.scores[index] ?? Number.NaN;
      if (score < best) best = score;
      if (at <= this.judged) continue;
      const comparisons: Comparison[] = [];
      for (const rung of contest.rule === "halving" ? rungsAt(contest, unit, checkpoint) : [])
        comparisons.push(await this.atRung(rung, all, checkpoint));
      const done = checkpoint === checkpoints.at(-1) ? (all.mayHaveFinished ?? at) : at;
      const isCompared = comparisons.length > 0 || (contest.rule === "median" && at >= firstRung(contest, unit));
      if (isCompared && position + 1 >= fewest && at > (this.passed ?? 0) && !this.isPlannedEnd(unit, done)) {
        completed ??= await this.board.completed(unit);
        if (contest.rule === "median") comparisons.push(await this.againstMedian(all, checkpoint, best, completed));
        if (this.loses(comparisons, done, Number.isNaN(score), completed)) return at;
      }
      this.judged = at;
    }
    return undefined;
  }

  /** Gives the place at which the XP has lost, if it has. The first call, before the program starts, only takes note. */
  async look(): Promise<{ unit: Unit; at: number } | undefined> {
    const { history } = await this.readHistory();
    if (history === this.seen) return undefined;
    const all = scoresIn(history, this.contest, { isOver: false });
    const checkpoints = all ? checkpointsOf(all) : [];
    // A resume may have gone back.
    const reached = checkpoints.at(-1)?.at ?? 0;
    [this.passed, this.judged] = [Math.min(this.passed ?? reached, reached), Math.min(this.judged, reached)];
    const at = all && reached > 0 && (await this.takeUnit(all.unit)) ? await this.judge(all, checkpoints) : undefined;
    if (at === undefined) this.seen = history;
    return all && at !== undefined ? { unit: all.unit, at } : undefined;
  }

  async complete(): Promise<void> {
    const all = scoresIn((await this.readHistory({ isOver: true })).history, this.contest, { isOver: true });
    if (all)
      await this.board.enterAll(this.job.xp.sig, all, {
        from: all.unit === this.unit ? this.judged : 0,
        isCompleted: true,
      });
  }
}
