// The scores of a contest's XPs. A score at a rung is the name of an empty file, so one listing gives all rivals.
import { isRecord } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { stateText } from "../base/files.js";
import { type Contest, isRung } from "../xp/contest.js";
import type { Metrics } from "./history.js";
import { flattenInto } from "./history-summary.js";
import { StateFile } from "./state-file.js";

/** An XP's score after each epoch. A metric that is not logged at every epoch keeps its last value. */
export type Scores = readonly (number | undefined)[];

export function scoresIn(history: readonly Metrics[], { metric, sign }: Contest): Scores {
  let last: number | undefined;
  return history.map((entry) => {
    const flat = flattenInto(new Map(), entry);
    const value = flat.get(metric) ?? flat.get(metric.replaceAll("/", "."));
    if (typeof value === "number" || typeof value === "bigint") last = sign * Number(value);
    return last;
  });
}

export class Scoreboard {
  private readonly curves = new Map<string, Scores>();

  constructor(
    private readonly folder: string,
    private readonly contest: Contest,
  ) {}

  /** Enters a score in the place of any that the XP had at this rung. Gives those of the others. */
  async enter(epoch: number, sig: string, score: number): Promise<Map<string, number>> {
    const [folder, own] = [`${this.folder}/${epoch}`, `${sig}=${score}`];
    await disk.makeFolder(folder);
    await disk.write(`${folder}/${own}`, "");
    const rivals = new Map<string, number>();
    for (const name of await disk.list(folder)) {
      const [whose = "", text] = name.split("=");
      if (whose !== sig) rivals.set(whose, Number(text));
      else if (name !== own) await disk.remove(`${folder}/${name}`);
    }
    return rivals;
  }

  /** Enters all that an XP scored, from the epoch after `from`. */
  async enterCompleted(sig: string, scores: Scores, from = 0): Promise<void> {
    for (const [at, score] of this.contest.rule === "halving" ? scores.entries() : [])
      if (at >= from && score !== undefined && isRung(this.contest, at + 1)) await this.enter(at + 1, sig, score);
    // As text, since JSON has no NaN.
    const curve = this.contest.rule === "median" ? scores.map((score) => String(score ?? "")) : [];
    await disk.replace(`${this.folder}/completed/${sig}=${scores.length}`, stateText({ curve }));
  }

  /** The XPs that ran to their end, each with its number of epochs. */
  async completed(): Promise<Map<string, number>> {
    const names = await disk.list(`${this.folder}/completed`);
    const matches = names.flatMap((name) => [/^(\w+)=(\d+)$/.exec(name) ?? []]);
    return new Map(matches.flatMap(([, sig, epochs]) => (sig ? [[sig, Number(epochs)] as const] : [])));
  }

  /** The scores of a completed XP, which only the median rule keeps. */
  async curveOf(sig: string, epochs: number): Promise<Scores> {
    const path = `${this.folder}/completed/${sig}=${epochs}`;
    const file = new StateFile<{ curve: string[] }>(path, (data) => isRecord(data) && Array.isArray(data.curve));
    const curve =
      this.curves.get(path) ?? (await file.loadIfWhole())?.curve.map((text) => (text ? Number(text) : undefined)) ?? [];
    this.curves.set(path, curve);
    return curve;
  }
}
