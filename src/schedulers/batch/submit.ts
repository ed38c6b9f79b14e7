import fs from "node:fs";
import { messageOf } from "../../base/errors.js";
import { sleep } from "../../base/processes.js";
import { ask } from "../command.js";
import type { Receipt, Submission } from "../scheduler.js";
import type { Dialect, Sighting } from "./dialect.js";
import { portableEnvironment } from "./environment.js";
import { find, findLive } from "./find.js";
import { type Part, requestOf } from "./request.js";
import { startLine, writeJobFiles } from "./script.js";
import { textOf } from "./words.js";

type Refusal = Extract<Receipt, { problem: string }>;

const AT_A_LIMIT =
  /jobs are allowed per|Maximum number of jobs|would exceed .*limit|job threshold reached|more than \d+ (waiting )?jobs/i;
const NO_ANSWER = /timed? ?out|not responding|connect|commlib|communication|End of File|premature end/i;
const LOOKS = 3;

/** The ids of jobs that a call queued although it reported none. */
async function findQueued(dialect: Dialect, { name }: Submission, part: Part, known?: string): Promise<string[]> {
  const job = { scheduler: dialect.name, name, submittedAt: Date.now() };
  const jobs = Array.from({ length: part.count }, (_, at) => ({ ...job, index: part.first + at }));
  for (let look = 0; look < LOOKS; look++) {
    await sleep(1000 * look);
    const found = await find(dialect, jobs).catch(() => []);
    const isNew = ({ id, state }: Sighting): boolean => id !== known && (!known || /pending|running/.test(state));
    const ids = found.flatMap((sightings) => sightings.find(isNew)?.id ?? []);
    if (ids.length === part.count) return ids;
  }
  return [];
}

/** One call of the submit command. `replaces` is the id of the job that makes this call for its own successor. */
async function call(
  dialect: Dialect,
  submission: Submission,
  part: Part,
  parents: readonly Sighting[],
  replaces?: string,
): Promise<string[] | Refusal> {
  const request = requestOf(dialect, submission, part);
  // What a job once waited for may be forgotten by the time its successor is submitted.
  const options = dialect.options(request).filter((item) => !replaces || !dialect.dependency.test(textOf(item)));
  if (parents.length > 0) options.push(...dialect.waitFor(parents, request));
  const { file, args, input = "" } = dialect.submission(options, startLine(submission, part.first));
  const cwd = fs.existsSync(submission.cwd) ? submission.cwd : "/";
  // Without LSB_NTRIES, bsub waits for ever at a limit.
  const env = { ...portableEnvironment(), PWD: cwd, LSB_NTRIES: "1" };
  const { ok, stdout, message, cutOff } = await ask(file, args, { env, input, cwd });
  const printed = ok && dialect.idsIn(stdout, part.count);
  if (printed) return printed;
  if (!ok && !cutOff) {
    if (AT_A_LIMIT.test(message)) return { problem: "held", message: `${dialect.title} says: ${message}` };
    if (!NO_ANSWER.test(message)) return { problem: "rejected", message };
  }
  const ids = await findQueued(dialect, submission, part, replaces);
  return ids.length > 0 ? ids : { problem: "unsure", message };
}

/** Waits only for parents that are in the queue now: one that has left it is refused, or waited for without end. */
export async function submitPart(
  dialect: Dialect,
  submission: Submission,
  part: Part,
  replaces?: string,
): Promise<string[] | Refusal> {
  let refusal: Refusal | undefined;
  for (let before = ""; ; ) {
    let parents: Sighting[];
    try {
      parents = await findLive(dialect, submission.after);
    } catch (error) {
      return refusal ?? { problem: "rejected", message: messageOf(error) };
    }
    const now = parents.map(({ id }) => id).join();
    if (refusal && now === before) return refusal;
    const answer = await call(dialect, submission, part, parents, replaces);
    if (Array.isArray(answer) || answer.problem !== "rejected") return answer;
    // A parent may have ended since the listing.
    [refusal, before] = [answer, now];
  }
}

export async function submit(dialect: Dialect, submission: Submission): Promise<Receipt[]> {
  const { count, after } = submission;
  const receipts: Receipt[] = [];
  const filledWith = (refusal: Refusal): Receipt[] => Array.from({ length: count }, (_, at) => receipts[at] ?? refusal);
  const { native } = requestOf(dialect, submission, { first: 0, count });
  const rival = after.length > 0 && native.map(textOf).find((text) => dialect.dependency.test(text));
  if (rival) return filledWith({ problem: "rejected", message: `A step of a pipeline cannot also have "${rival}".` });
  writeJobFiles(dialect, submission);
  for (let size = count; receipts.length < count; ) {
    const part = { first: receipts.length, count: Math.min(size, count - receipts.length) };
    const answer = await submitPart(dialect, submission, part);
    if (Array.isArray(answer)) {
      receipts.push(...answer.map((id) => ({ id })));
      continue;
    }
    // A limit refuses an array whole, and a site may allow only small arrays or none. Halving finds what fits.
    const maySuitSmaller =
      answer.problem === "held" || (answer.problem === "rejected" && /array/i.test(answer.message));
    if (part.count === 1 || !maySuitSmaller) return filledWith(answer);
    size = Math.ceil(part.count / 2);
  }
  return receipts;
}
