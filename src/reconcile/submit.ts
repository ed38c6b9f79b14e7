// Hands XPs to a scheduler: together where they can be, and each after its parents.
import { chunks, groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import type { JobRef } from "../base/job-ref.js";
import { Progress } from "../base/progress.js";
import { count } from "../base/text.js";
import type { Resources } from "../schedulers/resources.js";
import type { Scheduler } from "../schedulers/scheduler.js";
import { packOf } from "../schedulers/unattended.js";
import type { Code } from "../snapshot/code.js";
import {
  awaited,
  type BatchToSend,
  jobAt,
  newJob,
  type Refusal,
  sendBatch,
  type Unsent,
  voided,
  withEnoughNodes,
} from "./batch.js";
import { type AttemptEvidence, isQueued, jobIdOf, type XpEvidence } from "./evidence.js";
import { type Intent, recordAttempt } from "./intent.js";
import { judgeAttempt } from "./judge.js";
import type { LockedPass } from "./pass.js";

/** Where the jobs of one pass go, and what they run. */
export interface Destination {
  readonly scheduler: Scheduler;
  /** How many jobs fit in one submission. */
  readonly capacities: ReadonlyMap<Resources, number>;
  readonly code: Code;
  readonly runner: readonly string[];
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

/** What the XPs of one batch share. */
type Common = Pick<Intent, "resources" | "healing"> & { after: readonly JobRef[] };

class Submitter {
  readonly submitted = new Set<string>();
  readonly refusals: Refusal[] = [];
  heldForParents = 0;
  /** For `maxFailures`, all batches of a pass count in the first one's folder. */
  private tallyName: string | undefined;

  constructor(
    private readonly pass: LockedPass,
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
      if (latest?.report?.state === "completed" && !latest.purged) continue;
      if (!latest || latest.attempt.cancelled || !(isQueued(latest) || isHeld(latest))) return "never";
      jobs.push(awaited(latest, isQueued(latest) ? jobIdOf(latest) : undefined));
    }
    const canWaitFor = (job: JobRef): boolean =>
      job.id !== undefined && job.scheduler === scheduler.name && job.site === scheduler.siteOf(resources);
    return jobs.every(canWaitFor) ? jobs : "later";
  }

  /** Records attempts for XPs that get no job now. One that reads as held needs no new attempt to be tried again. */
  private async holdBack(intents: readonly Intent[], why: Unsent): Promise<void> {
    await sideBySide(intents, async (intent) => {
      const recorded = isHeld(intent.evidence.latest)
        ? undefined
        : await recordAttempt(this.pass, intent, newJob(this.to.scheduler, intent.resources), this.to.code);
      if (recorded) this.xps.set(intent.xp.sig, { ...recorded, latest: await voided(recorded.latest, why) });
      this.progress.advance();
    });
  }

  /** One call on the scheduler. Gives its refusal, if it did not take the last job. */
  private async submitBatch(
    intents: readonly Intent[],
    { resources, healing, after }: Common,
  ): Promise<Refusal | undefined> {
    const { pass, to } = this;
    const { store } = pass.project;
    const job = newJob(to.scheduler, resources, after);
    const tally = resources.maxFailures ? (this.tallyName ?? job.name) : undefined;
    const members = await sideBySide([...intents.entries()], async ([position, intent]) => {
      const evidence = await recordAttempt(
        pass,
        { ...intent, healing, tally },
        jobAt(job, position, resources),
        to.code,
      );
      if (evidence) this.xps.set(intent.xp.sig, evidence);
      this.progress.advance();
      return { sig: intent.xp.sig, latest: evidence?.latest };
    });
    if (!members.some(({ latest }) => latest)) return undefined;
    this.tallyName ??= tally;
    if (tally) await store.batches.tally(tally).add("batch", job.name);

    const toSend: BatchToSend = {
      job,
      members,
      asked: resources,
      healing,
      cwd: to.code.folder,
      after,
      ifRejected: "rejected",
    };
    const sent = await sendBatch(store, { ...to, confirmLock: pass.confirmLock }, toSend);
    for (const { sig, latest, receipt } of sent) {
      const evidence = this.xps.get(sig);
      if (evidence) this.xps.set(sig, { ...evidence, latest });
      if ("id" in receipt) this.submitted.add(sig);
      else this.refusals.push(receipt);
    }
    const last = sent.at(-1)?.receipt;
    return last && "problem" in last ? last : undefined;
  }

  /** After a refusal, the rest of the group is not tried. */
  private async submitGroup(group: readonly Intent[], common: Common): Promise<void> {
    const { resources } = common;
    const healing = common.healing && (await withEnoughNodes(this.to.scheduler, resources, common.healing));
    let refusal: Refusal | undefined;
    for (const batch of chunks(group, (this.to.capacities.get(resources) ?? 1) * (packOf(resources)?.size ?? 1))) {
      if (!refusal) refusal = await this.submitBatch(batch, { ...common, healing });
      else {
        const notTried: Refusal = { ...refusal, problem: refusal.problem === "held" ? "held" : "rejected" };
        await this.holdBack(batch, notTried.problem === "held" ? "limit" : "rejected");
        for (const _ of batch) this.refusals.push(notTried);
      }
    }
  }

  async submitWave(wave: readonly Intent[]): Promise<void> {
    const texts = new Map([...new Set(wave.map(({ resources }) => resources))].map((it) => [it, JSON.stringify(it)]));
    const waits = wave.map((intent) => ({ intent, after: this.jobsBefore(intent) }));
    const groups = groupBy(waits, ({ intent, after }) =>
      typeof after === "string"
        ? after
        : `${intent.array} ${texts.get(intent.resources)} ${JSON.stringify(intent.healing)} ${after.map(({ id }) => id)}`,
    );
    for (const same of groups.values()) {
      const [{ intent, after }] = same;
      const group = same.map((wait) => wait.intent);
      if (after === "later") {
        await this.holdBack(group, "parents");
        this.heldForParents += group.length;
      } else if (after !== "never") await this.submitGroup(group, { ...intent, after });
    }
  }
}

function tellRefusals({ say, problems }: LockedPass, { refusals, heldForParents }: Submitter): void {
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
  pass: LockedPass,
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
