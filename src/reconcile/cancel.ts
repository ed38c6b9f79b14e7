import { groupBy } from "../base/collections.js";
import { messageOf } from "../base/errors.js";
import type { JobRef } from "../base/job-ref.js";
import { sleep } from "../base/processes.js";
import { count } from "../base/text.js";
import type { CancelCause } from "../store/attempts.js";
import { askSchedulers, rereadJob } from "./observe.js";
import type { Pass } from "./pass.js";
import { isSettled, jobIdOf, rejudge, type Sheep } from "./sheep.js";

/** The mark comes first and stays: the job obeys it by itself, and the next pass finishes an interrupted cancel. */
export async function cancelJobs(pass: Pass, targets: readonly { sheep: Sheep; cause: CancelCause }[]): Promise<void> {
  for (const { sheep, cause } of targets) {
    pass.lock.confirm();
    if (!sheep.attempt) continue;
    sheep.attempt = { ...sheep.attempt, cancelled: cause };
    sheep.files?.update(sheep.attempt);
    rejudge(sheep);
  }
  const unsettled = targets.map(({ sheep }) => sheep).filter((sheep) => !isSettled(sheep));
  for (const [name, sheeps] of groupBy(unsettled, (sheep) => sheep.job?.scheduler)) {
    try {
      const scheduler = await pass.project.schedulers.get(name);
      await scheduler.cancel(sheeps.map((sheep) => ({ ...(sheep.job as JobRef), id: jobIdOf(sheep) })));
    } catch (error) {
      pass.problems.push(
        `Could not cancel ${count(sheeps.length, "job")}; the next pass tries again. ${messageOf(error)}`,
      );
    }
  }
}

/** Waits until the jobs are known to have ended, and returns those that have not. */
export async function awaitEnd({ project, say }: Pass, sheeps: readonly Sheep[], timeoutMs: number): Promise<Sheep[]> {
  const began = Date.now();
  let told = false;
  let left = sheeps.filter((sheep) => sheep.live);
  for (let pause = 50; left.length > 0 && Date.now() - began < timeoutMs; pause = Math.min(pause * 1.5, 3000)) {
    await sleep(pause);
    left.forEach(rereadJob);
    await askSchedulers(project, left);
    left = left.filter((sheep) => sheep.live || (!isSettled(sheep) && sheep.status?.state === "unknown"));
    if (left.length > 0 && !told && Date.now() - began > 1500) {
      told = true;
      say(`Waiting for ${count(left.length, "job")} to end…`);
    }
  }
  return left;
}
