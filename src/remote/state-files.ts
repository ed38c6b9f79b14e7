// What a fetched XP's state rests on and its files do not say, since a copy has no scheduler and may lack the outputs.
import { relative } from "node:path";
import { stateText } from "../base/files.js";
import { isClosed, isQueued } from "../reconcile/evidence.js";
import type { Sheep } from "../reconcile/sheep.js";
import { verdictOn } from "../reconcile/verdict.js";
import { isEnding, type Verdict } from "../store/attempts.js";
import { fetchedAttemptText } from "../store/fetched.js";

/** The verdict that gives the sheep's state with no scheduler to ask. */
function verdictFor({ latest, state, reason }: Sheep): Verdict | undefined {
  if (!latest || isClosed(latest)) return undefined;
  const name = latest.attempt.job.name;
  // A job that is blocked or being cancelled may still be in the queue.
  return verdictOn(latest, Date.now()) ?? (isEnding(state) ? { name, state, reason } : undefined);
}

/** The texts that take the place of the XP's own files, by path. A file with null is left out. */
export function stateFilesOf(sheep: Sheep, remote: string): Map<string, string | null> {
  const texts = new Map<string, string | null>();
  const { latest, folder } = sheep;
  if (!latest) return texts;
  const set = ({ path }: { path: string }, text: string | null): unknown =>
    texts.set(relative(folder.path, path), text);
  if (latest.purged || latest.unwritten)
    set(latest.files.attempt, fetchedAttemptText(latest.attempt, remote, latest.purged));
  const verdict = verdictFor(sheep);
  if (verdict && (verdict !== latest.verdict || latest.attempt.job.foreignName))
    set(latest.files.verdict, stateText(verdict));
  // The job has been seen again since its verdict.
  else if (!verdict && isQueued(latest)) set(latest.files.verdict, null);
  return texts;
}
