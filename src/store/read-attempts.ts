// Reads the attempts that decide an XP's state. A damaged file is rebuilt in memory where the others prove its content.

import * as disk from "../base/disk.js";
import { DamagedFileError } from "../base/files.js";
import type { AttemptFiles } from "./attempt-files.js";
import { type Attempt, hasEnded, type Report, type Verdict } from "./attempts.js";
import { upgradedReport, upgradedVerdict } from "./older-reports.js";
import type { XpFolder } from "./xp-folder.js";

export interface StoredAttempt {
  readonly files: AttemptFiles;
  readonly attempt: Attempt;
  readonly report: Report | undefined;
  readonly verdict: Verdict | undefined;
  /** Set if `attempt` is not on disk as such: it stands for another tool's job, or its file is damaged. */
  readonly unwritten?: "adopted" | "damaged" | undefined;
  /** In the place of a damaged report. It holds only once the job is over, since a live one writes its own. */
  readonly rebuiltReport?: Report | undefined;
}

export interface StoredAttempts {
  readonly latest: StoredAttempt | undefined;
  /** The completed attempt that `latest` ran beside, as a side run. */
  readonly completion?: StoredAttempt | undefined;
  /** The highest number in use. */
  readonly count: number;
  /** A damaged file that hides the latest attempt. */
  readonly damaged?: string | undefined;
}

export const NO_ATTEMPTS: StoredAttempts = { latest: undefined, count: 0 };

function reportFromRanks(files: AttemptFiles, names: ReadonlySet<string>): Report {
  const logs = [...names].filter((name) => name.startsWith(`${files.number}.rank`) && name.endsWith(".log"));
  const ranks = logs.map((_, rank) => files.readRankReport(rank));
  const succeeded = ranks.length > 0 && ranks.every((rank) => rank?.exitCode === 0 && !rank.interrupted);
  return succeeded ? { state: "completed" } : { state: "failed", failure: "other", reason: "its report was damaged" };
}

/** A verdict is about one start of one job, and says nothing about a later start. */
export function isAbout(verdict: Verdict, { job }: Attempt, report: Report | undefined): boolean {
  return (
    verdict.name === job.name && (verdict.startedAt === undefined || verdict.startedAt === (report?.startedAt ?? 0))
  );
}

async function readAttempt(
  folder: XpFolder,
  files: AttemptFiles,
  names: ReadonlySet<string>,
): Promise<StoredAttempt | undefined> {
  const has = (suffix: string): boolean => names.has(`${files.number}.${suffix}`);
  const written = await files.attempt.loadIfWhole();
  const spec = written ? undefined : await files.spec.loadIfWhole();
  // Who started a rebuilt attempt is lost, so it counts as one that no grid may cancel.
  const attempt: Attempt | undefined = written ?? (spec && { job: spec.job, origin: "launch", resources: {} });
  if (!attempt) return undefined;
  const found = has("report.json") ? await files.report.load() : undefined;
  const report = found instanceof DamagedFileError ? undefined : upgradedReport(found);
  const stored = has("verdict.json") && !hasEnded(report) ? await files.verdict.loadIfWhole() : undefined;
  return {
    files,
    attempt,
    report,
    verdict: stored && isAbout(stored, attempt, report) ? upgradedVerdict(stored) : folder.foreignVerdict(attempt.job),
    unwritten: written ? undefined : "damaged",
    rebuiltReport: found instanceof DamagedFileError ? reportFromRanks(files, names) : undefined,
  };
}

export async function readAttempts(folder: XpFolder): Promise<StoredAttempts> {
  const names = new Set(await disk.list(folder.attemptsPath));
  const all = folder.attemptsAmong(names);
  const files = all.at(-1);
  const count = files?.number ?? 0;
  const mayAdopt = await folder.hasForeignJob();
  const adopted = mayAdopt ? folder.unadoptedAttempt(all) : undefined;
  if (adopted) {
    const verdict = folder.foreignVerdict(adopted.job);
    const latest = { files: folder.attempt(count + 1), attempt: adopted, report: undefined, verdict };
    return { latest: { ...latest, unwritten: "adopted" }, count: count + 1 };
  }
  if (!files) return NO_ATTEMPTS;
  const latest = await readAttempt(folder, files, names);
  if (!latest) {
    // A job with no spec cannot start. This is what a power cut leaves of a submission.
    const mayHaveRun = mayAdopt || names.has(`${count}.report.json`);
    return { latest, count, damaged: mayHaveRun ? files.attempt.path : undefined };
  }
  const { besides } = latest.attempt;
  if (besides === undefined) return { latest, count };
  return { latest, count, completion: await readAttempt(folder, folder.attempt(besides), names) };
}
