// Carries out the actions that change files and no job.
import { groupBy } from "../base/collections.js";
import { ifRefused, sideBySide } from "../base/disk.js";
import { retag, saveXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { type Action, ofKind } from "./actions.js";
import { type Evidence, jobIdOf } from "./evidence.js";
import type { LockedPass } from "./pass.js";
import { isLive } from "./sheep.js";

/** Verdicts only save questions, so a disk that refuses them is no failure. */
export async function applyUpkeep(
  { store, schedulers }: Workspace,
  actions: readonly Action[],
  { leases }: Evidence,
): Promise<void> {
  const leasesOf = groupBy(leases, ({ sig, jobName }) => `${sig} ${jobName}`);
  await sideBySide(ofKind(actions, "recordVerdict"), async ({ sheep, latest, verdict }) => {
    await latest.files.writeVerdict(verdict).catch(ifRefused);
    for (const lease of leasesOf.get(`${sheep.sig} ${latest.attempt.job.name}`) ?? [])
      if (!(await store.leases.isFresh(lease))) store.leases.release(lease);
  });
  const neglected = ofKind(actions, "tend").map(({ latest }) => latest.attempt.job);
  for (const [name, jobs] of groupBy(neglected, (job) => job.scheduler))
    await (await schedulers.get(name)).tend?.(jobs);
}

async function repair({ project, say }: LockedPass, action: Action): Promise<void> {
  const rebuilt = ({ path }: { path: string }): void =>
    say(`${path} was damaged, and is rebuilt from the other files of its XP.`);
  const { sheep } = action;
  switch (action.kind) {
    case "storeRecord":
      await saveXp(project, action.sheep.xp, sheep.evidence);
      if (sheep.evidence.record === "rebuilt") rebuilt(sheep.folder.record);
      return;
    case "storeAttempt": {
      const { files, attempt, unwritten } = action.latest;
      if (unwritten === "adopted") return void (await files.create(attempt, undefined));
      await files.update({ ...attempt, job: { ...attempt.job, id: jobIdOf(action.latest) } });
      return rebuilt(files.attempt);
    }
    case "storeReport":
      await action.latest.files.writeReport(action.report);
      return rebuilt(action.latest.files.report);
    case "retag":
      return retag(project, action.sheep.xp).catch(ifRefused);
    case "acceptDrift":
      await saveXp(project, action.sheep.xp, sheep.evidence);
      if (isLive(sheep)) say(`The job of ${sheep.sig} keeps the config it was submitted with, until it is replaced.`);
      return;
    case "pin":
      return action.latest.files.update({ ...action.latest.attempt, origin: "launch" });
  }
}

/** In this order, since a later kind may write the same file as an earlier one. */
const REPAIRS = ["storeRecord", "storeAttempt", "storeReport", "retag", "acceptDrift", "pin"] as const;

export async function applyRepairs(pass: LockedPass, actions: readonly Action[]): Promise<void> {
  for (const kind of REPAIRS) {
    await sideBySide(ofKind(actions, kind), (action) => {
      pass.confirmLock();
      return repair(pass, action);
    });
  }
}
