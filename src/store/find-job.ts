import * as disk from "../base/disk.js";
import type { Store } from "./store.js";
import type { XpFolder } from "./xp-folder.js";

interface Match {
  sig: string;
  at: number;
}

const latestOf = (matches: Match[]): string | undefined => matches.sort((a, b) => b.at - a.at)[0]?.sig;

async function inBatches(store: Store, id: string): Promise<Match[]> {
  const listed = (await store.batches.all()).flatMap(({ name, members, submittedAt = 0 }) =>
    members.filter((member) => member.id === id).map((member) => ({ ...member, name, at: submittedAt })),
  );
  const confirmed = await disk.sideBySide(listed, async (match) => {
    const attempt = await store.xp(match.sig).attempt(match.attempt).attempt.loadIfWhole();
    return attempt?.job.name === match.name ? [match] : [];
  });
  return confirmed.flat();
}

async function inFolder(folder: XpFolder, id: string): Promise<Match[]> {
  const attempts = folder.attemptsAmong(await disk.list(folder.attemptsPath));
  const adopted = (await folder.hasForeignJob()) ? folder.unadoptedAttempt(attempts)?.job : undefined;
  const jobs = adopted?.id === id ? [adopted] : [];
  for (const files of attempts) {
    const job = (await files.attempt.loadIfWhole())?.job;
    if (job && (job.id === id || (await files.report.loadIfWhole())?.jobId === id)) jobs.push(job);
  }
  return jobs.map((job) => ({ sig: folder.sig, at: job.submittedAt }));
}

/** The XP that a job ran. Ids are reused, so the latest job with this one wins. */
export async function findJob(store: Store, id: string): Promise<string | undefined> {
  const listed = latestOf(await inBatches(store, id));
  if (listed) return listed;
  // No batch has the id of a job that was resubmitted, adopted, or sent by an earlier release.
  return latestOf((await disk.sideBySide(store.sigs(), (sig) => inFolder(store.xp(sig), id))).flat());
}
