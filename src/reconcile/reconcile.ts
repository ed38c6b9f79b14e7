import { Lock } from "../base/lock.js";
import { count, shortList } from "../base/text.js";
import { remember } from "../project/stored.js";
import { warnOfTwins } from "../project/twins.js";
import type { Workspace } from "../project/workspace.js";
import { codeFor } from "../snapshot/code.js";
import { WORTH_CACHING } from "../store/cache.js";
import { type Applied, apply } from "./apply.js";
import { describeDrift } from "./drift.js";
import { Finished } from "./finished.js";
import { Memberships } from "./membership.js";
import { mend } from "./mend.js";
import { adoptJob, askSchedulers, linkParents, readSheep, storedTest } from "./observe.js";
import type { Pass, Say, Wanted } from "./pass.js";
import { type Plan, plan, type Rules, sigsOf, withNeeds } from "./plan.js";
import type { Sheep } from "./sheep.js";
import { describeWait, inStepOrder, judgeSteps } from "./steps.js";

export interface Request {
  /** Absent for XPs asked for by hand, which belong to no grid. */
  grid?: string | undefined;
  wanted: readonly Wanted[];
  /** XPs to treat as dropped, though no grid listed them. */
  alsoDropped?: readonly string[];
  /** Limits what is acted on. Dropped XPs are asked about too. */
  selects?: ((sig: string) => boolean) | undefined;
  rules: Rules;
  dryRun?: boolean | undefined;
  gitSave?: boolean | undefined;
  /** Leaves the grid's list as it is and drops nothing, for a pass that only sends what an earlier one could not. */
  resume?: boolean;
  say: Say;
}

export interface Reconciled extends Applied {
  /** In the order of `wanted`. */
  sheeps: Sheep[];
  dropped: Sheep[];
  problems: string[];
}

/** Runs `body` while no other command changes the project's jobs. */
export async function withLock<T>(project: Workspace, say: Say, body: (pass: Pass) => Promise<T>): Promise<T> {
  project.store.ignoreInGit();
  const lock = await Lock.acquire(project.store.lockFolder, ({ pid, host }) =>
    say(`Waiting for another dora command (process ${pid} on ${host})…`),
  );
  try {
    return await body({ project, lock, say, problems: [] });
  } finally {
    lock.release();
    project.store.emptyTrash();
  }
}

function explain(
  decided: Plan,
  sheeps: ReadonlyMap<string, Sheep>,
  memberships: Memberships,
  request: Request,
): string[] {
  const { say, rules } = request;
  const sheepOf = (sig: string): Sheep => sheeps.get(sig) as Sheep;
  const gridsOf = (sigs: readonly string[]): string[] => [
    ...new Set(sigs.flatMap((sig) => memberships.otherGrids(sig))),
  ];
  const problems = decided.drifted.length
    ? [`Nothing was submitted or cancelled. ${describeDrift(decided.drifted.map(sheepOf))}`]
    : [];
  if (memberships.isOwnDamaged)
    say("The stored list of this grid's XPs is damaged, so XPs dropped since the last pass keep running.");
  if (decided.spared.length > 0) {
    const users = [
      ...gridsOf(decided.spared).map((name) => `grid ${name}`),
      ...memberships.damagedGrids().map((name) => `grid ${name} (its list is damaged)`),
    ];
    if (decided.spared.some((sig) => sheepOf(sig).attempt?.origin !== "grid")) users.push("dora launch or dora run");
    say(
      `Dropped, but kept running for ${shortList(users) || "the steps that wait for them"}: ${shortList(decided.spared)}.`,
    );
  }
  const touched = [...new Set([...sigsOf(decided.actions, "cancel"), ...sigsOf(decided.actions, "clear")])];
  const shared = touched.filter((sig) => memberships.otherGrids(sig).length > 0);
  if (shared.length > 0)
    say(`This also affects ${count(shared.length, "XP")} listed by grid ${shortList(gridsOf(shared))}.`);
  if (decided.doubted.length > 0) {
    const reasons = [...new Set(decided.doubted.flatMap((sig) => sheepOf(sig).reason ?? []))];
    const message = `Left alone, in an unknown state: ${shortList(decided.doubted)} (${shortList(reasons, 2)}). Add --replace to act regardless.`;
    if (rules.cancel || rules.clear) problems.push(message);
    else say(message);
  }
  // In a grid's table, a blocked row speaks for itself.
  const stranded = decided.stranded.filter(({ sig }) => !request.grid || sheepOf(sig).state !== "blocked");
  const [first] = stranded;
  if (first && decided.doubted.length === 0 && !request.resume) {
    const others = stranded.length > 1 ? ` ${count(stranded.length - 1, "more XP")} got no job either.` : "";
    problems.push(describeWait(first.sig, sheepOf(first.parent)) + others);
  }
  return problems;
}

