// Follows the job's own history, and holds it against those of its rivals.
import { sideBySide } from "../base/disk.js";
import { DamagedFileError } from "../base/files.js";
import { type Scoreboard, type Scores, scoresIn } from "../store/contests.js";
import { type FollowedHistory, followHistory } from "../store/follow-history.js";
import type { Store } from "../store/store.js";
import { type Contest, isRung, losesHalving, losesMedian } from "../xp/contest.js";
import type { JobContext } from "./rank.js";

/** Decides for one XP, from plain files. */
export class Referee {
  private readonly board: Scoreboard;
  private scores: Scores = [];
  /** The epochs that have been looked at, and those that an earlier start of the XP got through. */
  private judged = 0;
  private passed: number | undefined;

  constructor(
    private readonly store: Store,
    private readonly job: Pick<JobContext, "xp" | "files" | "spec">,
    private readonly contest: Contest,
    private readonly history: FollowedHistory = followHistory(job.xp),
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

  private async losesAt(epoch: number, own: number): Promise<boolean> {
    const { board, contest, job } = this;
    const atRung = contest.rule === "halving" ? await board.enter(epoch, job.xp.sig, own) : undefined;
    if (epoch <= (this.passed ?? 0) || epoch === job.spec.lastEpoch) return false;
    const completed = await board.completed();
    const curves = atRung
      ? []
      : await sideBySide([...completed], async ([sig, epochs]) => ({ sig, curve: await board.curveOf(sig, epochs) }));
    const others = atRung ?? new Map(curves.map(({ sig, curve }) => [sig, curve[epoch - 1] ?? Number.NaN]));
    const losesTo = (isRival: (sig: string) => boolean): boolean => {
      // At the last epoch, there is nothing left to save.
      const lengths = [...completed].flatMap(([sig, epochs]) => (isRival(sig) ? epochs : []));
      if (lengths.length > 0 && lengths.every((epochs) => epochs <= epoch)) return false;
      const scores = [...others].flatMap(([sig, score]) => (isRival(sig) ? score : []));
      return atRung ? losesHalving(own, scores, contest.factor) : losesMedian(this.scores.slice(0, epoch), scores);
    };
    // The grids' lists are read only if they can matter.
    const rivals = losesTo((sig) => sig !== job.xp.sig) ? this.rivals() : undefined;
    return rivals !== undefined && losesTo((sig) => rivals.has(sig));
  }

  /** Gives the epoch at which the XP has lost, if it has. The first call, before the program starts, only takes note. */
  async look(): Promise<number | undefined> {
    const history = await this.history.read();
    this.passed = Math.min(this.passed ?? history.length, history.length);
    // The last entry may gain values, and a resume may have rewound the history.
    const kept = Math.max(0, Math.min(this.scores.length, history.length) - 1);
    const fresh = scoresIn(history.slice(kept), this.contest).map((score) => score ?? this.scores[kept - 1]);
    this.scores = [...this.scores.slice(0, kept), ...fresh];
    for (this.judged = Math.min(this.judged, history.length); this.judged < history.length; this.judged++) {
      const [epoch, own] = [this.judged + 1, this.scores[this.judged]];
      // An epoch in progress may yet get its own value.
      if (epoch === history.length && scoresIn(history.slice(-1), this.contest)[0] === undefined) break;
      if (own !== undefined && isRung(this.contest, epoch) && (await this.losesAt(epoch, own))) return epoch;
    }
    return undefined;
  }

  async complete(): Promise<void> {
    await this.board.enterCompleted(this.job.xp.sig, scoresIn(await this.history.read(), this.contest), this.judged);
  }
}
