// Runs an XP in this process as an attempt like any other, so that no command starts a second one meanwhile.

import { DoraError } from "../base/errors.js";
import { TREE_VARIABLE } from "../base/processes.js";
import { warnOfTwins } from "../project/twins.js";
import type { Workspace } from "../project/workspace.js";
import type { JobContext } from "../runner/rank.js";
import { runJob } from "../runner/run-job.js";
import { Signals } from "../runner/signals.js";
import type { Foreground } from "../schedulers/local/foreground.js";
import { codeFor } from "../snapshot/choose.js";
import type { AttemptFiles } from "../store/attempt-files.js";
import type { Experiment } from "../xp/experiment.js";
import { newJobName } from "./batch.js";
import { awaitRunners, clearFolders } from "./cancel.js";
import { describeDrift, differenceOf } from "./compare.js";
import { describeLayout, describeStart } from "./describe-run.js";
import { describeWait, listXps } from "./explain.js";
import { lastingPart } from "./healing.js";
import { type Intent, recordAttempt } from "./intent.js";
import { judge } from "./judge.js";
import { observe, observeAgain } from "./observe.js";
import { type LockedPass, type Say, withLock } from "./pass.js";
import { planRepairs } from "./plan-upkeep.js";
import { isLive, isStored, jobId, type Sheep, sheepOf } from "./sheep.js";
import { applyRepairs } from "./upkeep.js";
import { workFrom } from "./work.js";

/** A runner that lost its folder notices within seconds. */
const ORPHAN_TIMEOUT_MS = 60_000;

export interface RunOptions {
  clear?: boolean | undefined;
  acceptDrift?: boolean | undefined;
  gitSave?: boolean | undefined;
  /** The number of ranks, or "gpus" for one on each GPU. */
  workers: number | "gpus";
  /** Takes the place of starting a process for each rank. That code is then no part of the job's process tree. */
  runProgram?: JobContext["runProgram"];
  /** The program runs already, and cannot be told which GPUs to use. */
  keepsDevices?: boolean | undefined;
  say: Say;
}

function refuseIfBusy(sheep: Sheep, { clear, acceptDrift }: RunOptions): void {
  const { sig, evidence } = sheep;
  if (isLive(sheep)) {
    const state = sheep.state === "cancelled" ? "stopping" : sheep.latest?.status?.state;
    throw new DoraError(
      `${sig} already has a job (${jobId(sheep)}, ${state}). Follow it with \`dora logs ${sig} -t\`, or end it with \`dora cancel ${sig}\`.`,
    );
  }
  if (sheep.state === "unknown") {
    throw new DoraError(
      `${sig} may have a live job (${sheep.reason}). If you are sure it has none: dora launch -f ${sig} --replace`,
    );
  }
  if (evidence.drift.length > 0 && !clear && !acceptDrift) throw new DoraError(describeDrift([evidence]));
  const unfinished = sheep.parents.find((parent) => parent.state !== "completed");
  if (unfinished) throw new DoraError(describeWait(sig, unfinished));
}

/** The completion that this run leaves standing, if it runs another program or config than that one did. */
async function completionBeside(project: Workspace, xp: Experiment, sheep: Sheep): Promise<Intent["besides"]> {
  const { latest, evidence, folder } = sheep;
  if (sheep.state !== "completed" || !latest || evidence.drift.length > 0) return undefined;
  if (!(await differenceOf(project, xp, latest))) return undefined;
  // What another `dora run` stored is no more the XP's own than this one.
  return {
    number: latest.files.number,
    record: latest.attempt.origin === "run" ? undefined : folder.record.readIfWhole(),
  };
}

