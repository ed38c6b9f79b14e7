import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import { runInForeground } from "../reconcile/foreground.js";
import type { Request } from "../reconcile/pass.js";
import { type Reconciled, reconcile } from "../reconcile/reconcile.js";
import { runInThisProcess } from "../runner/in-process.js";
import { lookAt } from "./look.js";

export function checkDebugRules({ cancel, replace, update }: Request["rules"]): void {
  if (cancel || replace || update)
    throw new DoraError("Debug mode leaves scheduled jobs alone, so it cannot cancel, replace or update them.");
}

/** Runs what a pass would submit in this process, one XP after the other. It cancels nothing. */
export async function reconcileInProcess(project: Workspace, request: Request): Promise<Reconciled> {
  const { rules, say } = request;
  checkDebugRules(rules);
  const dryRun = (asked: Request["rules"]): Promise<Reconciled> =>
    reconcile(project, { ...request, rules: asked, dryRun: true, say: () => {} });
  const planned = await dryRun(rules);
  if (planned.problems.length > 0) return { ...planned, submitted: [], cancelled: [], cleared: [] };
  const xps = new Map(request.wanted.map(({ xp }) => [xp.sig, xp]));
  const submitted: string[] = [];
  // A step that was passed over leaves no trace on disk for those below it.
  const skipped = new Set<string>();
  for (const xp of planned.submitted.flatMap((sig) => xps.get(sig) ?? [])) {
    const { parents } = await lookAt(project, { sig: xp.sig, today: xp });
    if (parents.some(({ state, sig }) => state === "failed" || state === "blocked" || skipped.has(sig))) {
      skipped.add(xp.sig);
      continue;
    }
    const clear = planned.cleared.includes(xp.sig);
    const options = { clear, acceptDrift: rules.acceptDrift, workers: 1, runProgram: runInThisProcess, say };
    const { interrupted } = await runInForeground(project, xp, options);
    submitted.push(xp.sig);
    if (interrupted) break;
  }
  const cleared = planned.cleared.filter((sig) => submitted.includes(sig));
  return { ...(await dryRun({})), submitted, cancelled: [], cleared };
}
