// Hands XPs to a scheduler: together where they can be, and each after its parents.
import { chunks, groupBy } from "../base/collections.js";
import { ifRefused, sideBySide } from "../base/disk.js";
import type { JobRef } from "../base/job-ref.js";
import { Progress } from "../base/progress.js";
import { count } from "../base/text.js";
import type { Workspace } from "../project/workspace.js";
import type { Resources } from "../schedulers/resources.js";
import type { Receipt, Scheduler, Submission } from "../schedulers/scheduler.js";
import type { Code } from "../snapshot/code.js";
import { runnerCommand } from "../snapshot/release.js";
import type { Report } from "../store/attempts.js";
import { type AttemptEvidence, isQueued, jobIdOf, type XpEvidence } from "./evidence.js";
import { type Intent, newJobName, recordIntent } from "./intent.js";
import { HELD_AT_LIMIT, HELD_FOR_PARENT, judgeAttempt } from "./judge.js";
import type { Pass } from "./pass.js";

type Refusal = Extract<Receipt, { problem: string }>;

/** Where the jobs of one pass go, and what they run. */
export interface Destination {
  readonly scheduler: Scheduler;
  /** How many jobs fit in one submission. */
  readonly capacities: ReadonlyMap<Resources, number>;
  readonly code: Code;
  readonly runner: readonly string[];
}

export function submissionOf(
  { store }: Workspace,
  { scheduler, runner = runnerCommand(store, { preview: true }) }: { scheduler: Scheduler; runner?: readonly string[] },
  { name, resources, cwd }: Pick<Submission, "name" | "resources" | "cwd">,
): Submission {
  const command = [...runner, store.dir, scheduler.name, name];
  return { name, count: 1, resources, command, cwd, logFolder: store.batches.folder(name), after: [] };
}

/** Splits XPs, which come parents first, so that each is in a later wave than its parents. */
function wavesOf(intents: readonly Intent[]): Intent[][] {
  const depths = new Map<string, number>();
  for (const { xp, evidence } of intents)
    depths.set(
      xp.sig,
      evidence.parents.reduce((most, sig) => Math.max(most, (depths.get(sig) ?? -1) + 1), 0),
    );
  return [...groupBy(intents, ({ xp }) => depths.get(xp.sig)).values()];
}

const isHeld = (latest: AttemptEvidence | undefined): boolean => {
  const condition = latest && judgeAttempt(latest);
  return condition?.state === "new" && condition.cause === "held";
};

/** Keeps a job that was not sent from ever running, and says why. */
async function voided(latest: AttemptEvidence, reason: string): Promise<AttemptEvidence> {
  const report: Report = { state: "void", reason };
  await latest.files.claim(report);
  return { ...latest, report };
}

async function withReceipt(latest: AttemptEvidence, receipt: Receipt): Promise<AttemptEvidence> {
  if ("id" in receipt) {
    const attempt = { ...latest.attempt, job: { ...latest.attempt.job, ...receipt } };
    await latest.files.update(attempt);
    return { ...latest, attempt, status: { state: "pending", id: receipt.id } };
  }
  if (receipt.problem === "unsure")
    return { ...latest, status: { state: "unknown", reason: "its submission is unconfirmed" } };
  return voided(latest, receipt.problem === "held" ? HELD_AT_LIMIT : "rejected by the scheduler");
}

class Submitter {
  readonly submitted = new Set<string>();
  readonly refusals: Refusal[] = [];
  heldForParents = 0;

  constructor(
    private readonly pass: Pass,
    private readonly to: Destination,
    /** The evidence on all XPs, which is kept up to date with each new attempt. */
    private readonly xps: Map<string, XpEvidence>,
    /** The steps that have completed and are not being run again. */
    private readonly completed: ReadonlySet<string>,
    private readonly progress: Progress,
  ) {}

  /** The jobs that a step must wait for. "later" if the scheduler cannot be told to yet, "never" if a parent has no job. */
  private jobsBefore({ evidence, resources }: Intent): JobRef[] | "later" | "never" {
    const { scheduler } = this.to;
    const jobs: JobRef[] = [];
    for (const sig of evidence.parents.filter((parent) => !this.completed.has(parent))) {
      const latest = this.xps.get(sig)?.latest;
      if (latest?.report?.state === "completed") continue;
      if (!latest || latest.attempt.cancelled || !(isQueued(latest) || isHeld(latest))) return "never";
      jobs.push({ ...latest.attempt.job, id: isQueued(latest) ? jobIdOf(latest) : undefined });
    }
    const canWaitFor = (job: JobRef): boolean =>
      job.id !== undefined && job.scheduler === scheduler.name && job.site === scheduler.siteOf(resources);
    return jobs.every(canWaitFor) ? jobs : "later";
  }

  private newJob(resources: Resources): JobRef {
    const { scheduler } = this.to;
    const site = scheduler.siteOf(resources);
    return {
      scheduler: scheduler.name,
      site,
      name: newJobName(),
      index: 0,
      uid: process.getuid?.(),
      submittedAt: Date.now(),
    };
  }

  /** Records attempts for XPs that get no job now. One that reads as held needs no new attempt to be tried again. */
  private async holdBack(intents: readonly Intent[], reason: string): Promise<void> {
    await sideBySide(intents, async (intent) => {
      const recorded = isHeld(intent.evidence.latest)
        ? undefined
        : await recordIntent(this.pass, intent, this.newJob(intent.resources), this.to.code);
      if (recorded) this.xps.set(intent.xp.sig, { ...recorded, latest: await voided(recorded.latest, reason) });
      this.progress.advance();
    });
  }

