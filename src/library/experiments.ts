// From the arguments of a command line to XPs.
import { DoraError, UsageError } from "../base/errors.js";
import { collision, findXp, revisit } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { Say } from "../reconcile/pass.js";
import { type Subject, subjectFromSig, subjectOf } from "../view/xp.js";
import type { Experiment } from "../xp/experiment.js";

export interface Arguments {
  args: readonly string[];
  /** The XP whose arguments come first. */
  fromSig?: string | undefined;
}

/** `-f` must not quietly come to mean another XP than the one it names. */
function argvOfSig(
  project: Workspace,
  sig: string,
  options: { isChanged: boolean; acceptDrift: boolean; say: Say },
): readonly string[] {
  const stored = findXp(project, sig);
  const { xp: today, drift } = revisit(project, stored);
  const changed = `The defaults changed under ${stored.sig}: ${drift.join("; ")}.`;
  if (!today) throw new DoraError(`${changed}\nRestore the defaults, or give the arguments.`);
  if (today.sig !== stored.sig && !options.acceptDrift)
    throw new DoraError(`${changed}\nRestore the defaults, or pass --accept_drift to go on as ${today.sig}.`);
  if (options.isChanged && drift.length > 0) options.say(changed);
  return stored.argv;
}

/** The XPs to run, where the arguments may hold sweeps. All are checked before any runs. */
export async function experimentsOf(
  project: Workspace,
  { args, fromSig }: Arguments,
  { acceptDrift = false, say }: { acceptDrift?: boolean | undefined; say: Say },
): Promise<Experiment[]> {
  const sweep = args.some((word) => /[,(]/.test(word)) ? await project.expandSweeps(args) : [args];
  const base =
    fromSig === undefined ? [] : argvOfSig(project, fromSig, { isChanged: args.length > 0, acceptDrift, say });
  const argvs = sweep.map((argv) => [...base, ...argv]);
  project.prefetch(argvs);
  const xps = new Map<string, Experiment>();
  for (const xp of argvs.map((argv) => project.experiment(argv))) {
    const first = xps.get(xp.sig) ?? xp;
    if (first.deltaText !== xp.deltaText) throw collision(xp.sig, first.argv, xp.argv);
    xps.set(xp.sig, first);
  }
  return [...xps.values()];
}

async function sigOfJob({ store }: Workspace, id: string): Promise<string> {
  const sig = await (await import("../store/find-job.js")).findJob(store, id);
  if (!sig) throw new DoraError(`No XP in ${store.dir} has had the job ${id}. A grid's table shows the ids.`);
  return sig;
}

/** The one XP to show. */
export async function findSubject(
  project: Workspace,
  { args, fromSig, jobId }: Arguments & { jobId?: string | undefined },
): Promise<Subject> {
  if (jobId !== undefined && args.length > 0) throw new UsageError("Give either -j or arguments, not both.");
  const sig = jobId === undefined ? fromSig : await sigOfJob(project, jobId);
  if (sig !== undefined && args.length === 0) return subjectFromSig(project, sig);
  return subjectOf(project.experiment([...(sig === undefined ? [] : findXp(project, sig).argv), ...args]));
}
