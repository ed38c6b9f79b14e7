// From a seed to a story, as plain data. story.ts acts it out.

import { randomFrom } from "../world/world.js";
import { MISHAPS } from "./mishaps.js";

export interface Search {
  space: "line" | "wider line" | "few";
  sampler: "auto" | "sobol";
  trials: number;
  parallel: number;
  stopsEarly: boolean;
}

export interface Grid {
  search: Search | undefined;
  resources: { pack?: number; autoRetry?: boolean; maxFailures?: number; stallMinutes?: number };
  /** The best trial is run again with this seed. */
  winnerSeed: number | undefined;
  /** The values of `k` that it asks for by itself. */
  plain: number[];
  /** Each plain XP and each winner is evaluated in a step. */
  hasSteps: boolean;
  throws?: boolean;
}

export type Event =
  | { kind: "command"; flags: string; watches: boolean; killAt?: number }
  | { kind: "edit grid"; change: (typeof GRID_CHANGES)[number] }
  | { kind: "edit project"; change: (typeof PROJECT_CHANGES)[number]; commits: boolean }
  | { kind: "wait" | "outage"; seconds: number }
  | { kind: keyof typeof MISHAPS };

export interface Draw {
  seed: number;
  gitSave: boolean | "snapshot";
  hasSetup: boolean;
  isBroken: boolean;
  nodes: number;
  grid: Grid;
  events: Event[];
  /** Whether the story ends with a user who mends the project, and runs the grid once more. */
  isMended: boolean;
}

const GRID_CHANGES = ["more trials", "space", "pack", "new XP", "winner", "drop search", "throw", "rename"] as const;
const PROJECT_CHANGES = ["code", "code", "default", "excluded default", "command", "undo"] as const;
const MISHAP_KINDS = ["cancel", ...Object.keys(MISHAPS)];
const FLAGS = ["", "", "", "", "", "-U", "--retry", "-C", "-R", "--accept_drift", "--clear -y", "0 -C", "0 --retry"];

export function draw(seed: number): Draw {
  const below = randomFrom(seed);
  const oneIn = (count: number): boolean => below(count) === 0;
  const pick = <T>(items: readonly T[]): T => items[below(items.length)];
  const command = (flags = pick(FLAGS)): Event => ({
    kind: "command",
    flags,
    watches: oneIn(3),
    ...(oneIn(10) && { killAt: 1 + below(70) }),
  });
  const wait = (): Event => ({ kind: "wait", seconds: pick([0.2, 0.5, 1, 2, 3, 5, 10]) });
  const edit = (): Event =>
    oneIn(2)
      ? { kind: "edit grid", change: pick(GRID_CHANGES) }
      : { kind: "edit project", change: pick(PROJECT_CHANGES), commits: !oneIn(3) };
  // What people and clusters tend to do in one go.
  const scenes: (() => Event[])[] = [
    () => [edit()],
    () => [edit(), command()],
    () => [edit(), edit(), command("")],
    () => [command()],
    () => [{ kind: pick(MISHAP_KINDS) }],
    () => [{ kind: pick(MISHAP_KINDS) }],
    () => [{ kind: "outage", seconds: pick([5, 60, 60, 330]) }],
  ];
  const search: Search = {
    space: pick(["line", "line", "few"]),
    sampler: pick(["auto", "sobol", "sobol"]),
    trials: 3 + below(4),
    parallel: pick([1, 1, 2, 2, 3]),
    stopsEarly: oneIn(4),
  };
  const resources = {
    ...(oneIn(4) && { pack: pick([2, 3]) }),
    ...(oneIn(3) && { autoRetry: true }),
    ...(oneIn(5) && { maxFailures: pick([1, 2]) }),
    ...(oneIn(4) && { stallMinutes: 0.5 }),
  };
  return {
    seed,
    gitSave: pick([false, true, "snapshot"]),
    hasSetup: oneIn(3),
    isBroken: oneIn(12),
    nodes: pick([1, 2, 4, 4]),
    grid: {
      search: oneIn(8) ? undefined : search,
      resources,
      winnerSeed: oneIn(2) ? 1 : undefined,
      plain: pick([[], [], [1], [1, 2]]),
      hasSteps: oneIn(4),
    },
    events: [command(""), ...Array.from({ length: 1 + below(4) }, () => [wait(), ...pick(scenes)()]).flat()],
    isMended: oneIn(3),
  };
}
