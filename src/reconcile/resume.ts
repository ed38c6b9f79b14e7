import type { Workspace } from "../project/workspace.js";
import { isHeld } from "./intent.js";
import { type Reconciled, type Request, reconcile } from "./reconcile.js";
import type { Sheep } from "./sheep.js";
import { watch } from "./watch.js";

/** Tries are this far apart at least, and at most when no job of ours has made room. */
const SOONEST_MS = 3000;
const LATEST_MS = 60_000;

/** Watches `sheeps`, and sends those that a submit limit held back as room appears. Adds to `result` as it goes. */
export async function* watchAndResume(
  project: Workspace,
  request: Request,
  result: Pick<Reconciled, "submitted" | "problems">,
  sheeps: readonly Sheep[],
  signal?: AbortSignal,
): AsyncGenerator<void> {
  const liveCount = (): number => sheeps.filter((sheep) => sheep.live).length;
  let tried = { at: Date.now(), live: liveCount(), pause: SOONEST_MS };
  for await (const _ of watch(project, sheeps, signal)) {
    const held = new Map(sheeps.filter(isHeld).map((sheep) => [sheep.sig, sheep]));
    if (held.size > 0 && Date.now() - tried.at > (liveCount() < tried.live ? SOONEST_MS : tried.pause)) {
      const wanted = request.wanted.filter(({ xp }) => held.has(xp.sig));
      const next = await reconcile(project, { ...request, wanted, rules: {}, resume: true, say: () => {} });
      // The parents that are being watched stay, in the place of the copies that this pass read.
      for (const { upstream: _, ...sheep } of next.sheeps) Object.assign(held.get(sheep.sig) as Sheep, sheep);
      result.submitted.push(...next.submitted);
      result.problems.push(...next.problems);
      if (next.problems.length > 0) return;
      tried = { at: Date.now(), live: liveCount(), pause: Math.min(2 * tried.pause, LATEST_MS) };
    }
    yield;
  }
}
