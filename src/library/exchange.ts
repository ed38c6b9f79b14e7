// Sending XPs' arguments to someone else, and making folders for XPs that have not run.
import { sideBySide, stat } from "../base/disk.js";
import { DoraError, messageOf } from "../base/errors.js";
import { printable, shellLine } from "../base/text.js";
import { findXp, parentsOf, revisit, saveXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { type Say, withLock } from "../reconcile/pass.js";
import { decodeXps, encodeXps } from "../xp/exchange.js";
import type { Experiment } from "../xp/experiment.js";

/** Gives each XP that has none a folder with its config, and returns how many that were. */
export function makeFolders(project: Workspace, xps: readonly Experiment[], say: Say): Promise<number> {
  return withLock(project, { say }, async ({ confirmLock }) => {
    const made = await sideBySide([...new Map(xps.map((xp) => [xp.sig, xp])).values()], async (xp) => {
      confirmLock();
      if (await stat(project.store.xp(xp.sig).path)) return false;
      await saveXp(project, xp, { parents: parentsOf(xp, undefined), gridTags: undefined });
      return true;
    });
    return made.filter(Boolean).length;
  });
}

export function exportXps(project: Workspace, sigs: readonly string[], say: Say): string {
  const xps = sigs.map((sig) => findXp(project, sig));
  for (const xp of xps) {
    const { drift } = revisit(project, xp);
    if (drift.length > 0)
      say(`Only arguments are exported, and the defaults changed under ${xp.sig}: ${drift.join("; ")}.`);
  }
  return encodeXps(xps.map(({ argv }) => argv));
}

/** All of the text's XPs, or none. */
export async function importXps(project: Workspace, text: string, say: Say): Promise<Experiment[]> {
  const argvs = decodeXps(text);
  project.prefetch(argvs);
  const xps = argvs.map((argv) => {
    try {
      return project.experiment(argv);
    } catch (error) {
      if (!(error instanceof DoraError)) throw error;
      throw new DoraError(
        `Nothing was imported, since [${printable(shellLine(argv))}] does not fit this project. ${messageOf(error)}`,
      );
    }
  });
  await makeFolders(project, xps, say);
  return xps;
}
