import fs from "node:fs";
import { messageOf } from "../../base/errors.js";
import { type ListedJob, OUTAGE } from "../cluster/queue.js";
import { type Part, type Refusal, submitCall, submitInParts } from "../cluster/submit.js";
import type { Receipt, Submission } from "../scheduler.js";
import type { Dialect, JobRequest } from "./dialect.js";
import { portableEnvironment } from "./environment.js";
import { findLive, queueOf } from "./find.js";
import { requestOf } from "./request.js";
import { startLine, writeJobFiles } from "./script.js";
import { textOf } from "./words.js";

/** One call of the submit command. `replaces` is the id of the job that makes this call for its own successor. */
async function call(
  dialect: Dialect,
  submission: Submission,
  part: Part,
  parents: readonly ListedJob[],
  replaces?: string,
): Promise<string[] | Refusal> {
  const send = (request: JobRequest): Promise<string[] | Refusal> => {
    // What a job once waited for may be forgotten by the time its successor is submitted.
    const options = dialect.options(request).filter((item) => !replaces || !dialect.dependency.test(textOf(item)));
    if (parents.length > 0) options.push(...dialect.waitFor(parents, request));
    const { file, args, input = "" } = dialect.submission(options, startLine(submission, part.first));
    const cwd = fs.existsSync(submission.cwd) ? submission.cwd : "/";
    return submitCall(queueOf(dialect), {
      file,
      args,
      // Without LSB_NTRIES, bsub waits for ever for a server that is down.
      options: { env: { ...portableEnvironment(submission.variables), PWD: cwd, LSB_NTRIES: "1" }, input, cwd },
      idsIn: (stdout) => dialect.idsIn(stdout, part.count),
      job: { scheduler: dialect.name, name: submission.name },
      part,
      isNew: ({ id, state }) => id !== replaces && (!replaces || state === "pending" || state === "running"),
    });
  };
  const request = requestOf(dialect, submission, part);
  const answer = await send(request);
  const isRejected = !Array.isArray(answer) && answer.problem === "rejected";
  const lacksAtOnce = isRejected && request.atOnce && dialect.refusesAtOnce?.test(answer.message);
  return lacksAtOnce ? send({ ...request, atOnce: undefined }) : answer;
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
    let parents: ListedJob[];
    try {
      parents = await findLive(dialect, submission.after, submission.logFolder);
    } catch (error) {
      return (
        refusal ?? { problem: OUTAGE.test(messageOf(error)) ? "unreachable" : "rejected", message: messageOf(error) }
      );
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
  const { native } = requestOf(dialect, submission, { first: 0, count });
  const rival = after.length > 0 && native.map(textOf).find((text) => dialect.dependency.test(text));
  const message = `A step of a pipeline cannot also have "${rival}".`;
  if (rival) return Array.from({ length: count }, () => ({ problem: "rejected", message }));
  writeJobFiles(dialect, submission);
  return submitInParts(count, (part) => submitPart(dialect, submission, part));
}
