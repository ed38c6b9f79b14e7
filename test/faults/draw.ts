// From a seed to a story of faults, as plain data. trial.ts acts it out.
import { MOST_CHANGES, randomFrom } from "./support.js";

/** Something that happens to one XP, or to its job, behind the tool's back. */
export interface Mishap {
  kind: "finish" | "delete" | "drop" | "kill runner" | "kill queue" | "rename" | "requeue";
  xp: number;
  /** Without it, it comes before the round's commands. With it, this many milliseconds after they start. */
  after?: number;
}

export interface Command {
  line: string;
  /** The XP that it asks to cancel or run anew. */
  redoes?: number;
  killAt?: number;
  farDisk?: boolean;
}

/** Commands that run at once, and the faults that they meet. */
export interface Round {
  mishaps: Mishap[];
  commands: Command[];
  /** How each of Slurm's commands answers its next calls. See odd-slurm.sh. */
  replies?: Record<string, string[]>;
  /** The disk has only this many pages left during the round. */
  freePages?: number;
}

export interface Draw {
  seed: number;
  scheduler: "local" | "slurm";
  xps: number[];
  /** How many jobs run at once. The others are pending. */
  slots: number;
  rounds: Round[];
}

/** A project's first pass also copies the release. */
const FIRST_CHANGES = 120;

class Dice {
  readonly below: (limit: number) => number;

  constructor(seed: number) {
    // Neighbouring seeds would otherwise begin alike.
    this.below = randomFrom(Math.imul(seed ^ (seed << 13), 0x9e3779b1) >>> 8);
  }

  oneIn = (count: number): boolean => this.below(count) === 0;
  pick = <T>(items: readonly T[]): T => items[this.below(items.length)];
  several = <T>(count: number, make: () => T): T[] => Array.from({ length: count }, make);
}

function drawCommand(dice: Dice, xps: number[], isFirst: boolean): Command {
  const xp = dice.pick(xps);
  const others = [
    { line: "grid g --json" },
    { line: "grid g --json --retry" },
    { line: "grid g --json --retry" },
    { line: "grid twin --json" },
    { line: `launch --json seed=${xp}` },
    { line: `info --json seed=${xp}` },
    { line: "gc --delete -y" },
    { line: `run seed=${xp}`, redoes: xp },
    ...["--replace", "--clear -y", "--cancel"].map((flag) => ({
      line: `grid g seed=${xp} --json ${flag}`,
      redoes: xp,
    })),
  ];
  const command = isFirst ? others[0] : dice.pick(others);
  const killAt = 1 + dice.below(isFirst ? FIRST_CHANGES : MOST_CHANGES);
  return { ...command, ...(dice.oneIn(isFirst ? 6 : 3) && { killAt }), farDisk: dice.oneIn(2) };
}

function drawReplies(dice: Dice): Round["replies"] {
  // A lie that is told once is mostly caught by asking again, so it may last for several calls.
  const spell = (words: string[]): string[] => [
    ...dice.several(dice.pick([0, 0, 0, 1, 2]), () => "true"),
    ...Array(dice.pick([1, 2, 4])).fill(dice.pick(words)),
  ];
  const listings = ["empty", `cut-${1 + dice.below(90)}`, "error", "harmless", "node-fail"];
  const orders = ["true", "empty", "error", "harmless", "done-but-timed-out", "done-but-refused", "done-but-silent"];
  return {
    squeue: spell(listings),
    sacct: spell(["true", "empty", ...listings]),
    sbatch: [dice.pick(orders)],
    scancel: [dice.pick(orders)],
  };
}

/** Every fourth seed is on Slurm. */
export function draw(seed: number): Draw {
  const dice = new Dice(seed);
  const scheduler = seed % 4 === 0 ? "slurm" : "local";
  const xps = dice.pick([
    [1, 2],
    [1, 2],
    [1, 2, 3],
  ]);
  const ofScheduler: Mishap["kind"][] =
    scheduler === "slurm" ? ["rename", "rename", "requeue", "requeue"] : ["kill queue"];
  const drawMishap = (): Mishap => {
    const kind = dice.pick<Mishap["kind"]>(["finish", "delete", "drop", "kill runner", ...ofScheduler]);
    return { kind, xp: dice.pick(xps), ...(kind !== "drop" && dice.oneIn(3) && { after: dice.below(600) }) };
  };
  const drawRound = (isFirst: boolean): Round => ({
    mishaps: isFirst ? [] : dice.several(dice.pick([0, 1, 1, 2, 3]), drawMishap),
    commands: Array.from({ length: dice.pick([1, 1, 1, 2, 3]) }, (_, at) => drawCommand(dice, xps, isFirst && !at)),
    ...(scheduler === "slurm" && !dice.oneIn(isFirst ? 2 : 4) && { replies: drawReplies(dice) }),
    ...(dice.oneIn(isFirst ? 12 : 6) && { freePages: dice.pick([0, 0, 1, 2, 4, 8, 20]) }),
  });
  const rounds = [drawRound(true), ...dice.several(dice.pick([1, 1, 2]), () => drawRound(false))];
  return { seed, scheduler, xps, slots: dice.pick([1, 2, 3, 3]), rounds };
}
