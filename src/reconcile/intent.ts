// An attempt is recorded before its job is submitted, so that a crash in between can neither lose a job nor double it.

import fs from "node:fs";
import { join, relative } from "node:path";
import type { JobRef } from "../base/job-ref.js";
import { numericJson } from "../config/json.js";
import type { Dict } from "../config/value.js";
import { lateOf } from "../project/late.js";
import { addToSharedRepository, recordOf } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { DEFAULT_MAX_NUM_TIMEOUT, warningOf } from "../schedulers/resources.js";
import { retryOf } from "../schedulers/unattended.js";
import type { Code } from "../snapshot/code.js";
import { releaseName } from "../snapshot/release.js";
import type { Attempt, Healing, Program, Secrets, Spec } from "../store/attempts.js";
import { totalCost } from "../store/cost.js";
import type { XpRecord } from "../store/xp-folder.js";
import { plannedLength } from "../xp/planned-length.js";
import { MARK } from "../xp/references.js";
import type { AttemptEvidence, XpEvidence } from "./evidence.js";
import type { LockedPass, Wanted } from "./pass.js";

/** An XP that is ready for a new attempt. Everything that can be refused about it has been checked. */
export interface Intent extends Wanted {
  /** As it is after any cancelling and clearing. */
  readonly evidence: XpEvidence;
  readonly program: Program;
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

/** The project file as the job finds it: in the saved code, unless git ignores it. */
function inCode({ file, folder }: Workspace, code: Code): string {
  const saved = join(code.folder, relative(folder, file));
  return fs.existsSync(saved) ? saved : file;
}

function specOf(
  { project }: LockedPass,
  intent: Intent,
  job: JobRef,
  code: Code,
): { spec: Spec; secrets: Secrets | undefined } {
  const { xp, resources, evidence, program, tally } = intent;
  const [{ place }, { maxFailures }] = [xp, resources];
  const contest = intent.inFull ? undefined : place?.contest;
  const toRun = (config: Dict, given: Program): Secrets => {
    const text = numericJson(config);
    return {
      config: text.includes(MARK) ? numericJson(project.received(xp.sig, config)) : text,
      program: code.relocate(given, project.task(xp.task).settings.command?.length ?? 0),
    };
  };
  const shown = project.shownProgram(xp, program);
  const late = lateOf(project, xp, program);
  const secrets =
    xp.trueConfig || shown !== program ? { ...toRun(xp.trueConfig ?? xp.resolved.config, program), late } : undefined;
  const spec: Spec = {
    job,
    argv: xp.argv,
    ...toRun(xp.resolved.config, shown),
    parents: evidence.parents.length > 0 ? evidence.parents : undefined,
    outputs: project.task(xp.task).settings.outputs,
    prefix: resources.prefix ?? [],
    cwd: code.folder,
    projectFolder: code.projectFolder ?? project.folder,
    clone: code.clone,
    oneTaskPerNode: resources.oneTaskPerNode,
    maxNumTimeout: resources.maxNumTimeout ?? DEFAULT_MAX_NUM_TIMEOUT,
    warning: warningOf(resources),
    forced: intent.isForced,
    late: secrets ? undefined : late,
    hasSecrets: secrets && true,
    gpus: resources.gpus,
    retryOn: retryOf(resources)?.on,
    stallMinutes: resources.stallMinutes,
    tally: tally && maxFailures ? { name: tally, maxFailures } : undefined,
    contest,
    ...(contest && plannedLength(xp.resolved.config)),
    historyHookIn: project.historyHook && (contest || resources.stallMinutes) ? inCode(project, code) : undefined,
    search: place?.search === undefined ? undefined : { grid: place.grid, name: place.search },
  };
  return { spec, secrets };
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
  code: Code,
): Promise<(XpEvidence & { latest: AttemptEvidence }) | undefined> {
  const { project } = pass;
  const { xp, resources, origin, evidence, besides } = intent;
  const { folder, latest: previous } = evidence;
  pass.confirmLock();
  const mayYetStart = previous && !previous.report && !previous.rebuiltReport && !previous.attempt.job.foreignName;
  if (mayYetStart && !(await previous.files.claim({ state: "void" })) && !intent.isForced) return undefined;
  const attempt: Attempt = {
    job,
    origin,
    resources: { ...resources },
    commit: code.commit,
    snapshot: code.snapshot,
    dir: project.store.dir,
    release: origin === "run" ? undefined : releaseName(),
    program: project.programName(xp),
    besides: besides?.number,
    resumes: countsToResume(previous),
    healing: intent.healing,
    spent: totalCost(previous),
    inFull: intent.inFull || undefined,
    outputs: project.task(xp.task).settings.outputs,
  };
  const record = besides?.record ?? recordOf(xp, evidence);
  const contents = { record, attempt, ...specOf(pass, intent, job, code), clone: code.clone?.root };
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
