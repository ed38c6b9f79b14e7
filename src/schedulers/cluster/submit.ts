import type { JobRef } from "../../base/job-ref.js";
import { sleep } from "../../base/processes.js";
import { ask } from "../command.js";
import type { Receipt } from "../scheduler.js";
import { find } from "./find.js";
import { type ListedJob, OUTAGE, type Queue } from "./queue.js";

export type Refusal = Extract<Receipt, { problem: string }>;

/** Some consecutive jobs of a submission. */
export interface Part {
  first: number;
  count: number;
}

/** One call of the submit command. */
export interface Call {
  file: string;
  args: readonly string[];
  options: { env: NodeJS.ProcessEnv; input: string; cwd: string };
  /** The id of each job, from what the command printed. */
  idsIn(stdout: string): string[] | undefined;
  /** These two say what to look for in the queue, if it printed none. */
  job: Pick<JobRef, "scheduler" | "site" | "name">;
  part: Part;
  /** False for a job of the same name that an earlier call queued. */
  isNew(listedJob: ListedJob): boolean;
}

const LOOKS = 3;
/** What a shell says when the command inside a site's wrapper dies. */
const DIED = /\b(Killed|Terminated|Segmentation fault|core dumped)\b/;

/** The ids of the jobs that a call queued although it reported none. */
async function findQueued(queue: Queue, { job, part, isNew }: Call, looks: number): Promise<string[]> {
  const own = { ...job, uid: process.getuid?.(), submittedAt: Date.now() };
  const jobs = Array.from({ length: part.count }, (_, at) => ({ ...own, index: part.first + at }));
  let ids: string[] = [];
  for (let look = 0; look < looks && ids.length < part.count; look++) {
    await sleep(1000 * look);
    const found = await find(queue, jobs).catch(() => undefined);
    ids = jobs.flatMap((member) => found?.get(member)?.find(isNew)?.id ?? []);
  }
  return ids;
}

/** Makes the call, and gives the ids of its jobs. */
export async function submitCall(queue: Queue, call: Call): Promise<string[] | Refusal> {
  // At a limit, sbatch and bsub would keep trying for minutes. They are stopped in the pause after their first try.
  const stopsAt = (stderr: string): boolean => /retrying/i.test(stderr) && queue.atLimit.test(stderr);
  const reply = await ask(call.file, call.args, { ...call.options, stopsAt });
  const printed = reply.ok && call.idsIn(reply.stdout);
  if (printed) return printed;

  // A site's wrapper may refuse on either stream.
  const said = [reply.stderr.trim(), reply.stdout.trim()].filter(Boolean).join("\n");
  const message = reply.cutOff || !said ? reply.message : said;
  const isInDoubt = reply.cutOff ? !stopsAt(said) : queue.noAnswer.test(said) || DIED.test(said);
  const isSilent = !said && !reply.isMissing;
  const isUnsure = reply.ok || isInDoubt || isSilent || call.idsIn(reply.stdout) !== undefined;
  // A wrapper may also fail after it has submitted, so even a refusal gets one look.
  const ids = await findQueued(queue, call, isUnsure ? LOOKS : 1);
  if (ids.length === call.part.count) return ids;
  if (isUnsure || ids.length > 0) return { problem: "unsure", message };
  const limit = said.split("\n").find((line) => queue.atLimit.test(line));
  if (limit) return { problem: "held", message: `${queue.title} says: ${limit}` };
  return { problem: OUTAGE.test(said) ? "unreachable" : "rejected", message };
}

/** Submits `count` jobs, in as few parts as the scheduler takes. Those that are left share the last refusal. */
export async function submitInParts(
  count: number,
  submitPart: (part: Part) => Promise<string[] | Refusal>,
): Promise<Receipt[]> {
  const receipts: Receipt[] = [];
  for (let size = count; receipts.length < count; ) {
    const part = { first: receipts.length, count: Math.min(size, count - receipts.length) };
    const answer = await submitPart(part);
    if (Array.isArray(answer)) {
      for (const id of answer) receipts.push({ id });
      continue;
    }
    // A limit refuses an array whole, and a site may allow only small arrays or none. Halving finds what fits.
    const maySuitSmaller =
      answer.problem === "held" || (answer.problem === "rejected" && /array|more than \d+ tasks/i.test(answer.message));
    if (part.count === 1 || !maySuitSmaller) return Array.from({ length: count }, (_, at) => receipts[at] ?? answer);
    size = Math.ceil(part.count / 2);
  }
  return receipts;
}
