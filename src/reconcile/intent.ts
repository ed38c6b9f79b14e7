// An attempt is recorded before its job is submitted, so that a crash in between can neither lose a job nor double it.

import type { JobRef } from "../base/job-ref.js";
import { addToSharedRepository, recordOf } from "../project/stored.js";
import { DEFAULT_MAX_NUM_TIMEOUT, warningOf } from "../schedulers/resources.js";
import { retryOf } from "../schedulers/unattended.js";
import { releaseName } from "../snapshot/release.js";
import type { Attempt, Healing, Spec } from "../store/attempts.js";
import { totalCost } from "../store/cost.js";
import type { XpRecord } from "../store/xp-folder.js";
import { plannedLength } from "../xp/planned-length.js";
import type { AttemptEvidence, XpEvidence } from "./evidence.js";
import type { LockedPass, Wanted } from "./pass.js";
import type { Work } from "./work.js";

/** An XP that is ready for a new attempt. Everything that can be refused about it has been checked. */
export interface Intent extends Wanted {
  /** As it is after any cancelling and clearing. */
  readonly evidence: XpEvidence;
  readonly work: Work;
  /** The id of the shell whose variables its job gets, if the attempt may be sent again. */
  readonly shell?: string | undefined;
  readonly origin: Attempt["origin"];
  /** The job before it is in doubt, and is replaced regardless. */
  readonly isForced: boolean;
  readonly healing?: Healing | undefined;
  /** It is never stopped early. */
  readonly inFull?: boolean | undefined;
  /** The batch that counts the failures of its submission. */
  readonly tally?: string | undefined;
  /** For a side run, which is a `dora run` of a completed XP: the attempt that stays valid, and the record that it left. */
  readonly besides?: { number: number; record: XpRecord | undefined } | undefined;
}

function specOf({ xp, resources, evidence, work, tally, inFull, isForced }: Intent, job: JobRef) {
  const [{ place }, { maxFailures, stallMinutes }] = [xp, resources];
  const contest = inFull ? undefined : place?.contest;
  const { programName, secrets, ...details } = work.details({ readsHistory: Boolean(contest || stallMinutes) });
  const spec: Spec = {
    job,
    ...details,
    parents: evidence.parents.length > 0 ? evidence.parents : undefined,
    prefix: resources.prefix ?? [],
    cwd: work.code.folder,
    projectFolder: work.code.projectFolder,
    clone: work.code.clone,
    oneTaskPerNode: resources.oneTaskPerNode,
    maxNumTimeout: resources.maxNumTimeout ?? DEFAULT_MAX_NUM_TIMEOUT,
    warning: warningOf(resources),
    forced: isForced,
    hasSecrets: secrets && true,
    gpus: resources.gpus,
    retryOn: retryOf(resources)?.on,
    stallMinutes,
    tally: tally && maxFailures ? { name: tally, maxFailures } : undefined,
    contest,
    ...(contest && plannedLength(xp.resolved.config)),
    search: place?.search === undefined ? undefined : { grid: place.grid, name: place.search },
  };
  return { spec, secrets, programName };
}

/** A successor that was held back carries on the counts of the job that timed out. */
function countsToResume(previous: AttemptEvidence | undefined): Attempt["resumes"] {
  const { report, attempt } = previous ?? {};
  if (attempt?.cancelled) return undefined;
  if (report?.held) return { restarts: (report.restarts ?? 0) + 1, timeouts: report.timeouts ?? 0 };
  return report?.state === "void" ? attempt?.resumes : undefined;
}

/** Writes a new attempt, and shuts out the one before. Gives nothing if that one started at the last moment. */
export async function recordAttempt(
  pass: LockedPass,
  intent: Intent,
  job: JobRef,
): Promise<(XpEvidence & { latest: AttemptEvidence }) | undefined> {
  const { project } = pass;
  const { xp, resources, origin, evidence, besides } = intent;
  const { code } = intent.work;
  const { folder, latest: previous } = evidence;
  pass.confirmLock();
  const mayYetStart = previous && !previous.report && !previous.rebuiltReport && !previous.attempt.job.foreignName;
  if (mayYetStart && !(await previous.files.claim({ state: "void" })) && !intent.isForced) return undefined;
  const { spec, secrets, programName } = specOf(intent, job);
  const attempt: Attempt = {
    job,
    origin,
    resources: { ...resources },
    commit: code.commit,
    snapshot: code.snapshot,
    dir: project.store.dir,
    release: origin === "run" ? undefined : releaseName(),
    program: programName,
    besides: besides?.number,
    resumes: countsToResume(previous),
    healing: intent.healing,
    spent: totalCost(previous),
    inFull: intent.inFull || undefined,
    outputs: spec.outputs,
    shell: intent.shell,
  };
  const record = besides?.record ?? recordOf(xp, evidence);
  const contents = { record, attempt, spec, secrets, clone: code.clone?.root };
  const number = evidence.attemptCount + 1;
  project.store.prepare(project.schemeName);
  if (!(await folder.addAttempt(number, contents, { isNew: evidence.record === "no folder" }))) return undefined;
  addToSharedRepository(project, xp);
  if (previous?.report?.state === "void") await previous.files.discard();
  return {
    folder,
    record: "whole",
    drift: [],
    parents: evidence.parents,
    isReparented: false,
    gridTags: record.gridTags,
    latest: { files: folder.attempt(number), attempt, report: undefined, verdict: undefined },
    attemptCount: number,
    isJustMade: evidence.record === "no folder",
  };
}
