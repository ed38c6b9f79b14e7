// The scores of a contest's XPs. A score at a rung is in the name of a file, so one listing gives all rivals.
// Jobs of earlier releases read and write the same files, which is why epochs are at the top and steps in steps/.
import { isStringList } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { stateText } from "../base/files.js";
import type { Contest, Scores, Unit } from "../xp/contest.js";
import { checkpointsOf, partOf, rungsAt } from "../xp/stopping-rules.js";
import { StateFile } from "./state-file.js";

/** Scores are text, since JSON has no NaN. `curve` has one for each epoch, and is all that earlier releases wrote. */
interface StoredScores extends Partial<Pick<Scores, "xs" | "steps" | "shift">> {
  scores?: string[];
  curve?: string[];
}

/** A rung's file has this many of the last scores, for rivals that log at another rate. */
const MOST_AT_A_RUNG = 2000;

/** An XP's last score at a rung, and the file with those before it. */
export interface Entry {
  score: number;
  /** Whether that score is from the very place of the XP that asks. If not, the file tells where it is from. */
  isAtSamePlace: boolean;
  path: string;
}

const stored = ({ xs, scores, steps, shift }: Scores): StoredScores => ({
  xs,
  scores: scores.map(String),
  steps,
  shift,
});

function scoreAfterEachEpoch(all: Scores): string[] {
  const curve: string[] = [];
  for (const { at, index } of checkpointsOf(all)) {
    while (curve.length < at - 1) curve.push(curve.at(-1) ?? "");
    if (at > 0) curve.push(String(all.scores[index]));
  }
  return curve;
}

export class Scoreboard {
  private readonly loaded = new Map<string, Scores>();

  constructor(
    private readonly root: string,
    private readonly contest: Contest,
  ) {}

  private folder(unit: Unit, name: number | string): string {
    return `${this.root}/${unit === "step" ? "steps/" : ""}${name}`;
  }

  /** Puts `name` in the place of any other file of this XP in the folder. Gives the names of the others' files. */
  private async put(folder: string, sig: string, name: string, text: string): Promise<string[]> {
    await disk.replace(`${folder}/${name}`, text);
    const names = (await disk.list(folder)).filter((other) => !other.endsWith(".tmp"));
    for (const other of names)
      if (other.startsWith(`${sig}=`) && other !== name) await disk.remove(`${folder}/${other}`);
    return names.filter((other) => !other.startsWith(`${sig}=`));
  }

  /** Enters an XP at a rung, with its scores up to the one at `index`. Gives the entries of the others. */
  async enter(rung: number, sig: string, all: Scores, index: number): Promise<Map<string, Entry>> {
    const [folder, x] = [this.folder(all.unit, rung), all.xs[index] ?? rung];
    const place = [x - (all.shift ?? 0), ...(all.steps?.slice(index, index + 1) ?? [])].join("@");
    const name = `${sig}=${all.scores[index]}=${place}`;
    const others = await this.put(
      folder,
      sig,
      name,
      stateText(stored(partOf(all, Math.max(0, index - MOST_AT_A_RUNG), index))),
    );
    return new Map(
      others.map((other) => {
        const [whose = "", score, theirs] = other.split("=");
        return [whose, { score: Number(score), isAtSamePlace: theirs === place, path: `${folder}/${other}` }];
      }),
    );
  }

  /** Enters an XP at all its rungs after the epoch or step `from`. */
  async enterAll(
    sig: string,
    all: Scores,
    { from = 0, isCompleted }: { from?: number; isCompleted: boolean },
  ): Promise<void> {
    const { contest } = this;
    const { unit } = all;
    const checkpoints = checkpointsOf(all);
    for (const checkpoint of contest.rule === "halving" ? checkpoints.filter(({ at }) => at > from) : [])
      for (const rung of rungsAt(contest, unit, checkpoint)) await this.enter(rung, sig, all, checkpoint.index);
    if (isCompleted) {
      // Only the median rule needs whole curves.
      const curve = contest.rule === "median" && unit === "epoch" ? scoreAfterEachEpoch(all) : [];
      const text = stateText({ curve, ...(contest.rule === "median" && stored(all)) });
      await this.put(this.folder(unit, "completed"), sig, `${sig}=${Math.ceil(checkpoints.at(-1)?.at ?? 0)}`, text);
    }
    await this.register(sig, unit);
  }

  /** Says that this release has entered the XP, and what it is compared at. */
  async register(sig: string, unit: Unit): Promise<void> {
    await this.put(`${this.root}/entered`, sig, `${sig}=${unit}`, "");
  }

  private async listed(folder: string, pattern: RegExp): Promise<[sig: string, value: string][]> {
    const matches = (await disk.list(folder)).map((name) => pattern.exec(name) ?? []);
    return matches.flatMap(([, sig, value]): [string, string][] => (sig && value ? [[sig, value]] : []));
  }

  async entrants(): Promise<Map<string, string>> {
    return new Map(await this.listed(`${this.root}/entered`, /^(\w+)=(epoch|step)$/));
  }

  /** The XPs that ran to their end, each with its last epoch or step. */
  async completed(unit: Unit): Promise<Map<string, { x: number; path: string }>> {
    const folder = this.folder(unit, "completed");
    const all = await this.listed(folder, /^(\w+)=(\d+)$/);
    return new Map(all.map(([sig, x]) => [sig, { x: Number(x), path: `${folder}/${sig}=${x}` }]));
  }

  /** The scores in the file of an entry, or of a completed XP. */
  async scoresIn(path: string, unit: Unit): Promise<Scores> {
    const known = this.loaded.get(path);
    if (known) return known;
    const file = new StateFile<StoredScores>(path, ({ scores, curve }) => isStringList(scores ?? curve));
    const found: StoredScores = (await file.loadIfWhole()) ?? {};
    const scores = found.scores ?? found.curve ?? [];
    const xs = found.xs ?? scores.map((_, at) => at + 1);
    const all = {
      unit,
      xs: xs.filter((_, at) => scores[at]),
      scores: scores.filter(Boolean).map(Number),
      steps: found.steps,
      shift: found.shift,
    };
    this.loaded.set(path, all);
    return all;
  }

  forget(sigs: readonly string[]): Promise<void> {
    return forgetScores(this.root, new Set(sigs));
  }
}

/** Removes the files of these XPs from a contest's folder, or from all the contests in a folder. */
export async function forgetScores(folder: string, sigs: ReadonlySet<string>): Promise<void> {
  await disk.sideBySide(sigs.size > 0 ? await disk.list(folder) : [], async (name) => {
    const [sig = "", rest] = name.split("=");
    if (rest === undefined) await forgetScores(`${folder}/${name}`, sigs);
    else if (sigs.has(sig)) await disk.remove(`${folder}/${name}`);
  });
}
