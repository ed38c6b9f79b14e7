import { sleep } from "../../base/processes.js";
import { ask } from "../command.js";
import type { Receipt, Submission } from "../scheduler.js";
import { clusterOption, inQueue } from "./query.js";
import { batchScript, type Call } from "./script.js";
import { slurmEnvironment } from "./site.js";

const AT_A_LIMIT = /(Max|Grp)Submit|temporarily un/i;
/** Slurm took the request and said no, or the options never left sbatch. Anything else may have queued a job. */
const REFUSED = /submission failed|invalid|unrecognized|not on the PATH|requires an argument|Try "sbatch --help"/i;
const NO_ANSWER =
  /timed out|Zero Bytes|Communication connection|Unexpected message|reset by peer|(send|receive) failure/i;
const LOOKS = 3;

/** The id of the job or array that a call queued although it reported no id. */
async function findQueued({ name, resources }: Submission, { range, earlier = [] }: Call): Promise<string | undefined> {
  for (let look = 0; look < LOOKS; look++) {
    await sleep(1000 * look);
    const found = await inQueue([
      { scheduler: "slurm", site: resources.cluster, name, index: range?.[0] ?? 0, submittedAt: 0 },
    ]);
    const job = typeof found === "string" ? undefined : found[0]?.find(({ id }) => !earlier.includes(id));
    if (job) return job.id.replace(/_.*/, "");
  }
  return undefined;
}

async function sbatch(submission: Submission, call: Call): Promise<Receipt> {
  const { text, args } = batchScript(submission, call);
  // Some sites have everyone export this one.
  const account = !text.includes("\n#SBATCH --account") && process.env.SBATCH_ACCOUNT;
  const env = { ...slurmEnvironment(), ...(account && { SBATCH_ACCOUNT: account }) };
  const { stdout, message, ok, cutOff } = await ask("sbatch", ["--parsable", ...args], {
    env,
    input: text,
    cwd: submission.cwd,
  });
  const printed = /^(?:Submitted batch job )?(\d+)(?:;[\w.-]+| on cluster \S+)?\s*$/m.exec(stdout)?.[1];
  if (ok && printed) return { id: printed };
  if (!ok && !cutOff && !NO_ANSWER.test(message)) {
    if (AT_A_LIMIT.test(message)) return { problem: "held", message: `Slurm says: ${message.split("\n")[0]}` };
    if (REFUSED.test(message)) return { problem: "rejected", message };
  }
  const id = await findQueued(submission, call);
  return id ? { id } : { problem: "unsure", message };
}

/** A job and its follow-ups, all or nothing. */
async function submitChain(submission: Submission): Promise<Receipt> {
  const earlier: string[] = [];
  while (earlier.length <= (submission.resources.dependents ?? 0)) {
    const receipt = await sbatch(submission, { earlier });
    if ("id" in receipt) {
      earlier.push(receipt.id);
      continue;
    }
    const args = [...clusterOption(submission.resources.cluster), `--name=${submission.name}`];
    const undone = earlier.length === 0 || (await ask("scancel", args, { env: slurmEnvironment() })).ok;
    return undone ? receipt : { ...receipt, problem: "unsure" };
  }
  return { id: earlier[0] as string, followUps: earlier.length > 1 ? earlier.slice(1) : undefined };
}

export async function submit(submission: Submission): Promise<Receipt[]> {
  const { count } = submission;
  if (count === 1) return [await submitChain(submission)];
  const receipts: Receipt[] = [];
  let refusal: Receipt | undefined;
  // A limit refuses an array whole and does not say what room is left. Halving finds that in few calls.
  for (let size = count; receipts.length < count; size = Math.ceil(size / 2)) {
    const range = [receipts.length, Math.min(count, receipts.length + size) - 1] as const;
    const receipt = await sbatch(submission, { range });
    if ("id" in receipt) while (receipts.length <= range[1]) receipts.push({ id: `${receipt.id}_${receipts.length}` });
    else refusal = receipt;
    if ("problem" in receipt && (receipt.problem !== "held" || size === 1)) break;
  }
  while (refusal && receipts.length < count) receipts.push(refusal);
  return receipts;
}
