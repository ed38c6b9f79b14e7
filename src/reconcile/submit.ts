import { chunks, groupBy } from "../base/collections.js";
import { uniqueToken } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { packageFile } from "../base/package-files.js";
import { count } from "../base/text.js";
import { storeXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { DEFAULT_MAX_NUM_TIMEOUT, type Resources, warningOf } from "../schedulers/resources.js";
import type { Receipt, Scheduler, Submission } from "../schedulers/scheduler.js";
import type { Code } from "../snapshot/code.js";
import type { Attempt, Spec } from "../store/attempts.js";
import { rejudge, rereadJob } from "./observe.js";
import type { Pass, Wanted } from "./pass.js";
import type { Sheep } from "./sheep.js";

/** An XP that is ready to be submitted. Everything that can be refused about it has been checked. */
export interface Order extends Wanted {
  sheep: Sheep;
  program: Spec["program"];
  origin: Attempt["origin"];
  forced: boolean;
}

export const newJobName = (): string => `dora-${uniqueToken()}`;

/** Writes a new attempt for the XP, and shuts out the one before. False if that one started at the last moment. */
export function recordIntent({ project, lock }: Pass, order: Order, job: JobRef, code: Code): boolean {
  const { sheep, xp, resources, origin, forced } = order;
  lock.confirm();
  const previous = sheep.files;
  const neverStarted = previous && !sheep.report && !sheep.damaged && !sheep.job?.foreignName;
  if (neverStarted && !previous.claim({ state: "void" }) && !forced) return false;
  const record = storeXp(project, xp);
  code.link(sheep.folder);
  const files = sheep.folder.attempt((previous?.number ?? 0) + 1);
  const attempt: Attempt = { job, origin, resources: { ...resources }, commit: code.commit };
  const spec: Spec = {
    job,
    argv: xp.argv,
    config: record.config,
    program: code.relocate(order.program),
    prefix: resources.prefix ?? [],
    cwd: code.folder,
    projectFolder: project.folder,
    clone: code.clone,
    maxNumTimeout: resources.maxNumTimeout ?? DEFAULT_MAX_NUM_TIMEOUT,
    warning: warningOf(resources),
    forced,
  };
  if (!files.create(attempt, spec)) return false;
  if (sheep.report?.state === "void") previous?.discard();
  Object.assign(sheep, { files, attempt, job, stored: true, drift: [] });
  sheep.report = sheep.verdict = sheep.status = sheep.damaged = undefined;
  return true;
}

export function recordReceipt(sheep: Sheep, receipt: Receipt): void {
  const { files, attempt } = sheep;
  if (!files || !attempt) return;
  if ("id" in receipt) {
    sheep.job = { ...attempt.job, ...receipt };
    sheep.attempt = { ...attempt, job: sheep.job };
    sheep.status = { state: "pending", id: receipt.id };
    files.update(sheep.attempt);
  } else if (receipt.problem === "unsure") {
    sheep.status = { state: "unknown", reason: "its submission is unconfirmed" };
  } else {
    sheep.report = { state: "void", reason: receipt.problem === "held" ? HELD : "rejected by the scheduler" };
    files.claim(sheep.report);
  }
  rejudge(sheep);
}

const HELD = "held back by a submit limit";
export const isHeld = (sheep: Sheep): boolean => sheep.state === "new" && sheep.reason === HELD;

export function submissionOf(
  project: Workspace,
  scheduler: Scheduler,
  name: string,
  resources: Resources,
  cwd: string,
): Omit<Submission, "count"> {
  const command = [process.execPath, packageFile("dist/runner.js"), project.store.dir, scheduler.name, name];
  return { name, resources, command, cwd, logFolder: project.store.batchFolder(name), after: [] };
}

const NOT_TRIED: Receipt = { problem: "held", message: "" };

/** Submits XPs with equal resources together, and returns the signatures that got a job. */
export async function submitAll(
  pass: Pass,
  scheduler: Scheduler,
  orders: readonly Order[],
  capacityOf: (resources: Resources) => number,
  code: Code,
): Promise<string[]> {
  const { project } = pass;
  const receipts = new Map<Order, Receipt>();
  const texts = new Map(
    [...new Set(orders.map((order) => order.resources))].map((item) => [item, JSON.stringify(item)]),
  );
  for (const group of groupBy(orders, (order) => `${order.array} ${texts.get(order.resources)}`).values()) {
    const { resources } = group[0] as Order;
    let refusal: Receipt | undefined;
    for (const batch of chunks(group, capacityOf(resources))) {
      const name = newJobName();
      const ref = { scheduler: scheduler.name, site: scheduler.siteOf(resources), name, submittedAt: Date.now() };
      const members: Order[] = [];
      for (const order of batch) {
        // An XP that reads as held needs no new record to be tried again later.
        if (refusal && isHeld(order.sheep)) receipts.set(order, NOT_TRIED);
        else if (recordIntent(pass, order, { ...ref, index: members.length }, code)) members.push(order);
        else rereadJob(order.sheep);
      }
      if (members.length === 0) continue;
      let answers: Receipt[] = [];
      if (!refusal) {
        project.store.writeBatch(name, {
          members: members.map(({ sheep }) => ({ sig: sheep.sig, attempt: sheep.files?.number ?? 0 })),
        });
        answers = await scheduler.submit({
          ...submissionOf(project, scheduler, name, resources, code.folder),
          count: members.length,
        });
      }
      for (const [index, order] of members.entries()) {
        const receipt = answers[index] ?? refusal ?? NOT_TRIED;
        pass.lock.confirm();
        recordReceipt(order.sheep, receipt);
        receipts.set(order, receipt);
      }
      const last = answers.at(-1);
      if (last && "problem" in last) refusal = last.problem === "unsure" ? { ...last, problem: "rejected" } : last;
    }
  }
  reportRefusals(pass, [...receipts.values()]);
  return orders.filter((order) => "id" in (receipts.get(order) ?? {})).map(({ sheep }) => sheep.sig);
}

function reportRefusals({ say, problems }: Pass, receipts: readonly Receipt[]): void {
  const refusals = receipts.filter((receipt) => "problem" in receipt);
  const held = refusals.filter(({ problem }) => problem === "held");
  if (held[0])
    say(`${count(held.length, "XP")} held back by a submit limit, to be sent on a later pass. ${held[0].message}`);
  const others = refusals.filter(({ problem }) => problem !== "held");
  for (const [message, same] of groupBy(others, (receipt) => receipt.message)) {
    const isUnsure = same.some(({ problem }) => problem === "unsure");
    const what = isUnsure ? "may not have been submitted; run the command again to find out" : "could not be submitted";
    problems.push(`${count(same.length, "XP")} ${what}:\n${message}`);
  }
}
