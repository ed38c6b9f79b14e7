// Watching is observing again. It also sends what a limit held back, as room appears.
import { sleep } from "../base/processes.js";
import type { Workspace } from "../project/workspace.js";
import { judge } from "./judge.js";
import { type LookAgain, observeAgain } from "./observe.js";
import type { Request, Scope } from "./pass.js";
import { planUpkeep } from "./plan-upkeep.js";
import { type Reconciled, reconcile } from "./reconcile.js";
import { type Flock, isActive, isHeld, isLive, isWanted, type Sheep, type WantedSheep, withNeeds } from "./sheep.js";
import { applyUpkeep } from "./upkeep.js";

const TICK_MS = 300;
/** Tries to send held XPs are this far apart at least, and at most when no job of ours has made room. */
const SOONEST_MS = 3000;
const LATEST_MS = 60_000;

export async function lookAgain(project: Workspace, scope: Scope, before: Flock, options?: LookAgain): Promise<Flock> {
  const evidence = await observeAgain(project, scope, before.evidence, options);
  const flock = judge(scope.wanted, evidence);
  if (evidence.freshness.askedAt === before.evidence.freshness.askedAt) return flock;
  const upkeep = planUpkeep(flock);
  await applyUpkeep(project, upkeep, evidence);
  const changed = upkeep.flatMap(({ kind, sheep }) => (kind === "recordVerdict" ? sheep.sig : []));
  return changed.length > 0 ? judge(scope.wanted, await observeAgain(project, scope, evidence, { changed })) : flock;
}

/** A look that takes long is followed by a longer rest. */
const rest = (lastLookMs: number): Promise<void> => sleep(Math.min(3000, Math.max(TICK_MS, 5 * lastLookMs)));

/** The held XPs among these, with the blocked steps that wait for one. */
function sendable(sheeps: readonly WantedSheep[]): WantedSheep[] {
  if (!sheeps.some(isHeld)) return [];
  const waitsForHeld = (sheep: Sheep): boolean => sheep.state === "blocked" && [...withNeeds([sheep])].some(isHeld);
  return sheeps.filter((sheep) => isHeld(sheep) || waitsForHeld(sheep));
}

/** A pass for these XPs alone, less those that their grid has dropped meanwhile. */
function sendHeld(project: Workspace, request: Request, held: readonly WantedSheep[]): Promise<Reconciled> {
  const wanted = held.map(({ xp, resources, array }) => ({ xp, resources, array }));
  const { grid, gitSave } = request;
  return reconcile(project, { grid, gitSave, keepsSnapshot: true, wanted, isPartial: true, rules: {}, say: () => {} });
}

export interface WatchOptions {
  /** The sheeps to wait for. */
  watched(flock: Flock): readonly Sheep[];
  /** The default is to wait for those that are active. */
  isAwaited?(sheep: Sheep): boolean;
  signal?: AbortSignal | undefined;
}

/** Looks until none of the watched sheeps is active, and yields how things stand after each look. */
export async function* watch(
  project: Workspace,
  request: Request,
  first: Reconciled,
  { watched, isAwaited = isActive, signal }: WatchOptions,
): AsyncGenerator<Reconciled> {
  let now = first;
  const liveCount = (): number => watched(now.flock).filter(isLive).length;
  let tried = { at: Date.now(), live: liveCount(), pause: SOONEST_MS };
  for (let cost = 0; watched(now.flock).some(isAwaited) && now.problems.length === 0 && !signal?.aborted; ) {
    await rest(cost);
    const began = performance.now();
    const flock = await lookAgain(project, request, now.flock);
    cost = flock.evidence.freshness.askedAt === now.flock.evidence.freshness.askedAt ? performance.now() - began : cost;
    now = { ...now, flock };

    const held = sendable(watched(flock).filter(isWanted));
    if (held.length > 0 && Date.now() - tried.at > (liveCount() < tried.live ? SOONEST_MS : tried.pause)) {
      const { submitted, problems } = await sendHeld(project, request, held);
      const after = await lookAgain(project, request, flock, { changed: submitted });
      now = { ...now, flock: after, submitted: [...now.submitted, ...submitted], problems };
      tried = { at: Date.now(), live: liveCount(), pause: Math.min(2 * tried.pause, LATEST_MS) };
    }
    yield now;
  }
}
