// Gathers the evidence about some XPs: first from their files, then from their schedulers. It only reads.
import { sideBySide } from "../base/disk.js";
import { after } from "../base/soon.js";
import type { Workspace } from "../project/workspace.js";
import { WORTH_CACHING } from "../store/cache.js";
import type { Lease } from "../store/leases.js";
import type { Store } from "../store/store.js";
import { askSchedulers, type WithAttempt } from "./ask-schedulers.js";
import { comparerFor } from "./compare.js";
import {
  type AttemptEvidence,
  type Evidence,
  hasDoubtfulEnd,
  isClosed,
  isSettled,
  type XpEvidence,
} from "./evidence.js";
import { Finished } from "./finished.js";
import { type GridLists, NO_LISTS, readOwnList, withOtherLists } from "./grid-lists.js";
import { hasRules, type Say, type Scope } from "./pass.js";
import { parentsMissingFrom, readXps, type XpToRead } from "./read-xps.js";
import { isTimeToAsk, mayHaveReported, mustReadAll, nextPause, stampsOf } from "./refresh.js";

/** One look, while it is being filled in. */
interface Look {
  readonly project: Workspace;
  readonly scope: Scope;
  readonly dropped: readonly string[];
  readonly leases: readonly Lease[];
  readonly xps: Map<string, XpEvidence>;
}

function readLists(store: Store, scope: Scope): { grids: GridLists; dropped: string[] } {
  const lists = readOwnList(store, scope.grid);
  // Most passes find the same XPs in the same rows.
  const moved = lists.own.sigs.filter((sig, row) => sig !== scope.wanted[row]?.xp.sig);
  const dropped = new Set(scope.isPartial ? [] : [...moved, ...lists.own.dropped]);
  if (dropped.size > 0) for (const { xp } of scope.wanted) dropped.delete(xp.sig);
  for (const sig of scope.dropped ?? []) dropped.add(sig);
  const mayCancel = scope.rules !== undefined && (dropped.size > 0 || hasRules(scope.rules));
  return { grids: mayCancel ? withOtherLists(lists, store, scope.grid) : lists, dropped: [...dropped] };
}

/** Reads the files of the XPs that `picks` chooses, among those in scope and those that the look has already. */
async function read({ project, scope, dropped, xps }: Look, picks: (sig: string) => boolean, say?: Say): Promise<void> {
  const [asWanted, asStored] = [true, false].map((isWanted) => comparerFor(project, { isWanted }));
  const list = new Map<string, XpToRead>();
  const add = (sig: string, xp?: XpToRead["xp"], comparer?: XpToRead["comparer"]): void => {
    if (picks(sig) && !list.has(sig))
      list.set(sig, { sig, xp, comparer, outputs: xp && project.task(xp.task).settings.outputs });
  };
  for (const { xp } of scope.wanted) add(xp.sig, xp, asWanted);
  for (const sig of dropped) add(sig, undefined, asStored);
  for (const { sig, xp } of scope.others ?? []) add(sig, xp, xp && asStored);
  for (const sig of xps.keys()) add(sig);
  await readXps(project.store, [...list.values()], xps, say);
}

const withOpenJob = (xps: Iterable<XpEvidence | undefined>): WithAttempt[] =>
  [...xps].filter((xp): xp is WithAttempt => xp?.latest !== undefined && !isClosed(xp.latest));

/** Asks about these XPs' jobs. Where the answer is news, the files are read again: the job may have reported since. */
async function ask(look: Look, asked: readonly WithAttempt[], { isRepeat = false } = {}): Promise<void> {
  const { project, leases, xps } = look;
  const news = new Map<string, AttemptEvidence["status"]>();
  for (const answered of await askSchedulers(project, asked, leases)) {
    const { sig } = answered.folder;
    const { status } = answered.latest;
    const before = xps.get(sig)?.latest?.status?.state;
    const hasLeft = status !== undefined && !["pending", "running", "unknown"].includes(status.state);
    if (before === undefined ? hasLeft : isRepeat || status?.state !== before) news.set(sig, status);
    xps.set(sig, answered);
  }
  if (news.size === 0) return;
  await read(look, (sig) => news.has(sig));
  // An answer is asked for once more if it is doubtful, or if the files have overtaken it.
  const unsure = withOpenJob(Array.from(news.keys(), (sig) => xps.get(sig))).filter(
    ({ latest, folder }) => (hasDoubtfulEnd(latest) && !latest.verdict) || latest.status !== news.get(folder.sig),
  );
  if (unsure.length > 0 && !isRepeat) await ask(look, unsure, { isRepeat: true });
}

