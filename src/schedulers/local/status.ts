// What the spools say about jobs. Nothing here writes.
import fs from "node:fs";
import { hostname } from "node:os";
import { groupBy } from "../../base/collections.js";
import type { JobRef } from "../../base/job-ref.js";
import { Lock } from "../../base/lock.js";
import { liveness } from "../../base/processes.js";
import type { JobStatus } from "../scheduler.js";
import { Spool, type Ticket, treeToken } from "./spool.js";

interface SpoolEntry {
  spool: Spool;
  ticket: Ticket;
  isPending: boolean;
}

export function locate(root: string, jobs: readonly JobRef[]): Map<JobRef, SpoolEntry> {
  const found = new Map<JobRef, SpoolEntry>();
  for (const [site, group] of groupBy(jobs, (job) => job.site)) {
    const spool = new Spool(root, site);
    const places = new Map<string, SpoolEntry>();
    // A job moves both ways, so pending/ is listed on both sides of running/.
    for (const place of ["pending", "running", "pending"] as const) {
      for (const ticket of spool.list(place))
        places.set(treeToken(ticket), { spool, ticket, isPending: place === "pending" });
    }
    for (const job of group) {
      const place = places.get(treeToken(job));
      if (place) found.set(job, place);
    }
  }
  return found;
}

const isOwn = ({ uid }: JobRef): boolean => uid === undefined || uid === process.getuid?.();

/** The status that all of a user's pending jobs in this spool share. */
function pendingStatus(spool: Spool, job: JobRef): JobStatus {
  const isHere = spool.host === hostname();
  if (!isHere && !spool.isBeating())
    return { state: "unknown", reason: `queued on ${spool.host}, which gives no sign of life` };
  if (fs.existsSync(spool.noRoomPath)) return { state: "pending", reason: "the disk is full" };
  if (!isHere) return { state: "pending", reason: `on ${spool.host}` };
  if (isOwn(job) || Lock.isHeld(spool.lockFolder(job.uid))) {
    const wait = spool.readGpuWait(job.uid);
    return wait ? { state: "pending", reason: wait } : { state: "pending" };
  }
  return { state: "pending", reason: `the queue of user ${job.uid} has stopped, until that user runs dora grid` };
}

const GONE: JobStatus = { state: "gone", isCertain: true };

function runningStatus({ spool, ticket }: SpoolEntry): JobStatus {
  const isHere = spool.host === hostname();
  // Read first, since the queue may start the job while its processes are being looked for.
  const running = spool.readRunning(ticket);
  const leader = running?.leader.pid;
  const life = spool.liveness(ticket, running);
  if (life === "alive") return { state: "running", reason: isHere ? undefined : `on ${spool.host}` };
  // Nothing is left to obey the request. Should the job live after all, it learns of the cancellation and ends.
  if (spool.isRequested(ticket, "cancel")) return { state: "gone" };
  if (life === "silent")
    return { state: "unknown", reason: `no sign of life from ${isHere ? "its container" : spool.host}` };
  // Between two steps of the queue: about to start, or about to go back to pending/.
  const isRequeued = spool.isRequested(ticket, "requeue");
  const hasMoved = leader === undefined || spool.readRunning(ticket)?.leader.pid !== leader;
  return isRequeued || (hasMoved && spool.has(ticket.file)) ? { state: "pending" } : GONE;
}

/** Whether this user's daemon has work, and is not there to do it. */
function isNeglected(spool: Spool, places: readonly SpoolEntry[]): boolean {
  const needsDaemon = ({ ticket, isPending }: SpoolEntry): boolean => {
    if (isPending || spool.hasLaunch(ticket)) return true;
    const leader = spool.readRunning(ticket)?.leader;
    return !leader || liveness(leader) === "dead";
  };
  return places.length > 0 && !Lock.isHeld(spool.lockFolder()) && places.some(needsDaemon);
}

export function statusesOf(root: string, jobs: readonly JobRef[]): JobStatus[] {
  const found = locate(root, jobs);
  const waiting = new Map<string, JobStatus>();
  const running = new Map<SpoolEntry, JobStatus>();
  const statuses = jobs.map((job): JobStatus => {
    const place = found.get(job);
    if (!place) return GONE;
    const { id } = place.ticket;
    if (!place.isPending) {
      // The XPs of a pack share one job.
      const status = running.get(place) ?? runningStatus(place);
      running.set(place, status);
      return { ...status, id };
    }
    const key = `${job.uid} ${job.site}`;
    const status = waiting.get(key) ?? pendingStatus(place.spool, job);
    waiting.set(key, status);
    return { ...status, id };
  });
  const own = [...found].flatMap(([job, place]) => (job.site === hostname() && isOwn(job) ? place : []));
  return isNeglected(new Spool(root), own) ? statuses.map((status) => ({ ...status, needsTending: true })) : statuses;
}
