import fs from "node:fs";
import { groupBy } from "../base/collections.js";
import { messageOf } from "../base/errors.js";
import { bestEffort, DamagedFileError, orDamaged, unlessDamaged } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { driftFrom, parentsOf, revisit, storeXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { JobStatus } from "../schedulers/scheduler.js";
import type { XpRecord } from "../store/xp-folder.js";
import type { Experiment } from "../xp/experiment.js";
import { isSettled, rejudge, type Sheep, verdictOf } from "./sheep.js";
import { inStepOrder, judgeSteps } from "./steps.js";

/** Reads the latest attempt from disk. What the scheduler last said is kept, if it is still the same job. */
export function rereadJob(sheep: Sheep): void {
  const { job: previous, report: before } = sheep;
  if (!sheep.damaged?.endsWith("/xp.json")) sheep.damaged = undefined;
  const read = <T>(operation: () => T): T | undefined => {
    const result = orDamaged(operation);
    if (!(result instanceof DamagedFileError)) return result;
    sheep.damaged ??= result.path;
    return undefined;
  };
  const attempts = sheep.folder.attempts();
  const foreign = sheep.folder.unadoptedJob(attempts);
  const files = foreign ? undefined : attempts.at(-1);
  sheep.files = files;
  sheep.attempt = foreign ? sheep.folder.adoptedAttempt(foreign) : read(() => files?.read());
  sheep.job = sheep.attempt?.job ?? unlessDamaged(() => files?.readSpec())?.job;
  sheep.report = read(() => files?.readReport());
  sheep.verdict = undefined;
  if (sheep.job && !isSettled(sheep)) sheep.verdict = sheep.folder.verdictOn(sheep.job, files);
  if (sheep.job?.name !== previous?.name) sheep.status = undefined;
  // A job that reports a start is running, whatever the scheduler said some seconds ago.
  const hasJustStarted = sheep.report?.state === "running" && sheep.report.startedAt !== before?.startedAt;
  if (hasJustStarted && sheep.status?.state === "pending") sheep.status = { state: "running", id: sheep.status.id };
  rejudge(sheep);
}

/** Gives a job of Python Dora's an attempt, where marks and verdicts can be kept. The caller holds the lock. */
export function adoptJob(project: Workspace, sheep: Sheep, xp: Experiment | undefined): void {
  if (xp && sheep.stored && !sheep.damaged && sheep.isUnrecorded) storeXp(project, xp);
  if (sheep.files || !sheep.attempt) return;
  sheep.files = sheep.folder.attempt((sheep.folder.attempts().at(-1)?.number ?? 0) + 1);
  sheep.files.create(sheep.attempt, undefined);
}

function readFromDisk(
  project: Pick<Workspace, "store">,
  sig: string,
  xp: Experiment | undefined,
  stored: boolean,
): [Sheep, XpRecord?] {
  const folder = project.store.xp(sig);
  const sheep: Sheep = {
    sig,
    folder,
    stored,
    drift: [],
    parents: parentsOf(xp, undefined),
    state: "new",
    live: false,
    due: true,
  };
  if (!stored) return [sheep];
  const record: XpRecord | DamagedFileError | undefined = orDamaged(() => folder.readRecord());
  sheep.isUnrecorded = record === undefined;
  if (record instanceof DamagedFileError) sheep.damaged = record.path;
  rereadJob(sheep);
  if (!record || record instanceof DamagedFileError) return [sheep];
  sheep.parents = parentsOf(xp, record);
  sheep.isReparented = sheep.parents.join() !== (record.parents ?? []).join();
  sheep.gridTags = record.gridTags;
  return [sheep, record];
}

/** Reads an XP from disk. Without `xp`, drift is measured by resolving its stored arguments again. */
export function readSheep(project: Workspace, sig: string, xp: Experiment | undefined, stored: boolean): Sheep {
  const [sheep, record] = readFromDisk(project, sig, xp, stored);
  if (record)
    sheep.drift = xp ? driftFrom(project, record, xp) : revisit(project, { sig, argv: record.argv, record }).drift;
  return sheep;
}

/** A stored XP's job and parents, with no look at its config. */
export const readJob = (project: Workspace, sig: string): Sheep => readFromDisk(project, sig, undefined, true)[0];

/** Links sheeps to their parents. Returns the steps above them that were not among them, read from disk. */
export function linkParents(project: Pick<Workspace, "store">, sheeps: readonly Sheep[]): Sheep[] {
  const unlinked = sheeps.filter((sheep) => sheep.parents.length > 0);
  const known = new Map(unlinked.length > 0 ? sheeps.map((sheep) => [sheep.sig, sheep]) : []);
  const others: Sheep[] = [];
  const find = (sig: string): Sheep => {
    const found = known.get(sig);
    if (found) return found;
    const [sheep] = readFromDisk(project, sig, undefined, storedTest(project, 1)(sig));
    known.set(sig, sheep);
    others.push(sheep);
    unlinked.push(sheep);
    return sheep;
  };
  for (const sheep of unlinked) sheep.upstream = sheep.parents.map(find);
  return others;
}

/** Tells which XPs have a folder: by one listing for many, since most of a new grid have none. */
export function storedTest({ store }: Pick<Workspace, "store">, count: number): (sig: string) => boolean {
  if (count < 20) return (sig) => fs.existsSync(store.xp(sig).path);
  const sigs = new Set(store.sigs());
  return (sig) => sigs.has(sig);
}

/** Asks each scheduler once about its unsettled jobs. A passive look writes nothing and restarts nothing. */
export async function askSchedulers(
  project: Workspace,
  sheeps: readonly Sheep[],
  { passive = false } = {},
): Promise<void> {
  const unsettled = sheeps.filter((sheep) => !isSettled(sheep));
  for (const [name, group] of groupBy(unsettled, (sheep) => sheep.job?.scheduler)) {
    const jobs = group.map((sheep) => ({ ...(sheep.job as JobRef), id: sheep.job?.id ?? sheep.report?.jobId }));
    let statuses: JobStatus[];
    try {
      const scheduler = await project.schedulers.get(name);
      statuses = await scheduler.query(jobs);
      const neglected = jobs.filter((_, at) => statuses[at]?.needsTending);
      if (!passive && neglected.length > 0) await scheduler.tend?.(neglected);
    } catch (error) {
      statuses = jobs.map(() => ({ state: "unknown", reason: messageOf(error) }));
    }
    group.forEach((sheep, index) => void takeStatus(project, sheep, statuses[index], passive));
  }
}

/** One XP, with the present state of its job. */
export async function lookAt(project: Workspace, sig: string, xp: Experiment | undefined): Promise<Sheep> {
  const sheep = readSheep(project, sig, xp, storedTest(project, 1)(sig));
  const all = [sheep, ...linkParents(project, [sheep])];
  await askSchedulers(project, all);
  judgeSteps(inStepOrder(all));
  return sheep;
}

function takeStatus({ store }: Workspace, sheep: Sheep, status: JobStatus | undefined, passive: boolean): void {
  sheep.status = status;
  rejudge(sheep);
  if (sheep.live || status?.state === "unknown") return;
  // The job may have written its report between the first look and the scheduler's answer.
  const askedWithId = sheep.job?.id !== undefined;
  const hadReport = sheep.report !== undefined;
  rereadJob(sheep);
  const { job, files } = sheep;
  if (!job || isSettled(sheep) || sheep.status === undefined) return;
  // "Not there" proves nothing about a job that was still being submitted when it was asked about.
  if (status?.state === "gone" && !askedWithId && !hadReport) return;
  const verdict = verdictOf(sheep, fs.existsSync(store.batchLog(job.name, job.index)));
  sheep.verdict = verdict;
  rejudge(sheep);
  if (verdict && !passive && !sheep.damaged) bestEffort(() => files?.writeVerdict(verdict));
}