async function runPass(project: Workspace, request: Request, pass: Pass | undefined): Promise<Reconciled> {
  const { wanted, rules, selects = () => true } = request;
  const memberships = new Memberships(project.store, request.grid);
  const wantedBySig = new Map(wanted.map((item) => [item.xp.sig, item]));
  const listed = new Set([...memberships.own.sigs, ...memberships.own.dropped, ...(request.alsoDropped ?? [])]);
  const droppedSigs = request.resume ? [] : [...listed].filter((sig) => !wantedBySig.has(sig));
  const stillListed = new Set(request.resume ? memberships.own.sigs : []);
  const isSelected = (sig: string): boolean =>
    selects(sig) && (!request.resume || !request.grid || stillListed.has(sig));

  const isStored = storedTest(project, wanted.length + droppedSigs.length);
  // What acts on completed XPs reads them afresh.
  const mayRecall = wanted.length >= WORTH_CACHING && !request.resume && !rules.clear && !rules.replaceDone;
  const finished = request.grid !== undefined && mayRecall ? new Finished(project, request.grid) : undefined;
  const sheeps = wanted.map(({ xp }) => finished?.recall(xp) ?? readSheep(project, xp.sig, xp, isStored(xp.sig)));
  if (pass) finished?.keep(sheeps, (sig) => (wantedBySig.get(sig) as Wanted).xp);
  const dropped = droppedSigs.map((sig) => readSheep(project, sig, undefined, isStored(sig)));
  const all = [...sheeps, ...dropped, ...linkParents(project, [...sheeps, ...dropped])];
  if (pass) for (const sheep of all) adoptJob(project, sheep, wantedBySig.get(sheep.sig)?.xp);
  await askSchedulers(project, all, { passive: !pass });
  if (pass) for (const sheep of all) mend(pass, sheep, wantedBySig.get(sheep.sig)?.xp);
  const steps = inStepOrder(all);
  judgeSteps(steps);

  const origin = request.grid === undefined ? "launch" : "grid";
  const decided = plan({
    wanted: sheeps.map((sheep, index) => ({
      sheep,
      resources: (wanted[index] as Wanted).resources,
      selected: isSelected(sheep.sig),
    })),
    dropped: dropped.map((sheep) => ({ sheep, selected: selects(sheep.sig) })),
    wantedElsewhere: (sig) => memberships.isWantedElsewhere(sig),
    origin,
    rules,
  });
  const { actions } = decided;
  const bySig = new Map(all.map((sheep) => [sheep.sig, sheep]));
  const problems = explain(decided, bySig, memberships, request);

  warnOfTwins(
    project,
    wanted.filter((_, index) => !sheeps[index]?.stored).map(({ xp }) => xp),
    request.say,
  );

  let applied: Applied | undefined;
  if (!pass) {
    const cancelled = sigsOf(actions, "cancel").filter((sig) => bySig.get(sig)?.state !== "cancelled");
    applied = { submitted: sigsOf(actions, "submit"), cancelled, cleared: sigsOf(actions, "clear") };
  } else if (decided.drifted.length === 0) {
    const waiting = sheeps.filter(({ upstream, state }) => upstream && state !== "completed");
    const submitted = sigsOf(actions, "submit").map((sig) => bySig.get(sig) as Sheep);
    const awaited = [...withNeeds([...waiting, ...submitted])].flatMap(({ sig }) => (wantedBySig.has(sig) ? [] : sig));
    const save = (stillDropped: string[]): void => {
      if (!request.resume) memberships.save([...wantedBySig.keys()], stillDropped, awaited);
    };
    // Until their cancellation is through, dropped XPs stay on record, so that a crash cannot lose track of them.
    const beforeChanges = (): void => save(droppedSigs);
    const code = (): ReturnType<typeof codeFor> => codeFor(project, request.gitSave, request.say);
    applied = await apply(pass, { actions, sheeps: bySig, wanted: wantedBySig, origin, code, beforeChanges });
    const undecided = new Set([...decided.postponed, ...(pass.problems.length > 0 ? sigsOf(actions, "cancel") : [])]);
    if (decided.spared.length > 0 && memberships.damagedGrids().length > 0)
      for (const sig of decided.spared) undecided.add(sig);
    if (applied) save(droppedSigs.filter((sig) => undecided.has(sig)));
    problems.push(...pass.problems);
    judgeSteps(steps);
  }
  remember(
    project,
    wanted.filter((_, index) => !sheeps[index]?.stored).map(({ xp }) => xp),
  );
  return { submitted: [], cancelled: [], cleared: [], ...applied, sheeps, dropped, problems };
}

/** Observes, plans and applies. A dry run takes no lock and stops after the plan. */
export function reconcile(project: Workspace, request: Request): Promise<Reconciled> {
  if (request.dryRun) return runPass(project, request, undefined);
  return withLock(project, request.say, (pass) => runPass(project, request, pass));
}
