import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import { runInForeground } from "./foreground.js";
import { lookAt } from "./observe.js";
import type { Wanted } from "./pass.js";
import { type Reconciled, type Request, reconcile } from "./reconcile.js";

/** Runs what a pass would submit in this process, one XP after the other. It cancels nothing. */
export async function reconcileInProcess(project: Workspace, request: Request): Promise<Reconciled> {
  const { rules, say } = request;
  if (rules.cancel || rules.replace || rules.update)
    throw new DoraError("Debug mode leaves scheduled jobs alone, so it cannot cancel, replace or update them.");
  const look = (asked: Request["rules"]): Promise<Reconciled> =>
    reconcile(project, { ...request, rules: asked, dryRun: true, say: () => {} });
  const planned = await look(rules);
  if (planned.problems.length > 0) return { ...planned, submitted: [], cancelled: [], cleared: [] };
  const wanted = new Map(request.wanted.map((item) => [item.xp.sig, item]));
  const submitted: string[] = [];
  // A step that was passed over leaves no trace on disk for those below it.
  const skipped = new Set<string>();
  for (const sig of planned.submitted) {
    const { xp } = wanted.get(sig) as Wanted;
    const { upstream = [] } = await lookAt(project, sig, xp);
    if (upstream.some((parent) => parent.state === "failed" || parent.state === "blocked" || skipped.has(parent.sig))) {
      skipped.add(sig);
      continue;
    }
    const clear = planned.cleared.includes(sig);
    const options = { clear, acceptDrift: rules.acceptDrift, workers: 1, inProcess: true, say };
    const { interrupted } = await runInForeground(project, xp, options);
    submitted.push(sig);
    if (interrupted) break;
  }
  return {
    ...(await look({})),
    submitted,
    cancelled: [],
    cleared: planned.cleared.filter((sig) => submitted.includes(sig)),
  };
}
