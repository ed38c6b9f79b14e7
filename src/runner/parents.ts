// Decides whether a job may start, or is blocked by a step above it or by `maxFailures`.

import { hostname } from "node:os";
import { AwakeClock } from "../base/awake.js";
import { sleep } from "../base/processes.js";
import { count } from "../base/text.js";
import type { AttemptFiles } from "../store/attempt-files.js";
import { type Ending, isEnding, type Report, type Spec } from "../store/attempts.js";
import { missingOutputs } from "../store/outputs.js";
import { readAttempts } from "../store/read-attempts.js";
import type { Store } from "../store/store.js";
import type { XpFolder } from "../store/xp-folder.js";
import type { JobContext } from "./rank.js";

/** NFS can take this long to show what another node wrote. */
const LAG_MS = 60_000;
const LOOK_MS = 1000;

/** How a job begins: it runs, or it is blocked. */
export type FirstReport = Pick<Report, "state" | "reason" | "parents" | "isTripped">;

interface Progress {
  jobName: string;
  state: Ending | "not run" | "outputs purged" | "held back" | "unfinished";
  /** It may have ended on another machine, without that showing here yet. */
  mayLag: boolean;
  submittedAt?: number;
}

async function progressOf(parent: XpFolder): Promise<Progress> {
  const { latest, completion } = await readAttempts(parent);
  // A side run undoes no completion.
  const counting = completion && completion.attempt.origin !== "run" ? completion : latest;
  const chosen = counting?.report?.state === "completed" ? counting : (completion ?? counting);
  if (!chosen) return { jobName: "", state: "not run", mayLag: false };
  const { attempt, report, verdict } = chosen;
  if (report?.state === "completed" && (await missingOutputs(parent, attempt.outputs)).length > 0)
    return { jobName: attempt.job.name, state: "outputs purged", mayLag: false };
  const ending = isEnding(report?.state) ? report.state : report?.held ? "held back" : verdict?.state;
  const state = ending ?? (attempt.cancelled ? "cancelled" : "unfinished");
  const mayLag = state === "unfinished" && (report?.host ?? attempt.job.site) !== hostname();
  return { jobName: attempt.job.name, state, mayLag, submittedAt: attempt.job.submittedAt };
}

/** `maxFailures` spares an XP that goes on after a requeue, or is being retried. */
export function isUntried(files: AttemptFiles): boolean {
  const attempt = files.attempt.readIfWhole();
  return !files.report.readIfWhole()?.startedAt && !attempt?.resumes && !attempt?.healing?.tries;
}

/** The report of an XP that must not start, since too many of its submission have failed. */
export async function tripOf({ batches }: Store, { tally }: Spec): Promise<Report | undefined> {
  if (!tally) return undefined;
  const { failures, hasCompleted } = await batches.tally(tally.name).read();
  if (hasCompleted || failures < tally.maxFailures) return undefined;
  const reason = `maxFailures: ${count(tally.maxFailures, "XP")} of its submission failed, and none completed`;
  return { state: "blocked", reason, isTripped: true };
}

/** Schedulers forget old jobs, or do not tell success from failure, so a job looks at its parents itself. */
export async function checkParents({ xp, spec, signals, waitForRetry }: JobContext): Promise<FirstReport> {
  if (!spec.parents?.length) return { state: "running" };
  const clock = new AwakeClock(LOOK_MS);
  const parents: Record<string, string> = {};
  for (const sig of spec.parents) {
    let progress = await progressOf(xp.sibling(sig));
    // A newer job has taken the place of the one that was waited for. This attempt gives way to one that waits again.
    const isReplaced = progress.state === "unfinished" && (progress.submittedAt ?? 0) > spec.job.submittedAt;
    if (isReplaced && (await waitForRetry?.())) return { state: "void" };
    while (progress.mayLag && clock.now() < LAG_MS && !signals.received) {
      await sleep(LOOK_MS);
      progress = await progressOf(xp.sibling(sig));
    }
    if (progress.state !== "completed") return { state: "blocked", reason: `by ${sig}, ${progress.state}` };
    parents[sig] = progress.jobName;
  }
  return { state: "running", parents };
}
