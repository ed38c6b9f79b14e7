// Hands XPs to a scheduler: together where they can be, and each after its parents.
import { chunks, groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import type { JobRef } from "../base/job-ref.js";
import { Progress } from "../base/progress.js";
import { count } from "../base/text.js";
import { packOf } from "../schedulers/unattended.js";
import {
  awaited,
  type BatchToSend,
  jobAt,
  newJob,
  type Refusal,
  sendBatch,
  type Unsent,
  unsentAfter,
  voided,
  withEnoughNodes,
} from "./batch.js";
import { type AttemptEvidence, isQueued, jobIdOf, type XpEvidence } from "./evidence.js";
import { type Intent, recordAttempt } from "./intent.js";
import { judgeAttempt } from "./judge.js";
import { type LockedPass, noteSetback, type Request } from "./pass.js";
import type { Destination } from "./prepare.js";

export type Sendable = Intent & { readonly to: Destination };

/** Splits XPs, which come parents first, so that each is in a later wave than its parents. */
function wavesOf(intents: readonly Sendable[]): Sendable[][] {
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
type Common = Pick<Sendable, "resources" | "healing" | "to" | "work"> & { after: readonly JobRef[] };

/** The shell's variables are stored only where a job or a watcher may come to need them. */
async function withShell(intent: Sendable, isHeldBack = false): Promise<Intent> {
  const { resources, evidence, xp, to } = intent;
  const mayBeSentAgain = resources.autoRetry || resources.pack || evidence.parents.length > 0 || xp.place?.search;
  return mayBeSentAgain || isHeldBack ? { ...intent, shell: await to.shell.keep() } : intent;
}

class Submitter {
  readonly submitted = new Set<string>();
  readonly refusals: Refusal[] = [];
  heldForParents = 0;
  /** For `maxFailures`, all batches of a pass count in the first one's folder. */
  private tallyName: string | undefined;

  constructor(
    private readonly pass: LockedPass,
    /** The evidence on all XPs, which is kept up to date with each new attempt. */
    private readonly xps: Map<string, XpEvidence>,
    /** The steps that have completed and are not being run again. */
    private readonly completed: ReadonlySet<string>,
    private readonly progress: Progress,
  ) {}

  /** The jobs that a step must wait for. "later" if the scheduler cannot be told to yet, "never" if a parent has no job. */
  private jobsBefore({ evidence, resources, to: { scheduler } }: Sendable): JobRef[] | "later" | "never" {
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
  private async holdBack(intents: readonly Sendable[], why: Unsent): Promise<void> {
    await sideBySide(intents, async (intent) => {
      const recorded = isHeld(intent.evidence.latest)
        ? undefined
        : await recordAttempt(this.pass, await withShell(intent, true), newJob(intent.to.scheduler, intent.resources));
      if (recorded) this.xps.set(intent.xp.sig, { ...recorded, latest: await voided(recorded.latest, why) });
      this.progress.advance();
    });
  }

  /** One call on the scheduler. Gives its refusal, if it did not take the last job. */
  private async submitBatch(
    intents: readonly Sendable[],
    { resources, healing, after, to, work }: Common,
  ): Promise<Refusal | undefined> {
    const { pass } = this;
    const { store } = pass.project;
    const job = newJob(to.scheduler, resources, after);
    const tally = resources.maxFailures ? (this.tallyName ?? job.name) : undefined;
    const members = await sideBySide([...intents.entries()], async ([position, intent]) => {
      const evidence = await recordAttempt(
        pass,
        { ...(await withShell(intent)), healing, tally },
        jobAt(job, position, resources),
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
      cwd: work.code.folder,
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
  private async submitGroup(group: readonly Sendable[], common: Common): Promise<void> {
    const { resources, to } = common;
    const healing = common.healing && (await withEnoughNodes(to.scheduler, resources, common.healing));
    let refusal: Refusal | undefined;
    for (const batch of chunks(group, (to.capacities.get(resources) ?? 1) * (packOf(resources)?.size ?? 1))) {
      if (!refusal) refusal = await this.submitBatch(batch, { ...common, healing });
      else {
        const notTried: Refusal = refusal.problem === "unsure" ? { ...refusal, problem: "unreachable" } : refusal;
        await this.holdBack(batch, unsentAfter(notTried, "rejected"));
        for (const _ of batch) this.refusals.push(notTried);
      }
    }
  }

  async submitWave(wave: readonly Sendable[]): Promise<void> {
    const texts = new Map([...new Set(wave.map(({ resources }) => resources))].map((it) => [it, JSON.stringify(it)]));
    const destinations = [...new Set(wave.map(({ to }) => to))];
    const waits = wave.map((intent) => ({ intent, after: this.jobsBefore(intent) }));
    const groups = groupBy(waits, ({ intent, after }) =>
      typeof after === "string"
        ? after
        : [
            `${intent.array} ${texts.get(intent.resources)} ${JSON.stringify(intent.healing)} ${after.map(({ id }) => id)}`,
            `${destinations.indexOf(intent.to)} ${intent.work.code.folder}`,
          ].join(),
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

function tellRefusals(pass: LockedPass, request: Request, { refusals, heldForParents }: Submitter): void {
  const { say } = pass;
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
    const mayPass = same.every(({ problem }) => problem !== "rejected");
    noteSetback(pass, request, `${count(same.length, "XP")} ${what}:\n${message}`, mayPass);
  }
}

/** Returns the signatures that got a job, and puts the new attempts into `known.xps`. */
export async function submitAll(
  pass: LockedPass,
  request: Request,
  intents: readonly Sendable[],
  known: { xps: Map<string, XpEvidence>; completed: ReadonlySet<string> },
): Promise<string[]> {
  const progress = new Progress("Submitting", intents.length, pass.say);
  const submitter = new Submitter(pass, known.xps, known.completed, progress);
  for (const wave of wavesOf(intents)) await submitter.submitWave(wave);
  progress.end();
  tellRefusals(pass, request, submitter);
  return intents.map(({ xp }) => xp.sig).filter((sig) => submitter.submitted.has(sig));
}
