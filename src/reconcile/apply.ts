// Carries a plan out. No other step of a pass changes a job or an attempt.

import { count, shortList } from "../base/text.js";
import { ofKind, type Plan, sigsOf } from "./actions.js";
import { awaitEnd, awaitRunners, cancelJobs, clearFolders } from "./cancel.js";
import type { Evidence } from "./evidence.js";
import { cancelledBy, describeLosses } from "./explain.js";
import { listKeeper } from "./keep-list.js";
import { observeAgain } from "./observe.js";
import type { OpenOrder } from "./open-order.js";
import type { LockedPass, Request } from "./pass.js";
import { type PreparedSubmit, prepare } from "./prepare.js";
import type { Flock, Sheep } from "./sheep.js";
import { type Sendable, submitAll } from "./submit.js";
import { applyRepairs, applyUpkeep } from "./upkeep.js";

const END_TIMEOUT_MS = 180_000;
const COURTESY_WAIT_MS = 15_000;

/** The signatures of the XPs that something was done to, and how all of them stand afterwards. */
export interface Outcome {
  submitted: string[];
  cancelled: string[];
  cleared: string[];
  evidence: Evidence;
  /** A changed default or a scheduler that is down has stopped the pass before it changed anything. */
  isRefused?: boolean | undefined;
  /** What the new jobs were made from, other than those of a search. A watcher goes on with it. */
  order?: OpenOrder | undefined;
}

interface Freed {
  evidence: Evidence;
  /** The XPs whose jobs would not end. */
  stuck: Set<string>;
  cleared: string[];
}

/** Cancels, waits where a folder is to be used again, and clears. */
async function freeFolders(pass: LockedPass, request: Request, flock: Flock, { actions }: Plan): Promise<Freed> {
  await cancelJobs(pass, ofKind(actions, "cancel"));
  const [toClear, submits] = [sigsOf(actions, "clear"), ofKind(actions, "submit")];
  const reused = new Set([...toClear, ...submits.map(({ sheep }) => sheep.sig)]);
  const stopping = sigsOf(actions, "cancel").filter((sig) => reused.has(sig));
  const ended = await awaitEnd(pass, { scope: request, evidence: flock.evidence }, stopping, END_TIMEOUT_MS);
  // A job whose folder was deleted, or that its scheduler could not reach, would write into the new folder.
  const leased = new Set(flock.evidence.leases.map(({ sig }) => sig));
  const orphaned = submits.flatMap(({ sheep }) => (leased.has(sheep.sig) && !sheep.evidence.latest ? sheep.sig : []));
  const stuck = new Set(ended.stuck);
  const mustBeFree = [...toClear, ...orphaned].filter((sig) => !stuck.has(sig));
  for (const sig of await awaitRunners(pass, mustBeFree, END_TIMEOUT_MS)) stuck.add(sig);
  if (stuck.size > 0) {
    pass.problems.push(
      `${count(stuck.size, "job")} did not end in time, so ${shortList([...stuck])} kept its files and got no new job. Run the command again.`,
    );
  }
  const cleared = toClear.filter((sig) => !stuck.has(sig));
  await clearFolders(pass, cleared);
  const changed = [
    ...orphaned,
    ...actions.flatMap(({ kind, sheep }) => (kind === "submit" || kind === "tend" ? [] : sheep.sig)),
  ];
  const evidence =
    changed.length > 0 ? await observeAgain(pass.project, request, ended.evidence, { changed }) : ended.evidence;
  return { evidence, stuck, cleared };
}

/** On the local queue, a command returns only once the cancelled processes are gone. */
async function awaitLocalEnd(
  pass: LockedPass,
  scope: Request,
  evidence: Evidence,
  cancelled: readonly Sheep[],
): Promise<Evidence> {
  const local = cancelled.filter(({ latest }) => latest?.attempt.job.scheduler === "local").map(({ sig }) => sig);
  return (await awaitEnd(pass, { scope, evidence }, local, COURTESY_WAIT_MS)).evidence;
}

/** Submits the XPs whose folders are ready. Gives them, and the evidence with their new attempts. */
async function submitReady(
  pass: LockedPass,
  request: Request,
  submits: readonly PreparedSubmit[],
  { evidence, stuck, cleared }: Freed,
): Promise<Pick<Outcome, "submitted" | "evidence">> {
  const intents = submits.flatMap(({ sheep, origin, work, to, healing, inFull }): Sendable[] => {
    const { sig, resources, array, state } = sheep;
    const xp = work.xp ?? sheep.xp;
    // The parents are kept, since a cleared folder no longer records them.
    const now = { ...(evidence.xps.get(sig) ?? sheep.evidence), parents: sheep.evidence.parents };
    const isForced = state === "unknown";
    return stuck.has(sig) ? [] : [{ xp, resources, array, origin, work, to, healing, inFull, isForced, evidence: now }];
  });
  const renewed = new Set([...cleared, ...submits.map(({ sheep }) => sheep.sig)]);
  const parents = submits.flatMap(({ sheep }) => sheep.parents);
  const completed = new Set(
    parents.flatMap(({ sig, state }) => (state === "completed" && !renewed.has(sig) ? sig : [])),
  );
  const xps = new Map(evidence.xps);
  return { submitted: await submitAll(pass, request, intents, { xps, completed }), evidence: { ...evidence, xps } };
}

export async function apply(pass: LockedPass, request: Request, flock: Flock, decided: Plan): Promise<Outcome> {
  const { project } = pass;
  const { actions } = decided;
  const ready = decided.drifted.length === 0 && (await prepare(pass, request, ofKind(actions, "submit")));
  // Changed defaults stop the pass, as does a scheduler that is down. The user has been told.
  if (!ready) return { submitted: [], cancelled: [], cleared: [], evidence: flock.evidence, isRefused: true };
  const submits = ready.prepared;

  // From here on, nothing is refused. Dropped XPs stay on the list until their cancellation is through.
  pass.confirmLock();
  await request.onAccepted?.(pass);
  const keepList = listKeeper(project.store, request, flock, decided);
  project.store.keepMetricSources();
  await flock.evidence.finished?.keep(flock.wanted);
  await keepList(flock.dropped);
  await applyRepairs(pass, actions);
  await applyUpkeep(project, actions, flock.evidence);
  describeLosses(project, decided).forEach((text) => void pass.say(text));
  const freed = await freeFolders(pass, request, flock, decided);
  const { cleared } = freed;
  const renewed = new Set([...cleared, ...sigsOf(actions, "submit")]);
  // Early stopping also compares new jobs with the XPs that ran before.
  if (submits.some(({ sheep }) => sheep.xp.place?.contest))
    await (await import("./earlier-rivals.js")).enterEarlierRivals(project, flock.wanted, renewed);
  const { submitted, evidence } =
    submits.length > 0 ? await submitReady(pass, request, submits, freed) : { ...freed, submitted: [] };

  const stopping = ofKind(actions, "cancel").map(({ sheep }) => sheep);
  const after = await awaitLocalEnd(
    pass,
    request,
    evidence,
    stopping.filter(({ sig }) => !renewed.has(sig)),
  );
  const undecided = new Set([
    ...decided.postponed,
    ...(pass.problems.length > 0 ? stopping : []),
    ...(flock.evidence.grids.damaged.length > 0 ? decided.spared : []),
  ]);
  pass.confirmLock();
  await keepList(flock.dropped.filter((sheep) => undecided.has(sheep)));
  const cancelled = cancelledBy(decided).map(({ sig }) => sig);
  return { submitted, cancelled, cleared, evidence: after, order: ready.today ?? request.order };
}
