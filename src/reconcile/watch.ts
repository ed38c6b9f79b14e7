// Watching is observing again. It also sends what a limit held back, as room appears.

import { sleep } from "../base/processes.js";
import type { Workspace } from "../project/workspace.js";
import type { Evidence } from "./evidence.js";
import { judge } from "./judge.js";
import { type LookAgain, observeAgain } from "./observe.js";
import type { Request, Scope } from "./pass.js";
import { planUpkeep } from "./plan-upkeep.js";
import { type Reconciled, reconcile } from "./reconcile.js";
import { type Flock, isActive, isHeld, isLive, isWanted, type Sheep, type WantedSheep, withNeeds } from "./sheep.js";
import { applyUpkeep } from "./upkeep.js";

const TICK_MS = 300;
const GLANCE_MS = 50;
/** Looks are this many times as far apart as one takes, so that watching leaves the cores to local jobs. */
const REST = 30;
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

/** A look that takes long is followed by a longer rest. On the local queue, that ends as the last running job does. */
async function rest({ store }: Workspace, { leases, freshness }: Evidence, lastLookMs: number): Promise<void> {
  const ms = Math.min(3000, Math.max(TICK_MS, REST * lastLookMs));
  // Only the local queue asks for no pause, and its disk is seldom far away.
  if (freshness.pauseMs > 0 || leases.length === 0) return sleep(ms);
  for (let left = ms; left > 0; left -= GLANCE_MS) {
    await sleep(GLANCE_MS);
    if ((await store.leases.list()).length === 0) return;
  }
}

/** The XPs among these that wait for a watcher, with the blocked steps that wait for one of them. */
function sendable(sheeps: readonly WantedSheep[], isOwed: (sheep: Sheep) => boolean): WantedSheep[] {
  if (!sheeps.some(isOwed)) return [];
  const waitsForOwed = (sheep: Sheep): boolean => sheep.state === "blocked" && [...withNeeds([sheep])].some(isOwed);
  return sheeps.filter((sheep) => isOwed(sheep) || waitsForOwed(sheep));
}

/** A pass for these XPs alone, less those that their grid has dropped meanwhile. */
function sendHeld(
  project: Workspace,
  { grid, gitSave, orderOf }: Request,
  { order }: Reconciled,
  held: readonly WantedSheep[],
): Promise<Reconciled> {
  const wanted = held.map(({ xp, resources, array }) => ({ xp, resources, array }));
  return reconcile(project, { grid, gitSave, order, orderOf, wanted, isPartial: true, rules: {}, say: () => {} });
}

/** Says that a watcher waits for its scheduler, once for each outage. */
export function tellOutage({ say }: Request, before: string | undefined, now: string | undefined): void {
  if (now !== undefined && before === undefined) say(`${now}\nTrying again until the scheduler answers.`);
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
  // A submission that was cut off by an outage reads as interrupted once the scheduler is back.
  let cutOff = new Set<string>();
  const isOwed = (sheep: Sheep): boolean => isHeld(sheep) || (cutOff.has(sheep.sig) && sheep.state === "new");
  const hasWork = (): boolean => watched(now.flock).some((sheep) => isAwaited(sheep) || isOwed(sheep));
  for (let cost = 0; hasWork() && now.problems.length === 0 && !signal?.aborted; ) {
    await rest(project, now.flock.evidence, cost);
    const began = performance.now();
    const flock = await lookAgain(project, request, now.flock);
    cost = flock.evidence.freshness.askedAt === now.flock.evidence.freshness.askedAt ? performance.now() - began : cost;
    now = { ...now, flock };

    const held = sendable(watched(flock).filter(isWanted), isOwed);
    if (held.length > 0 && Date.now() - tried.at > (liveCount() < tried.live ? SOONEST_MS : tried.pause)) {
      const { submitted, problems, outage } = await sendHeld(project, request, now, held);
      tellOutage(request, now.outage, outage);
      cutOff = new Set(outage ? [...cutOff, ...held.map(({ sig }) => sig)] : []);
      const after = await lookAgain(project, request, flock, { changed: outage ? cutOff : submitted });
      now = { ...now, flock: after, submitted: [...now.submitted, ...submitted], problems, outage };
      tried = { at: Date.now(), live: liveCount(), pause: Math.min(2 * tried.pause, LATEST_MS) };
    }
    yield now;
  }
}
