// Looking at one XP, and the things that a user can do to its job by signature alone.

import fs from "node:fs";
import { DoraError } from "../base/errors.js";
import { replaceFile } from "../base/files.js";
import { sleep } from "../base/processes.js";
import type { Workspace } from "../project/workspace.js";
import { ofKind } from "../reconcile/actions.js";
import { judge } from "../reconcile/judge.js";
import { observe } from "../reconcile/observe.js";
import type { Say, Scope } from "../reconcile/pass.js";
import { planUpkeep } from "../reconcile/plan-upkeep.js";
import { type Flock, jobId, type Sheep, sheepOf } from "../reconcile/sheep.js";
import { applyUpkeep } from "../reconcile/upkeep.js";
import type { Experiment } from "../xp/experiment.js";
import { keepSearchesGoing } from "./keep-going.js";

/** An XP by its signature. `today` is absent if its stored arguments no longer give that signature. */
export interface Named {
  sig: string;
  today: Experiment | undefined;
}

const scopeOf = ({ sig, today }: Named): Scope =>
  today ? { wanted: [], others: [{ sig, xp: today }] } : { wanted: [], dropped: [sig] };

/** It writes no file. A local queue that has died is started again, or its jobs would read as pending for ever. */
export async function flockOf(project: Workspace, scope: Scope): Promise<Flock> {
  const flock = judge([], await observe(project, scope));
  await applyUpkeep(project, ofKind(planUpkeep(flock), "tend"), flock.evidence);
  return flock;
}

/** The XP with the present state of its job. */
export const lookAt = async (project: Workspace, named: Named): Promise<Sheep> =>
  sheepOf(await flockOf(project, scopeOf(named)), named.sig);

/** Yields the XP's sheep now, and after each further look until its job has ended. */
export async function* watchXp(project: Workspace, sig: string, signal?: AbortSignal): AsyncGenerator<Sheep> {
  const { watch } = await import("../reconcile/watch.js");
  const request = { wanted: [], others: [{ sig }], rules: {}, say: () => {} };
  const first = { flock: await flockOf(project, request), submitted: [], cancelled: [], cleared: [], problems: [] };
  const watched = (flock: Flock): Sheep[] => [sheepOf(flock, sig)];
  yield* watched(first.flock);
  for await (const { flock } of watch(project, request, first, { watched, signal })) yield* watched(flock);
}

/** It also works for an XP whose arguments no longer fit the config. */
export async function cancelXp(project: Workspace, sig: string, say: Say): Promise<Sheep> {
  const { reconcile } = await import("../reconcile/reconcile.js");
  const { flock, cancelled, problems } = await reconcile(project, {
    wanted: [],
    dropped: [sig],
    rules: { cancel: true },
    say,
  });
  await keepSearchesGoing(project.store, cancelled, say);
  if (problems.length > 0) throw new DoraError(problems.join("\n"));
  return sheepOf(flock, sig);
}

/** Warns a running job as its scheduler would before a preemption or at its time limit. */
export async function interruptJob(project: Workspace, sheep: Sheep, cause: "preempt" | "timeout"): Promise<void> {
  const { latest, sig } = sheep;
  const spec = latest?.files.spec.read();
  if (!latest || !spec || sheep.state !== "running")
    throw new DoraError(
      `${sig} is ${sheep.state}, and only a running job that this tool submitted can be interrupted.`,
    );
  const { files, attempt } = latest;
  if (attempt.origin === "run")
    throw new DoraError(`${sig} runs under \`dora run\`, which is never requeued. Use \`dora launch\`.`);
  // Before that, the signal would find nothing that can handle it.
  const hasStarted = (): boolean => files.report.read()?.state === "running" && fs.existsSync(files.logPath());
  for (let tries = 0; tries < 100 && !hasStarted(); tries++) await sleep(100);
  if (!hasStarted()) throw new DoraError(`${sig} is still starting. Try again in a moment.`);
  replaceFile(files.interruptPath, cause, { existingFolder: true });
  const scheduler = await project.schedulers.get(attempt.job.scheduler);
  await scheduler.warn({ ...attempt.job, id: jobId(sheep) }, spec.warning.signal);
}
