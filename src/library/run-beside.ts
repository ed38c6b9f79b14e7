// Makes a program that the user started by hand count as `dora run` does.
import { DoraError } from "../base/errors.js";
import { readText } from "../base/files.js";
import { sleep } from "../base/processes.js";
import type { Workspace } from "../project/workspace.js";
import { type RunOptions, runInForeground } from "../reconcile/foreground.js";
import { besideEnvironment, type OtherProcess, runOtherProcess } from "../runner/other-process.js";
import type { Experiment } from "../xp/experiment.js";

/** Rank 0 may have to wait for the project's lock, and for an earlier job to end. */
const JOIN_TIMEOUT_MS = 300_000;

/** Returns once the program has ended, and that is recorded. */
export async function runBeside(
  project: Workspace,
  xp: Experiment,
  other: OtherProcess,
  options: Pick<RunOptions, "clear" | "acceptDrift" | "workers" | "say">,
): Promise<void> {
  let hasBegun = false;
  await runInForeground(project, xp, {
    ...options,
    keepsDevices: true,
    runProgram(job) {
      hasBegun = true;
      return runOtherProcess(job, other);
    },
  });
  if (!hasBegun) throw new DoraError(`${xp.sig} was stopped before it began.`);
}

/** For the other ranks: waits until rank 0 of their group has the XP, and gives the variables of its job. */
export async function joinRun(project: Workspace, sig: string, group: string): Promise<Record<string, string>> {
  const folder = project.store.xp(sig);
  for (const end = Date.now() + JOIN_TIMEOUT_MS; Date.now() < end; await sleep(100)) {
    const files = folder.attempts().at(-1);
    const spec = files && readText(files.groupPath) === group && files.spec.readIfWhole();
    if (spec) return besideEnvironment(folder, files, spec.warning.signal);
  }
  throw new DoraError(`Rank 0 did not start ${sig}. Give every rank the same arguments.`);
}
