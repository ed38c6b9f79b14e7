// What a second look must read and ask again. The disk and the scheduler are shared with a whole site, so it is little.
import type { Workspace } from "../project/workspace.js";
import type { Lease } from "../store/leases.js";
import type { Store } from "../store/store.js";
import { type AttemptEvidence, type Evidence, type Freshness, isSettled, isUnanswered } from "./evidence.js";
import type { LockedPass } from "./pass.js";

const SHORTEST_PAUSE_MS = 1500;
/** A cluster that gave no answer is left alone for up to this long. */
const PAUSE_WHEN_DOWN_MS = 60_000;
/** The longest pause while jobs are seen to come and go. */
const BUSY_PAUSE_MS = 3000;
/** Up to this many unsettled XPs are all read again whenever any job starts or ends. */
const FEW = 64;
/** A folder that is changed by hand shows after this long. */
const READ_ALL_EVERY_MS = 600_000;

type Stamps = Pick<Freshness, "commandStamp" | "leaseStamp">;

export const stampsOf = (store: Store): Stamps => ({
  commandStamp: store.commandStamp(),
  leaseStamp: store.leases.stamp(),
});

/** A command's own release of the lock is no news to it. */
export function afterOwnPass(pass: LockedPass, evidence: Evidence): Evidence {
  const commandStamp = pass.project.store.commandStamp();
  return pass.isLatest() ? { ...evidence, freshness: { ...evidence.freshness, commandStamp } } : evidence;
}

/** Another command may have retried or cleared any XP. The more there are, the more rarely they are all read for that. */
export function mustReadAll({ freshness, xps }: Evidence, { commandStamp }: Stamps): boolean {
  const wait = commandStamp === freshness.commandStamp ? READ_ALL_EVERY_MS : Math.min(30_000, 50 * xps.size);
  return Date.now() - freshness.readAt > wait;
}

function unsettledIn(xps: Evidence["xps"]): [sig: string, AttemptEvidence][] {
  const found: [string, AttemptEvidence][] = [];
  for (const [sig, { latest }] of xps) if (latest && !isSettled(latest)) found.push([sig, latest]);
  return found;
}

/** The XPs whose jobs may have written a report since. A runner does so only as it takes or releases its lease. */
export function mayHaveReported(before: Evidence, leases: readonly Lease[], { leaseStamp }: Stamps): string[] {
  const [then, now] = [before.leases, leases].map((list) => new Set(list.map(({ path }) => path)));
  const moved = [...before.leases, ...leases].filter(({ path }) => then?.has(path) !== now?.has(path));
  const holders = new Set(leases.map(({ sig, jobName }) => `${sig} ${jobName}`));
  const unsettled = unsettledIn(before.xps);
  // A short job can come and go between two looks.
  const readsAll = leaseStamp !== before.freshness.leaseStamp && unsettled.length <= FEW;
  const holds = (sig: string, { attempt }: AttemptEvidence): boolean => holders.has(`${sig} ${attempt.job.name}`);
  // The XPs of a pack start in order, so those behind the last one that runs are still waiting.
  const packOf = ({ attempt: { job } }: AttemptEvidence): string => `${job.name} ${job.index}`;
  const fronts = new Map<string, number>();
  for (const [sig, latest] of unsettled)
    if (holds(sig, latest))
      fronts.set(packOf(latest), Math.max(fronts.get(packOf(latest)) ?? 0, latest.attempt.job.slot ?? 0));
  const isWaiting = (latest: AttemptEvidence): boolean =>
    (latest.attempt.job.slot ?? 0) > (fronts.get(packOf(latest)) ?? Number.POSITIVE_INFINITY);
  const isStartingOrEnding = (sig: string, latest: AttemptEvidence): boolean =>
    holds(sig, latest) ? latest.report?.state !== "running" : latest.status?.state === "running" && !isWaiting(latest);
  const others = unsettled.filter(([sig, latest]) => readsAll || isStartingOrEnding(sig, latest));
  return [...moved.map(({ sig }) => sig), ...others.map(([sig]) => sig)];
}

export function isTimeToAsk(
  { freshness }: Evidence,
  { leaseStamp }: Stamps,
  maxAgeMs = Number.POSITIVE_INFINITY,
): boolean {
  const pause = Math.max(SHORTEST_PAUSE_MS, freshness.pauseMs);
  const isBusy = leaseStamp !== freshness.leaseStamp;
  return Date.now() - freshness.askedAt >= Math.min(pause, maxAgeMs, isBusy ? BUSY_PAUSE_MS : pause);
}

/** Pauses grow, up to what the jobs' schedulers ask for. */
export async function nextPause({ schedulers }: Workspace, lastMs: number, xps: Evidence["xps"]): Promise<number> {
  const attempts = unsettledIn(xps).map(([, latest]) => latest);
  const names = new Set(attempts.map(({ attempt }) => attempt.job.scheduler));
  const limitOf = async (name: string): Promise<number> => (await schedulers.get(name)).maxPauseMs;
  const limits = await Promise.all([...names].map((name) => limitOf(name).catch(() => PAUSE_WHEN_DOWN_MS)));
  const longest = Math.max(0, ...limits);
  const isDown = longest > 0 && attempts.every(isUnanswered);
  return Math.min(1.5 * Math.max(SHORTEST_PAUSE_MS, lastMs), isDown ? PAUSE_WHEN_DOWN_MS : longest);
}
