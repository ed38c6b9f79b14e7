import { DoraError } from "../base/errors.js";
import { TREE_VARIABLE } from "../base/processes.js";
import { storeXp } from "../project/stored.js";
import { warnOfTwins } from "../project/twins.js";
import type { Workspace } from "../project/workspace.js";
import { runJob } from "../runner/run-job.js";
import { Signals } from "../runner/signals.js";
import type { LocalScheduler } from "../schedulers/local/scheduler.js";
import { codeFor } from "../snapshot/code.js";
import type { AttemptFiles, Spec } from "../store/attempts.js";
import type { Experiment } from "../xp/experiment.js";
import { clearSheep } from "./apply.js";
import { describeDrift } from "./drift.js";
import { newJobName, recordIntent } from "./intent.js";
import { adoptJob, lookAt } from "./observe.js";
import type { Say } from "./pass.js";
import { withLock } from "./reconcile.js";
import { jobIdOf, type Sheep } from "./sheep.js";
import { describeWait } from "./steps.js";

export interface RunOptions {
  clear?: boolean | undefined;
  acceptDrift?: boolean | undefined;
  gitSave?: boolean | undefined;
  /** The number of ranks, or "gpus" for one on each GPU. */
  workers: number | "gpus";
  /** Calls a `main` in this very process. */
  inProcess?: boolean;
  say: Say;
}

function refuseIfBusy(sheep: Sheep, { clear, acceptDrift }: RunOptions): void {
  const { sig } = sheep;
  if (sheep.live) {
    const state = sheep.state === "cancelled" ? "stopping" : sheep.status?.state;
    throw new DoraError(
      `${sig} already has a job (${jobIdOf(sheep)}, ${state}). Follow it with \`dora info -f ${sig} -t\`, or cancel it with -C.`,
    );
  }
  if (sheep.state === "unknown") {
    throw new DoraError(
      `${sig} may have a live job (${sheep.reason}). If you are sure it has none: dora launch -f ${sig} --replace`,
    );
  }
  if (sheep.drift.length > 0 && !clear && !acceptDrift) throw new DoraError(describeDrift([sheep]));
  const unfinished = sheep.upstream?.find((parent) => parent.state !== "completed");
  if (unfinished) throw new DoraError(describeWait(sig, unfinished));
}

/** Runs an XP in this process as an attempt like any other, so that no command starts a second one meanwhile. */
export async function runInForeground(
  project: Workspace,
  xp: Experiment,
  options: RunOptions,
): Promise<{ status: number; interrupted: boolean }> {
  const { say } = options;
  const local = (await project.schedulers.get("local")) as LocalScheduler;
  const program = project.program(xp);

  const { sheep, place } = await withLock(project, say, async (pass) => {
    const sheep = await lookAt(project, xp.sig, xp);
    refuseIfBusy(sheep, options);
    const code = await codeFor(project, options.gitSave ?? false, say);
    adoptJob(project, sheep, xp);
    if (!sheep.stored) warnOfTwins(project, [xp], say);
    const name = newJobName();
    const place = local.enterForeground({
      name,
      workers: options.workers,
      oneTaskPerNode: project.resourcesOf(project.task(xp.task)).oneTaskPerNode,
      say,
    });
    if (options.clear) clearSheep(pass, sheep);
    storeXp(project, xp);
    const job = {
      scheduler: local.name,
      site: place.site,
      name,
      index: 0,
      id: place.id,
      submittedAt: Date.now(),
    };
    const { oneTaskPerNode } = project.resourcesOf(project.task(xp.task));
    const resources = oneTaskPerNode ? { oneTaskPerNode } : {};
    if (recordIntent(pass, { xp, sheep, program, resources, origin: "run", forced: false }, job, code))
      return { sheep, place };
    place.leave();
    throw new DoraError(`A job of ${xp.sig} has just started. Follow it with \`dora info -f ${xp.sig} -t\`.`);
  });

  const files = sheep.files as AttemptFiles;
  const spec = files.readSpec() as Spec;
  const signals = new Signals(spec.warning.signal);
  const { host } = place;
  const runProgram = options.inProcess ? (await import("../runner/in-process.js")).runInThisProcess : undefined;
  const outerTree = process.env[TREE_VARIABLE];
  // What the caller starts for other reasons must not count as part of this job.
  if (!options.inProcess) process.env[TREE_VARIABLE] = [outerTree, place.treeToken].filter(Boolean).join(",");
  const tending = setInterval(() => {
    if (place.tick()) signals.raise("terminate", "SIGTERM");
  }, 1000);
  say(`Running ${xp.sig} in ${sheep.folder.path}`);
  try {
    const { status, report } = await runJob({
      xp: sheep.folder,
      files,
      spec,
      host,
      signals,
      foreground: true,
      env: place.env,
      runProgram,
    });
    if (report?.state === "cancelled") say(`${xp.sig} was interrupted.`);
    else if (report && status !== 0)
      say(`${xp.sig} failed (${report.reason}). Its log is ${files.logPath(report.rank)}`);
    return { status, interrupted: signals.received !== undefined };
  } finally {
    clearInterval(tending);
    signals.close();
    place.leave();
    if (outerTree === undefined) delete process.env[TREE_VARIABLE];
    else process.env[TREE_VARIABLE] = outerTree;
  }
}