  /** One submission. Gives the scheduler's refusal, if it did not take the last job. */
  private async submitBatch(
    intents: readonly Intent[],
    resources: Resources,
    after: readonly JobRef[],
  ): Promise<Refusal | undefined> {
    const { pass, to } = this;
    const job = this.newJob(resources);
    const recorded = await sideBySide([...intents.entries()], async ([index, intent]) => {
      const evidence = await recordIntent(pass, intent, { ...job, index }, to.code);
      this.progress.advance();
      return evidence;
    });
    if (!recorded.some(Boolean)) return undefined;
    // An XP whose last job started just now keeps its place in the array, where nothing will run.
    const members = intents.map(({ xp }, index) => ({ sig: xp.sig, attempt: recorded[index]?.attemptCount ?? 0 }));
    const { batches } = pass.project.store;
    await batches.write(job.name, { members, submittedAt: job.submittedAt }, { durable: true });

    const submission = submissionOf(pass.project, to, { name: job.name, resources, cwd: to.code.folder });
    const receipts = await to.scheduler.submit({ ...submission, count: members.length, after });

    await sideBySide([...receipts.entries()], async ([index, receipt]) => {
      const evidence = recorded[index];
      if (!evidence) return;
      pass.confirmLock();
      this.xps.set(evidence.folder.sig, { ...evidence, latest: await withReceipt(evidence.latest, receipt) });
      if ("id" in receipt) this.submitted.add(evidence.folder.sig);
      else this.refusals.push(receipt);
    });
    const withIds = members.map((member, index) => ({ ...member, id: idIn(receipts[index]) }));
    await batches
      .write(job.name, { members: withIds, submittedAt: job.submittedAt }, { durable: true })
      .catch(ifRefused);
    const last = receipts.at(-1);
    return last && "problem" in last ? last : undefined;
  }

  /** Submits XPs that have the same resources and wait for the same jobs. After a refusal, the rest are not tried. */
  private async submitGroup(group: readonly Intent[], resources: Resources, after: readonly JobRef[]): Promise<void> {
    let refusal: Refusal | undefined;
    for (const batch of chunks(group, this.to.capacities.get(resources) ?? 1)) {
      if (!refusal) refusal = await this.submitBatch(batch, resources, after);
      else {
        const notTried: Refusal = { ...refusal, problem: refusal.problem === "held" ? "held" : "rejected" };
        await this.holdBack(batch, notTried.problem === "held" ? HELD_AT_LIMIT : "rejected by the scheduler");
        for (const _ of batch) this.refusals.push(notTried);
      }
    }
  }

  async submitWave(wave: readonly Intent[]): Promise<void> {
    const texts = new Map([...new Set(wave.map(({ resources }) => resources))].map((it) => [it, JSON.stringify(it)]));
    const waits = wave.map((intent) => ({ intent, after: this.jobsBefore(intent) }));
    const groups = groupBy(waits, ({ intent, after }) =>
      typeof after === "string" ? after : `${intent.array} ${texts.get(intent.resources)} ${after.map(({ id }) => id)}`,
    );
    for (const same of groups.values()) {
      const [{ intent, after }] = same;
      const group = same.map((wait) => wait.intent);
      if (after === "later") {
        await this.holdBack(group, HELD_FOR_PARENT);
        this.heldForParents += group.length;
      } else if (after !== "never") await this.submitGroup(group, intent.resources, after);
    }
  }
}

const idIn = (receipt: Receipt | undefined): string | undefined =>
  receipt && "id" in receipt ? receipt.id : undefined;

function tellRefusals({ say, problems }: Pass, { refusals, heldForParents }: Submitter): void {
  if (heldForParents > 0)
    say(
      `${count(heldForParents, "XP")} held back for a later pass: their parents are held back, or are in another queue.`,
    );
  const held = refusals.filter(({ problem }) => problem === "held");
  if (held[0])
    say(`${count(held.length, "XP")} held back by a submit limit, to be sent on a later pass. ${held[0].message}`);
  const others = refusals.filter(({ problem }) => problem !== "held");
  for (const [message, same] of groupBy(others, (refusal) => refusal.message)) {
    const isUnsure = same.some(({ problem }) => problem === "unsure");
    const what = isUnsure ? "may not have been submitted; run the command again to find out" : "could not be submitted";
    problems.push(`${count(same.length, "XP")} ${what}:\n${message}`);
  }
}

/** Returns the signatures that got a job, and puts the new attempts into `known.xps`. */
export async function submitAll(
  pass: Pass,
  to: Destination,
  intents: readonly Intent[],
  known: { xps: Map<string, XpEvidence>; completed: ReadonlySet<string> },
): Promise<string[]> {
  const progress = new Progress("Submitting", intents.length, pass.say);
  const submitter = new Submitter(pass, to, known.xps, known.completed, progress);
  for (const wave of wavesOf(intents)) await submitter.submitWave(wave);
  progress.end();
  tellRefusals(pass, submitter);
  return intents.map(({ xp }) => xp.sig).filter((sig) => submitter.submitted.has(sig));
}