async function beginAttempt(
  pass: LockedPass,
  xp: Experiment,
  options: RunOptions,
): Promise<{ files: AttemptFiles; place: Foreground }> {
  const { project, say } = pass;
  const { sig } = xp;
  const scope = { wanted: [], others: [{ sig, xp }], rules: { retry: true } };
  const flock = judge([], await observe(project, scope));
  const sheep = sheepOf(flock, sig);
  refuseIfBusy(sheep, options);
  const gitSave = options.gitSave ? project.settings.gitSave || true : false;
  const work = workFrom(project, xp, await codeFor(project, { gitSave }, say));
  if (!isStored(sheep)) warnOfTwins(project, [xp], say);
  if ((options.clear || !sheep.latest) && (await awaitRunners(pass, [sig], ORPHAN_TIMEOUT_MS)).length > 0)
    throw new DoraError(`An earlier job of ${sig} is still running. Try again in a moment.`);

  const { oneTaskPerNode } = project.resourcesOf(project.task(xp.task));
  const name = newJobName();
  const place = (await project.schedulers.local()).enterForeground({
    name,
    workers: options.workers,
    oneTaskPerNode,
    keepsDevices: options.keepsDevices,
    say,
  });
  try {
    await applyRepairs(pass, planRepairs(flock));
    const clears = options.clear && isStored(sheep);
    if (clears) say(listXps(project, "Deleting the folder of", [sheep]));
    await clearFolders(pass, clears ? [sig] : []);
    const now = (await observeAgain(project, scope, flock.evidence, { changed: [sig] })).xps.get(sig) ?? sheep.evidence;
    const intent: Intent = {
      xp,
      work,
      resources: oneTaskPerNode ? { oneTaskPerNode } : {},
      evidence: { ...now, parents: sheep.evidence.parents },
      origin: "run",
      isForced: false,
      healing: lastingPart(now.latest?.attempt.healing),
      besides: clears ? undefined : await completionBeside(project, xp, sheep),
    };
    const job = { scheduler: "local", site: place.site, name, index: 0, id: place.id, submittedAt: Date.now() };
    const recorded = await recordAttempt(pass, intent, job);
    if (!recorded) throw new DoraError(`A job of ${sig} has just started. Follow it with \`dora logs ${sig} -t\`.`);
    const members = [{ sig, attempt: recorded.attemptCount, id: job.id }];
    await project.store.batches.write(name, { members, submittedAt: job.submittedAt }, { durable: false });
    return { files: recorded.latest.files, place };
  } catch (error) {
    place.leave();
    throw error;
  }
}

export async function runInForeground(
  project: Workspace,
  xp: Experiment,
  options: RunOptions,
): Promise<{ status: number; interrupted: boolean }> {
  const { store } = project;
  const { say, runProgram } = options;
  const { files, place } = await withLock(project, { say }, (pass) => beginAttempt(pass, xp, options));
  const folder = store.xp(xp.sig);
  const spec = files.readTrueSpec();
  if (!spec) throw new DoraError(`The folder of ${xp.sig} was deleted as it started.`);
  const signals = new Signals(spec.warning.signal);
  const outerTree = process.env[TREE_VARIABLE];
  if (!runProgram) process.env[TREE_VARIABLE] = [outerTree, place.treeToken].filter(Boolean).join(",");
  const tending = setInterval(() => place.tick() && signals.raise("terminate", "SIGTERM"), 1000);
  say(`Running ${xp.sig} in ${folder.path}`);
  try {
    say(describeStart(folder));
    say(describeLayout(place));
    const { host, env } = place;
    const { status, report } = await runJob(store, {
      xp: folder,
      files,
      spec,
      host,
      env,
      signals,
      foreground: true,
      runProgram,
    });
    if (report?.state === "cancelled") say(`${xp.sig} was interrupted. Its folder is ${folder.path}`);
    else if (report?.state === "completed") say(`${xp.sig} completed. Its folder is ${folder.path}`);
    else if (report && status !== 0) {
      say(`${xp.sig} failed (${report.reason}). Its log is ${files.logPath(report.rank)}`);
      say(`The folder of ${xp.sig} is ${folder.path}`);
    }
    return { status, interrupted: signals.received !== undefined };
  } finally {
    clearInterval(tending);
    signals.close();
    place.leave();
    if (outerTree === undefined) delete process.env[TREE_VARIABLE];
    else process.env[TREE_VARIABLE] = outerTree;
  }
}
