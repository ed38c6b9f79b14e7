// Earlier releases wrote only a `reason`, and their jobs may still be running. This is the one place that reads facts
// out of a reason. The texts here are those releases' own, so they do not follow a change to today's messages.
import type { Report, Verdict } from "./attempts.js";
import type { FailureKind } from "./failures.js";
import type { Hold } from "./holds.js";

const HOLDS = new Map<string | undefined, Hold>([
  ["held back by a submit limit", "limit"],
  ["held back until its parents can be waited for", "parents"],
  ["held back, since a job could not submit it", "job"],
]);

/** The first match counts. */
const FAILURES: readonly [RegExp, FailureKind][] = [
  [/time-out/, "timeout"],
  [/CUDA out of memory/, "gpu memory"],
  [/out of memory/, "memory"],
  [/node fail/, "node"],
  [/^(rank \d+: )?lost rank/, "lost rank"],
  [/^(rank \d+: )?(exit \d+|signal \d+|killed by SIG\w+)$/, "exit"],
];

const MAY_HAVE_FAILED: readonly Report["state"][] = ["failed", "killed", "requeued"];

const failureIn = (reason = ""): FailureKind => FAILURES.find(([pattern]) => pattern.test(reason))?.[1] ?? "other";

/** A report with the fields that this release would have written. */
export function upgradedReport(report: Report | undefined): Report | undefined {
  if (!report || report.failure || report.hold) return report;
  const { state, reason } = report;
  if (state === "void") return { ...report, hold: HOLDS.get(reason) };
  const code = /^exit (\d+)$/.exec(reason ?? "")?.[1];
  // An XP that is cancelled while it waits in a pack keeps the reason of its last start.
  if (!code && !MAY_HAVE_FAILED.includes(state)) return report;
  return { ...report, failure: failureIn(reason), exitCode: code ? Number(code) : undefined };
}

export const upgradedVerdict = (verdict: Verdict): Verdict =>
  verdict.state === "failed" && !verdict.failure ? { ...verdict, failure: failureIn(verdict.reason) } : verdict;
