// The half of `observe` that reads XP folders.
import * as disk from "../base/disk.js";
import { DamagedFileError } from "../base/files.js";
import { Progress, type Say } from "../base/progress.js";
import { parentsOf } from "../project/stored.js";
import { isFetched, purgedOnRemote } from "../store/fetched.js";
import { missingOutputs } from "../store/outputs.js";
import { NO_ATTEMPTS, readAttempts, type StoredAttempt } from "../store/read-attempts.js";
import type { Store } from "../store/store.js";
import type { XpRecord } from "../store/xp-folder.js";
import type { Experiment } from "../xp/experiment.js";
import { NO_SIGS } from "../xp/references.js";
import type { AttemptEvidence, XpEvidence } from "./evidence.js";

/** An XP to read, with the means to hold its files against today's project, where that is of interest. */
export interface XpToRead {
  readonly sig: string;
  readonly xp?: Experiment | undefined;
  readonly comparer?: Comparer | undefined;
  /** What its task declares today. It stands in where an attempt was submitted with none. */
  readonly outputs?: readonly string[] | undefined;
}

export interface Comparer {
  drift(toRead: XpToRead, record: XpRecord): readonly string[];
  /** Whether an attempt was given exactly today's config and parents. */
  ranAsToday(toRead: XpToRead, attempt: StoredAttempt): Promise<boolean>;
  /** How a `dora run` differs from the job that is wanted. */
  difference(toRead: XpToRead, attempt: StoredAttempt): Promise<string | undefined>;
}

/** For more XPs than this, one listing tells which have a folder, since most of a new grid have none. */
const WORTH_LISTING = 20;

/** Keeps what the scheduler last said, if it is still the same job. */
function withAnswer(latest: AttemptEvidence, before: AttemptEvidence | undefined): AttemptEvidence {
  if (latest.attempt.job.name !== before?.attempt.job.name) return latest;
  const { status, hasOutput, copiedFrom } = before;
  // The scheduler was asked while the job was still on its way there.
  if (status?.state === "gone" && latest.attempt.job.id !== before.attempt.job.id) return latest;
  const hasMissedItsTurn = before.hasMissedItsTurn && !latest.report;
  // A job that reports a start is running, whatever the scheduler said some seconds ago.
  const hasJustStarted = latest.report?.state === "running" && latest.report.startedAt !== before.report?.startedAt;
  return {
    ...latest,
    hasOutput,
    hasMissedItsTurn,
    copiedFrom,
    status: hasJustStarted ? { state: "running", id: status?.id } : status,
  };
}

async function readXp(
  store: Store,
  toRead: XpToRead,
  hasFolder: boolean | undefined,
  before: XpEvidence | undefined,
): Promise<XpEvidence> {
  const { sig, xp, comparer } = toRead;
  const folder = store.xp(sig);
  const found = hasFolder === false ? undefined : await folder.record.load();
  const record = found instanceof DamagedFileError ? undefined : found;
  const exists = found !== undefined || (hasFolder ?? (await disk.stat(folder.path)) !== undefined);
  const attempts = exists ? await readAttempts(folder) : NO_ATTEMPTS;
  const compared = async (stored: StoredAttempt): Promise<AttemptEvidence> => {
    const { origin, outputs = toRead.outputs } = stored.attempt;
    const purged =
      outputs &&
      stored.report?.state === "completed" &&
      (await (isFetched(stored.attempt) ? purgedOnRemote(folder, stored) : missingOutputs(folder, outputs)));
    const checked = purged && purged.length > 0 ? { ...stored, purged } : stored;
    return origin === "run" ? { ...checked, difference: await comparer?.difference(toRead, stored) } : checked;
  };
  const stateOfRecord = async (): Promise<XpEvidence["record"]> => {
    if (!found) return exists ? "missing" : "no folder";
    const isProved = attempts.latest ? await comparer?.ranAsToday(toRead, attempts.latest) : xp && !attempts.damaged;
    return isProved ? "rebuilt" : "damaged";
  };
  const state = record ? "whole" : await stateOfRecord();
  const parents = parentsOf(xp, record);
  return {
    folder,
    record: state,
    drift: (record && comparer?.drift(toRead, record)) ?? NO_SIGS,
    parents,
    isReparented: record !== undefined && parents.join() !== (record.parents ?? NO_SIGS).join(),
    gridTags: record?.gridTags,
    latest: attempts.latest && withAnswer(await compared(attempts.latest), before?.latest),
    completion: attempts.completion && (await compared(attempts.completion)),
    attemptCount: attempts.count,
    damaged: state === "damaged" ? folder.record.path : attempts.damaged,
  };
}

/** Reads these XPs into `xps`, in the place of what it held about them, and then any step above them that it lacks. */
export async function readXps(
  store: Store,
  list: readonly XpToRead[],
  xps: Map<string, XpEvidence>,
  say?: Say,
): Promise<void> {
  const unseen = list.filter(({ sig }) => !xps.has(sig));
  const listed = unseen.length >= WORTH_LISTING ? new Set(store.sigs()) : undefined;
  const progress = new Progress("Reading", list.length, say);
  for (let round = list; round.length > 0; ) {
    const read = await disk.sideBySide(round, async (item) => {
      const evidence = await readXp(store, item, listed?.has(item.sig), xps.get(item.sig));
      progress.advance();
      return evidence;
    });
    for (const evidence of read) xps.set(evidence.folder.sig, evidence);
    round = parentsMissingFrom(xps, read);
  }
}

export function parentsMissingFrom(xps: ReadonlyMap<string, XpEvidence>, children: Iterable<XpEvidence>): XpToRead[] {
  const missing = new Set<string>();
  for (const { parents } of children) for (const sig of parents) if (!xps.has(sig)) missing.add(sig);
  return Array.from(missing, (sig) => ({ sig }));
}
