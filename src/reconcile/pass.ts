// What a pass is asked to do, and what its steps share while they change things.

import { Lock } from "../base/lock.js";
import type { Say } from "../base/progress.js";
import { isOutOfRoom } from "../base/room.js";
import type { Workspace } from "../project/workspace.js";
import type { Resources } from "../schedulers/resources.js";
import type { Experiment } from "../xp/experiment.js";
import type { OpenOrder } from "./open-order.js";

export type { Say };

/** An XP that a grid or a command asks for. */
export interface Wanted {
  readonly xp: Experiment;
  readonly resources: Resources;
  /** The `jobArray` block that it was launched in. */
  readonly array?: number | undefined;
}

/** What to do beyond scheduling the missing XPs and cancelling the dropped ones. */
export interface Rules {
  /** Schedule failed and cancelled XPs again. */
  retry?: boolean | undefined;
  /** Replace pending and running jobs, and those in an unknown state. */
  replace?: boolean | undefined;
  /** Schedule completed XPs again. */
  replaceDone?: boolean | undefined;
  /** Run the steps that are out of date again, in order. */
  refresh?: boolean | undefined;
  /** Replace pending jobs whose resources changed. */
  update?: boolean | undefined;
  /** Cancel, and schedule nothing. */
  cancel?: boolean | undefined;
  /** Cancel, delete the XP folders, and start again. */
  clear?: boolean | undefined;
  /** Take today's config for XPs whose defaults changed. */
  acceptDrift?: boolean | undefined;
}

export const hasRules = (rules: Rules = {}): boolean => Object.values(rules).some(Boolean);

/** The XPs to observe. The steps that they wait for are always added. */
export interface Scope {
  /** Absent for XPs that belong to no grid. */
  readonly grid?: string | undefined;
  readonly wanted: readonly Wanted[];
  /** Set if `wanted` is not all that the grid asks for. Nothing then counts as dropped, and the grid's list stays. */
  readonly isPartial?: boolean | undefined;
  /** XPs to treat as dropped, whatever the grid's list says. */
  readonly dropped?: readonly string[] | undefined;
  /** XPs that are only looked at. One that comes with today's definition is checked for drift. */
  readonly others?: readonly { sig: string; xp?: Experiment | undefined }[] | undefined;
  /** Under any rule, jobs with a verdict are asked about again, since something may be done about them. */
  readonly rules?: Rules | undefined;
  readonly say?: Say | undefined;
}

export interface Request extends Scope {
  readonly rules: Rules;
  /** Limits what is acted on, among both the wanted and the dropped XPs. */
  readonly selects?: ((sig: string) => boolean) | undefined;
  readonly dryRun?: boolean | undefined;
  readonly gitSave?: boolean | "snapshot" | undefined;
  /** What new jobs are made from. The default is today's project and this command's shell. */
  readonly order?: OpenOrder | undefined;
  /** For an XP that belongs to a search: that search's order, which comes before `order`. */
  readonly orderOf?: ((wanted: Wanted) => Promise<OpenOrder> | undefined) | undefined;
  /** The names of the grid's searches. */
  readonly searches?: readonly string[] | undefined;
  /** With `isPartial`: `wanted` and `searches` join the grid's list. */
  readonly addsToList?: boolean | undefined;
  /** Called under the lock once nothing can refuse the pass any more, and before it changes anything. */
  readonly onAccepted?: ((pass: LockedPass) => Promise<void>) | undefined;
  readonly say: Say;
}

/** A pass while it holds the lock. Whatever changes a job takes one, and a dry run has none. */
export interface LockedPass {
  readonly project: Workspace;
  readonly say: Say;
  /** What could not be done. The command shows these and exits with 1. */
  readonly problems: string[];
  /** What a job or a watcher could not do since a scheduler gave no answer. It is worth trying again soon. */
  readonly outages: string[];
  /** Call it before each change. It throws if another command has taken the lock over. */
  confirmLock(): void;
  /** Whether no other command has had the lock since this one. */
  isLatest(): boolean;
}

/** A command that a person has just typed fails if its scheduler is down. Whatever adds work later waits for it. */
export function noteSetback(pass: LockedPass, { isPartial, rules }: Request, message: string, mayPass: boolean): void {
  (mayPass && isPartial && !rules.cancel ? pass.outages : pass.problems).push(message);
}

/** Runs `body` while no other command changes the project's jobs. */
export async function withLock<T>(
  project: Workspace,
  { say, makesRoom = false }: { say: Say; makesRoom?: boolean | undefined },
  body: (pass: LockedPass) => Promise<T>,
): Promise<T> {
  const { store } = project;
  let lock: Lock | undefined;
  try {
    store.ignoreInGit();
    lock = await Lock.acquire(store.lockFolder, ({ pid, host }) =>
      say(`Waiting for another dora command (process ${pid} on ${host})…`),
    );
  } catch (error) {
    // On a disk too full for the lock, nobody can submit either. Cancelling and deleting must still work.
    if (!makesRoom || !isOutOfRoom(error)) throw error;
  }
  try {
    return await body({
      project,
      say,
      problems: [],
      outages: [],
      confirmLock: () => lock?.confirm(),
      isLatest: () => lock?.isLatest() === true,
    });
  } finally {
    lock?.release();
    store.trash.empty();
  }
}
