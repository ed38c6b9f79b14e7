// One call on a scheduler, for attempts that are recorded already.

import { ifRefused, sideBySide } from "../base/disk.js";
import { uniqueToken } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { withVariables } from "../base/variables.js";
import { withSecrets } from "../config/secrets.js";
import { layoutOf } from "../schedulers/layout.js";
import { type Resources, warningOf } from "../schedulers/resources.js";
import type { Receipt, Scheduler, Submission } from "../schedulers/scheduler.js";
import { packOf } from "../schedulers/unattended.js";
import { runnerCommand } from "../snapshot/release.js";
import type { Healing, Report } from "../store/attempts.js";
import type { Batch, Pack } from "../store/batches.js";
import { HOLD_REASONS, type Hold } from "../store/holds.js";
import type { Shell } from "../store/shells.js";
import type { Store } from "../store/store.js";
import type { AttemptEvidence } from "./evidence.js";
import { jobResources } from "./healing.js";

export type Refusal = Extract<Receipt, { problem: string }>;

export const newJobName = (): string => `dora-${uniqueToken()}`;

export function newJob(scheduler: Scheduler, resources: Resources, after: readonly JobRef[] = []): JobRef {
  const [site, uid] = [scheduler.siteOf(resources), process.getuid?.()];
  // A step below a retried one gives way to a new job, which is no failure for the steps below itself.
  const anyEnding = after.some((job) => job.anyEnding) || undefined;
  return { scheduler: scheduler.name, site, name: newJobName(), index: 0, uid, anyEnding, submittedAt: Date.now() };
}

/** The job of the XP at this position in a batch. The XPs of a pack share one. */
export function jobAt(first: JobRef, position: number, resources: Resources): JobRef {
  const size = packOf(resources)?.size;
  return size ? { ...first, index: Math.floor(position / size), slot: position % size } : { ...first, index: position };
}

/** A job as a step waits for it. A pack's exit status is no XP's, and a failed job may have a retry. */
export function awaited({ attempt: { job, resources } }: AttemptEvidence, id: string | undefined): JobRef {
  return { ...job, id, ...((job.slot !== undefined || Boolean(resources.autoRetry)) && { anyEnding: true }) };
}

export function submissionOf(
  store: Store,
  { scheduler, runner = runnerCommand(store, { preview: true }) }: { scheduler: Scheduler; runner?: readonly string[] },
  { name, resources, cwd }: Pick<Submission, "name" | "resources" | "cwd">,
): Submission {
  const command = [...runner, store.dir, scheduler.name, name];
  return { name, count: 1, resources, command, cwd, logFolder: store.batches.folder(name), after: [] };
}

/** Why an attempt got no job. */
export type Unsent = Hold | "rejected";

export const unsentAfter = ({ problem }: Refusal, ifRejected: Unsent): Unsent =>
  problem === "held" ? "limit" : problem === "rejected" ? ifRejected : "outage";

export const voidReport = (why: Unsent): Report =>
  why === "rejected"
    ? { state: "void", reason: "rejected by the scheduler" }
    : { state: "void", reason: HOLD_REASONS[why], hold: why };

/** Keeps a job that was not sent from ever running, and says why. */
export async function voided(latest: AttemptEvidence, why: Unsent): Promise<AttemptEvidence> {
  const report = voidReport(why);
  await latest.files.claim(report);
  return { ...latest, report };
}

/** Stops avoiding nodes, the oldest first, until the scheduler says that the job could run. */
export async function withEnoughNodes(scheduler: Scheduler, asked: Resources, healing: Healing): Promise<Healing> {
  for (let avoid = healing.avoid ?? []; avoid.length > 0; avoid = avoid.slice(1))
    if (await scheduler.couldRun?.(jobResources(asked, { ...healing, avoid }))) return { ...healing, avoid };
  return { ...healing, avoid: undefined };
}

export interface BatchToSend {
  readonly job: JobRef;
  /** An XP whose last job started just now has no new attempt. It keeps its place, where nothing will run. */
  readonly members: readonly { sig: string; latest: AttemptEvidence | undefined }[];
  readonly asked: Resources;
  readonly healing: Healing | undefined;
  readonly cwd: string;
  readonly after: readonly JobRef[];
  /** What becomes of the XPs if the scheduler rejects them. */
  readonly ifRejected: Unsent;
}

function packFor(asked: Resources): Pack | undefined {
  const { parallel } = packOf(asked) ?? {};
  if (!parallel) return undefined;
  const { gpusPerNode: gpus, cpusPerTask: cpus } = layoutOf(jobResources(asked, undefined));
  const { oneTaskPerNode, tasksPerNode } = asked;
  return { parallel, gpus, cpus, oneTaskPerNode, tasksPerNode, warning: warningOf(asked).signal };
}

async function withReceipt(latest: AttemptEvidence, receipt: Receipt, ifRejected: Unsent): Promise<AttemptEvidence> {
  if ("id" in receipt) {
    const attempt = { ...latest.attempt, job: { ...latest.attempt.job, ...receipt } };
    await latest.files.update(attempt);
    return { ...latest, attempt, status: { state: "pending", id: receipt.id } };
  }
  if (receipt.problem === "unsure")
    return { ...latest, status: { state: "unknown", reason: "its submission is unconfirmed" } };
  return voided(latest, unsentAfter(receipt, ifRejected));
}

/** Submits, and records what the scheduler answered. Gives each new attempt as it then stands. */
export async function sendBatch(
  store: Store,
  to: { scheduler: Scheduler; runner: readonly string[]; shell: Shell | undefined; confirmLock(): void },
  { job, members, asked, healing, cwd, after, ifRejected }: BatchToSend,
): Promise<{ sig: string; latest: AttemptEvidence; receipt: Receipt }[]> {
  const pack = packFor(asked);
  const indexAt = (position: number): number => jobAt(job, position, asked).index;
  const batchWith = (receipts: readonly Receipt[]): Batch => ({
    members: members.map(({ sig, latest }, position) => {
      const receipt = receipts[indexAt(position)];
      const id = receipt && "id" in receipt ? receipt.id : undefined;
      return { sig, attempt: latest?.files.number ?? 0, index: pack && indexAt(position), id };
    }),
    pack,
    submittedAt: job.submittedAt,
  });
  await store.batches.write(job.name, batchWith([]), { durable: true });
  const variables = to.shell?.variables;
  const setup = asked.setup && { setup: withVariables(variables, () => withSecrets(asked.setup ?? [])) };
  const resources = { ...jobResources(asked, healing), ...setup };
  const submission = submissionOf(store, to, { name: job.name, resources, cwd });
  const count = indexAt(members.length - 1) + 1;
  to.confirmLock();
  const receipts = await to.scheduler.submit({ ...submission, count, after, variables });

  const sent = await sideBySide([...members.entries()], async ([position, { sig, latest }]) => {
    const receipt = receipts[indexAt(position)];
    if (!latest || !receipt) return [];
    to.confirmLock();
    return [{ sig, receipt, latest: await withReceipt(latest, receipt, ifRejected) }];
  });
  await store.batches.write(job.name, batchWith(receipts), { durable: true }).catch(ifRefused);
  return sent.flat();
}