async function recallFinished({ project, scope, xps }: Look): Promise<Finished | undefined> {
  if (scope.grid === undefined || scope.isPartial || scope.wanted.length < WORTH_CACHING) return undefined;
  const finished = new Finished(project.store, scope.grid);
  await sideBySide(scope.wanted, ({ xp }) => {
    const recalled = project.task(xp.task).settings.outputs ? undefined : finished.recall(xp);
    return after(recalled, (evidence) => void (evidence && xps.set(xp.sig, evidence)));
  });
  return finished;
}

export async function observe(project: Workspace, scope: Scope): Promise<Evidence> {
  const { store } = project;
  const stamps = stampsOf(store);
  const { grids, dropped } = readLists(store, scope);
  const look: Look = { project, scope, dropped, leases: await store.leases.list(), xps: new Map() };
  const { xps, leases } = look;

  const finished = await recallFinished(look);
  const isAllRecalled = xps.size === scope.wanted.length && dropped.length === 0 && !scope.others;
  if (!isAllRecalled) await read(look, (sig) => !xps.has(sig), scope.say);
  await readXps(store, parentsMissingFrom(xps, xps.values()), xps);

  // A verdict is only an inference, so it is checked before anything is done on the strength of it.
  const isDropped = new Set(dropped);
  const mayBeActedOn = (sig: string): boolean => hasRules(scope.rules) || isDropped.has(sig);
  const asked = withOpenJob(xps.values()).filter(
    ({ latest, folder }) => !isSettled(latest) || mayBeActedOn(folder.sig),
  );
  await ask(look, asked);

  const at = Date.now();
  return { xps, dropped, grids, leases, finished, at, freshness: { ...stamps, readAt: at, askedAt: at, pauseMs: 0 } };
}

export interface LookAgain {
  /** XPs that the caller has changed, or added to the scope. */
  changed?: Iterable<string>;
  /** Ask the schedulers if their last answer is older than this, even before their pause is over. */
  maxAgeMs?: number;
}

/** Looks again, and reads and asks only what can have changed since `before`. */
export async function observeAgain(
  project: Workspace,
  scope: Scope,
  before: Evidence,
  { changed = [], maxAgeMs }: LookAgain = {},
): Promise<Evidence> {
  const { store } = project;
  const stamps = stampsOf(store);
  const leases = stamps.leaseStamp === before.freshness.leaseStamp ? before.leases : await store.leases.list();
  const look: Look = { project, scope, dropped: before.dropped, leases, xps: new Map(before.xps) };
  let freshness = { ...before.freshness, leaseStamp: stamps.leaseStamp };

  const stale = new Set([...changed, ...mayHaveReported(before, leases, stamps)]);
  if (mustReadAll(before, stamps)) {
    freshness = { ...freshness, ...stamps, readAt: Date.now() };
    await read(look, () => true);
  } else if (stale.size > 0) await read(look, (sig) => stale.has(sig));

  const unsettled = withOpenJob(look.xps.values()).filter(({ latest }) => !isSettled(latest));
  if (isTimeToAsk(before, stamps, maxAgeMs) || unsettled.some(({ latest }) => !latest.status)) {
    await ask(look, unsettled);
    freshness = { ...freshness, askedAt: Date.now(), pauseMs: await nextPause(project, freshness.pauseMs, look.xps) };
  }
  return { ...before, xps: look.xps, leases, at: Date.now(), freshness };
}

/** What the files alone tell, as for a folder of XPs that comes with no project. */
export async function observeFiles(store: Store, sigs: readonly string[]): Promise<Evidence> {
  const xps = new Map<string, XpEvidence>();
  const freshness = { ...stampsOf(store), readAt: Date.now(), askedAt: 0, pauseMs: 0 };
  await readXps(
    store,
    sigs.map((sig) => ({ sig })),
    xps,
  );
  return { xps, dropped: [], grids: NO_LISTS, leases: [], finished: undefined, at: Date.now(), freshness };
}
