import fs from "node:fs";
import { DoraError } from "../base/errors.js";
import { replaceFile } from "../base/files.js";
import { sleep } from "../base/processes.js";
import type { Workspace } from "../project/workspace.js";
import { jobIdOf, type Sheep } from "./sheep.js";

/** Warns a running job as its scheduler would before a preemption or at its time limit. */
export async function interruptJob(project: Workspace, sheep: Sheep, cause: "preempt" | "timeout"): Promise<void> {
  const { job, files, sig } = sheep;
  const spec = files?.readSpec();
  if (!job || !files || !spec || sheep.state !== "running") {
    throw new DoraError(
      `${sig} is ${sheep.state}, and only a running job that this tool submitted can be interrupted.`,
    );
  }
  if (sheep.attempt?.origin === "run")
    throw new DoraError(`${sig} runs under \`dora run\`, which is never requeued. Use \`dora launch\`.`);
  // Before that, the signal would find nothing that can handle it.
  const hasStarted = (): boolean => files.readReport()?.state === "running" && fs.existsSync(files.logPath());
  for (let tries = 0; tries < 100 && !hasStarted(); tries++) await sleep(100);
  if (!hasStarted()) throw new DoraError(`${sig} is still starting. Try again in a moment.`);
  replaceFile(files.interruptPath, cause, { existingFolder: true });
  await (await project.schedulers.get(job.scheduler)).warn({ ...job, id: jobIdOf(sheep) }, spec.warning.signal);
}
