// A job gives its own XP another attempt. It runs what was fixed at the first submission, so no project is loaded.
import { Lock } from "../base/lock.js";
import { storedResources } from "../schedulers/resources.js";
import type { Scheduler } from "../schedulers/scheduler.js";
import { runnerCommand } from "../snapshot/release.js";
import type { Healing } from "../store/attempts.js";
import { totalCost } from "../store/cost.js";
import { readAttempts } from "../store/read-attempts.js";
import type { Store } from "../store/store.js";
import type { XpFolder } from "../store/xp-folder.js";
import { awaited, type BatchToSend, jobAt, newJob, sendBatch, voidReport, withEnoughNodes } from "./batch.js";
import type { AttemptEvidence } from "./evidence.js";
import { judgeAttempt } from "./judge.js";

interface OwnJob {
  store: Store;
  scheduler: Scheduler;
  xp: XpFolder;
  jobName: string;
}

type Again = { healing: Healing | undefined; after: BatchToSend["after"] };

/** `decide` is asked under the lock, if the job is still the XP's latest. Gives whether a new attempt was recorded. */
async function resubmit(
  { store, scheduler, xp, jobName }: OwnJob,
  decide: (latest: AttemptEvidence) => Promise<Again | undefined>,
): Promise<boolean> {
  const lock = await Lock.acquire(store.lockFolder, () => {});
  try {
    const { latest } = await readAttempts(xp);
    if (latest?.attempt.job.name !== jobName || latest.attempt.cancelled) return false;
    const [record, spec, secrets] = [xp.readRecord(), latest.files.spec.read(), latest.files.readTrueSpec()];
    const again = record && spec && secrets && (await decide(latest));
    if (!again) return false;

    const asked = storedResources(latest.attempt.resources);
    const healing = again.healing && (await withEnoughNodes(scheduler, asked, again.healing));
    const job = jobAt(newJob(scheduler, asked, again.after), 0, asked);
    const attempt = { ...latest.attempt, job, healing, spent: totalCost(latest), resumes: undefined };
    const files = xp.attempt(latest.files.number + 1);
    const contents = {
      record,
      attempt,
      spec: { ...spec, job, forced: false },
      secrets: spec.hasSecrets ? { config: secrets.config, program: secrets.program, late: secrets.late } : undefined,
      clone: spec.clone?.root,
    };
    lock.confirm();
    if (!(await xp.addAttempt(files.number, contents, { isNew: false }))) return false;
    if (spec.tally) await store.batches.tally(spec.tally.name).add("batch", job.name);
    // The stored variables are used, since the running job's own have been through the `setup` lines already.
    const shell = await store.shells.read(attempt.shell);
    const to = {
      scheduler,
      shell,
      runner: runnerCommand(store, { preview: false }),
      confirmLock: () => lock.confirm(),
    };
    const members = [{ sig: xp.sig, latest: { files, attempt, report: undefined, verdict: undefined } }];
    const toSend: BatchToSend = { job, members, asked, healing, cwd: spec.cwd, after: again.after, ifRejected: "job" };
    for (const { receipt } of await sendBatch(store, to, toSend))
      console.error(
        `dora: ${xp.sig} ${"id" in receipt ? `goes on as job ${receipt.id}` : `waits for the next pass: ${receipt.message}`}`,
      );
    return true;
  } finally {
    lock.release();
  }
}

/** For a job that has just reported a failure. */
export const retryIfDue = (own: OwnJob): Promise<boolean> =>
  resubmit(own, async (latest) => {
    const condition = judgeAttempt(latest);
    return condition.state === "new" && condition.healing ? { healing: condition.healing, after: [] } : undefined;
  });

/** For a step whose job began while a parent is being retried. It goes back to the queue, behind the new job. */
export const waitAgain = (own: OwnJob, parents: readonly string[]): Promise<boolean> =>
  resubmit(own, async (latest) => {
    const attempts = await Promise.all(parents.map(async (sig) => (await readAttempts(own.xp.sibling(sig))).latest));
    const unfinished = attempts.flatMap((parent) => (parent?.report?.state === "completed" ? [] : [parent]));
    const after = unfinished.flatMap((parent) => {
      const { job, cancelled } = parent?.attempt ?? {};
      const isUnderway =
        !cancelled && !parent?.verdict && ["running", "requeued", undefined].includes(parent?.report?.state);
      // A parent from before this job is the one that it has waited for already.
      const isNewer = job && job.submittedAt > latest.attempt.job.submittedAt && job.scheduler === own.scheduler.name;
      return parent && job?.id && isUnderway && isNewer ? awaited(parent, job.id) : [];
    });
    const mayWait = after.length === unfinished.length && (await latest.files.claim(voidReport("parents")));
    return mayWait ? { healing: latest.attempt.healing, after } : undefined;
  });
