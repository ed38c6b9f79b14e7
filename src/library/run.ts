import { DoraError } from "../base/errors.js";
import { printable, shortList } from "../base/text.js";
import type { Workspace } from "../project/workspace.js";
import { type RunOptions, runInForeground } from "../reconcile/foreground.js";
import type { Experiment } from "../xp/experiment.js";
import { keepSearchesGoing } from "./keep-going.js";

/** Runs XPs here, one after the other. Gives the exit status of the first that failed, or of the one interrupted. */
export async function runXps(project: Workspace, xps: readonly Experiment[], options: RunOptions): Promise<number> {
  const { say } = options;
  const isSweep = xps.length > 1;
  const failures: { sig: string; status: number }[] = [];
  for (const [index, xp] of xps.entries()) {
    if (isSweep) say(`[${index + 1}/${xps.length}] ${printable(project.name(xp.delta))}`);
    const { status, interrupted } = await runInForeground(project, xp, options).catch((error: unknown) => {
      // One XP that is busy must not hold up the rest of a sweep.
      if (!isSweep || !(error instanceof DoraError)) throw error;
      say(`dora: ${error.message}`);
      return { status: 1, interrupted: false };
    });
    await keepSearchesGoing(project.store, [xp.sig], say);
    if (interrupted) return status;
    if (status !== 0) failures.push({ sig: xp.sig, status });
  }
  if (isSweep && failures.length > 0)
    say(`${failures.length} of ${xps.length} XPs failed: ${shortList(failures.map(({ sig }) => sig))}.`);
  return failures[0]?.status ?? 0;
}
