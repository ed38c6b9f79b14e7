import { maskedWords } from "../project/older-records.js";
import { type AttemptEvidence, jobIdOf } from "../reconcile/evidence.js";
import { damagedAt, judgeAttempt } from "../reconcile/judge.js";
import type { Condition, Sheep, State } from "../reconcile/sheep.js";
import type { AttemptFiles } from "../store/attempt-files.js";
import { upgradedReport, upgradedVerdict } from "../store/older-reports.js";
import { isAbout } from "../store/read-attempts.js";

/** One submission of an XP. What it never came to is null. */
export interface AttemptInfo {
  attempt: number;
  state: State;
  reason: string | null;
  host: string | null;
  /** The process that started the program and waited for it. */
  pid: number | null;
  user: string | null;
  /** The program's command line, or the file of a `main` with the XP's arguments. */
  command: string[] | null;
  /** Times are ISO 8601, in UTC. */
  submittedAt: string | null;
  startedAt: string | null;
  endedAt: string | null;
  /** From start to end, in seconds. */
  duration: number | null;
  scheduler: string | null;
  jobId: string | null;
  commit: string | null;
  /** Names its code, if that had uncommitted changes. */
  snapshot: string | null;
  restarts: number;
}

const timeOf = (ms: number | undefined): string | null => (ms === undefined ? null : new Date(ms).toJSON());

/** A job's own "running" may have outlived it, so it is only ever given as a reason. */
export function reasonOf(evidence: AttemptEvidence | undefined, { state, reason }: Condition): string | null {
  if (reason !== undefined || state !== "unknown" || !evidence || evidence.status) return reason ?? null;
  return evidence.report ? `last reported ${evidence.report.state}` : "submitted";
}

function earlierAttempt(files: AttemptFiles): AttemptEvidence | undefined {
  const [attempt, report, verdict] = [
    files.attempt.readIfWhole(),
    upgradedReport(files.report.readIfWhole()),
    files.verdict.readIfWhole(),
  ];
  return (
    attempt && {
      files,
      attempt,
      report,
      verdict: verdict && isAbout(verdict, attempt, report) ? upgradedVerdict(verdict) : undefined,
    }
  );
}

/** The attempt that gives `sheep` its state is described as the sheep is, with its scheduler's answer. */
export function describeAttempt(files: AttemptFiles, sheep: Sheep, secretKeys: readonly string[] = []): AttemptInfo {
  const isLatest = files.number === sheep.latest?.files.number;
  const evidence = isLatest ? sheep.latest : earlierAttempt(files);
  const condition = isLatest ? sheep : evidence ? judgeAttempt(evidence) : damagedAt(files.attempt.path);
  const attempt = evidence?.attempt;
  // A grid's cache of finished XPs keeps only a part of each report.
  const report =
    evidence?.report && evidence.report.startedAt === undefined
      ? (files.report.readIfWhole() ?? evidence.report)
      : evidence?.report;
  const job = attempt?.job;
  const spec = files.spec.readIfWhole();
  const { startedAt, endedAt } = report ?? {};
  const command = spec && ("command" in spec.program ? spec.program.command : [spec.program.main, ...spec.argv]);
  return {
    attempt: files.number,
    state: condition.state,
    reason: reasonOf(evidence, condition),
    host: report?.host ?? null,
    pid: report?.pid ?? null,
    user: report?.user ?? null,
    command: command ? maskedWords(command, spec, spec.hasSecrets ? [] : secretKeys) : null,
    submittedAt: timeOf(job?.submittedAt),
    startedAt: timeOf(startedAt),
    endedAt: timeOf(endedAt),
    duration: startedAt === undefined || endedAt === undefined ? null : (endedAt - startedAt) / 1000,
    scheduler: job?.scheduler ?? null,
    jobId: (evidence && jobIdOf(evidence)) ?? null,
    commit: attempt?.commit ?? null,
    snapshot: attempt?.snapshot ?? null,
    restarts: report?.restarts ?? 0,
  };
}

export const ATTEMPT_FIELDS = [
  "attempt",
  "state",
  "reason",
  "host",
  "pid",
  "user",
  "command",
  "submittedAt",
  "startedAt",
  "endedAt",
  "duration",
  "scheduler",
  "jobId",
  "commit",
  "restarts",
  "snapshot",
] as const satisfies (keyof AttemptInfo)[];
