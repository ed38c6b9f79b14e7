import { sleep } from "../base/processes.js";
import type { Workspace } from "../project/workspace.js";
import { isHeld } from "./intent.js";
import { askSchedulers, rereadJob } from "./observe.js";
import { isSettled, type Sheep } from "./sheep.js";
import { inStepOrder, judgeSteps } from "./steps.js";

const TICK_MS = 300;
const FIRST_PAUSE_MS = 1500;
export const PAUSE_WHEN_DOWN_MS = 60_000;
const FULL_LOOK_MS = 30_000;

/** The scheduler gave no answer for this sheep. */
export const isStale = (sheep: Sheep): boolean => !isSettled(sheep) && sheep.status?.state === "unknown";

/** Whether there is anything left to wait for. */
export function isActive(sheep: Sheep): boolean {
  if (sheep.state === "blocked") return false;
  return sheep.live || isStale(sheep) || isHeld(sheep) || (!isSettled(sheep) && sheep.status === undefined);
}

/** The longest pause between queries that any of these jobs' schedulers asks for. */
export async function longestPause({ schedulers }: Workspace, sheeps: readonly Sheep[]): Promise<number> {
  const names = [...new Set(sheeps.map((sheep) => sheep.job?.scheduler))];
  const limits = names.map((name) =>
    schedulers.get(name).then(
      (it) => it.maxPauseMs,
      () => PAUSE_WHEN_DOWN_MS,
    ),
  );
  return Math.max(0, ...(await Promise.all(limits)));
}

/**
 * Keeps sheeps up to date until none is active, yielding after each look.
 * Files are read often, since jobs report their own end. The scheduler is asked at growing pauses.
 */
export async function* watch(project: Workspace, sheeps: readonly Sheep[], signal?: AbortSignal): AsyncGenerator<void> {
  let pause = FIRST_PAUSE_MS;
  let askedAt = Date.now();
  let lookedAtAll = Date.now();
  let cost = 0;
  const steps = inStepOrder(sheeps);
  while (sheeps.some(isActive) && !signal?.aborted) {
    await sleep(Math.min(3000, Math.max(TICK_MS, 5 * cost)));
    const began = Date.now();
    // Another command may have retried an XP that had ended.
    const looksAtAll = began - lookedAtAll > FULL_LOOK_MS;
    if (looksAtAll) lookedAtAll = began;
    const watched = looksAtAll ? steps : steps.filter(isActive);
    watched.forEach(rereadJob);
    cost = Date.now() - began;
    const unsettled = watched.filter((sheep) => !isSettled(sheep));
    const longest = await longestPause(project, unsettled);
    const limit = longest > 0 && unsettled.some(isStale) ? PAUSE_WHEN_DOWN_MS : longest;
    const hasNews = unsettled.some((sheep) => sheep.status === undefined);
    if (hasNews || began - askedAt >= Math.min(pause, limit)) {
      await askSchedulers(project, unsettled);
      askedAt = Date.now();
      pause = Math.min(pause * 1.5, Math.max(limit, FIRST_PAUSE_MS));
    }
    judgeSteps(steps);
    yield;
  }
}
