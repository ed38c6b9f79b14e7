import type { Queue } from "../cluster/queue.js";
import { type Refusal, submitCall, submitInParts } from "../cluster/submit.js";
import type { Receipt, Submission } from "../scheduler.js";
import { scancel } from "./queue.js";
import { batchScript, type ScriptJobs } from "./script.js";
import { slurmEnvironment } from "./site.js";

function sbatch(queue: Queue, submission: Submission, scriptJobs: ScriptJobs): Promise<string[] | Refusal> {
  const { text, args } = batchScript(submission, scriptJobs);
  const { array, earlier = [] } = scriptJobs;
  const { variables = process.env } = submission;
  // Some sites have everyone export this one.
  const account = !text.includes("\n#SBATCH --account") && variables.SBATCH_ACCOUNT;
  const env = { ...slurmEnvironment(variables), ...(account && { SBATCH_ACCOUNT: account }) };
  return submitCall(queue, {
    file: "sbatch",
    args: ["--parsable", ...args],
    options: { env, input: text, cwd: submission.cwd },
    idsIn(stdout) {
      const id = /^(?:Submitted batch job )?(\d+)(?:;[\w.-]+| on cluster \S+)?\s*$/m.exec(stdout)?.[1];
      if (!id) return undefined;
      return array ? Array.from({ length: array.count }, (_, at) => `${id}_${array.first + at}`) : [id];
    },
    job: { scheduler: "slurm", site: submission.resources.cluster, name: submission.name },
    part: array ?? { first: 0, count: 1 },
    isNew: ({ id }) => !earlier.includes(id),
  });
}

/** A job and the follow-ups that `dependents` queues behind it, all or nothing. */
async function submitChain(queue: Queue, submission: Submission): Promise<Receipt> {
  const { name, resources } = submission;
  const earlier: string[] = [];
  while (earlier.length <= (resources.dependents ?? 0)) {
    const answer = await sbatch(queue, submission, { earlier });
    if (Array.isArray(answer)) earlier.push(...answer);
    else if (earlier.length === 0) return answer;
    else
      return scancel(resources.cluster, [`--name=${name}`]).then(
        () => answer,
        () => ({ ...answer, problem: "unsure" }),
      );
  }
  const [id = "", ...followUps] = earlier;
  return { id, followUps: followUps.length > 0 ? followUps : undefined };
}

export async function submit(queue: Queue, submission: Submission): Promise<Receipt[]> {
  if (submission.count === 1) return [await submitChain(queue, submission)];
  return submitInParts(submission.count, (array) => sbatch(queue, submission, { array }));
}
