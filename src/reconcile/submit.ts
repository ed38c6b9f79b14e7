import { chunks, groupBy } from "../base/collections.js";
import type { JobRef } from "../base/job-ref.js";
import type { Progress } from "../base/progress.js";
import { count } from "../base/text.js";
import type { Workspace } from "../project/workspace.js";
import type { Resources } from "../schedulers/resources.js";
import type { Receipt, Scheduler, Submission } from "../schedulers/scheduler.js";
import type { Code } from "../snapshot/code.js";
import { runnerCommand } from "../snapshot/release.js";
import { HELD_FOR_PARENT, isHeld, newJobName, type Order, recordIntent, recordReceipt } from "./intent.js";
import { rereadJob } from "./observe.js";
import type { Pass } from "./pass.js";
import type { Sheep } from "./sheep.js";
import { jobIdOf, rejudge } from "./sheep.js";

export function submissionOf(
  project: Workspace,
  scheduler: Scheduler,
  name: string,
  resources: Resources,
  cwd: string,
  preview = false,
): Omit<Submission, "count"> {
  const command = [...runnerCommand(project.store, { preview }), project.store.dir, scheduler.name, name];
  return { name, resources, command, cwd, logFolder: project.store.batchFolder(name), after: [] };
}

const NOT_TRIED: Receipt = { problem: "held", message: "" };

/** Splits orders, which come parents first, so that each is in a later wave than its parents. */
function wavesOf(orders: readonly Order[]): Order[][] {
  const depths = new Map<Sheep, number>();
  for (const { sheep } of orders) {
    depths.set(
      sheep,
      (sheep.upstream ?? []).reduce((most, parent) => Math.max(most, (depths.get(parent) ?? -1) + 1), 0),
    );
  }
  return [...groupBy(orders, ({ sheep }) => depths.get(sheep)).values()];
}

/** The jobs that a step must wait for. "later" if the scheduler cannot be told to yet, "never" if a parent has no job. */
function jobsBefore({ sheep, resources }: Order, scheduler: Scheduler): JobRef[] | "later" | "never" {
  const unfinished = (sheep.upstream ?? []).filter((parent) => parent.state !== "completed");
  if (unfinished.some((parent) => !isHeld(parent) && parent.state !== "pending" && parent.state !== "running"))
    return "never";
  const jobs = unfinished.map((parent) => ({ ...(parent.job as JobRef), id: jobIdOf(parent) }));
  const canWaitFor = (job: JobRef): boolean =>
    job.id !== undefined && job.scheduler === scheduler.name && job.site === scheduler.siteOf(resources);
  return jobs.every(canWaitFor) ? jobs : "later";
}

interface Delivery {
  scheduler: Scheduler;
  capacityOf(resources: Resources): number;
  code: Code;
  progress: Progress;
}

const jobRefOf = (scheduler: Scheduler, resources: Resources): Omit<JobRef, "index"> => ({
  scheduler: scheduler.name,
  site: scheduler.siteOf(resources),
  name: newJobName(),
  uid: process.getuid?.(),
  submittedAt: Date.now(),
});

/** Submits XPs that have the same resources and wait for the same jobs. */
async function submitGroup(
  pass: Pass,
  { scheduler, capacityOf, code, progress }: Delivery,
  group: readonly Order[],
  after: readonly JobRef[],
  receipts: Map<Order, Receipt>,
): Promise<void> {
  const { project } = pass;
  const { resources } = group[0] as Order;
  let refusal: Receipt | undefined;
  for (const batch of chunks(group, capacityOf(resources))) {
    const ref = jobRefOf(scheduler, resources);
    const members: Order[] = [];
    for (const order of batch) {
      // An XP that reads as held needs no new record to be tried again later.
      if (refusal && isHeld(order.sheep)) receipts.set(order, NOT_TRIED);
      else if (recordIntent(pass, order, { ...ref, index: members.length }, code)) members.push(order);
      else rereadJob(order.sheep);
      progress.advance();
    }
    if (members.length === 0) continue;
    let answers: Receipt[] = [];
    if (!refusal) {
      project.store.writeBatch(ref.name, {
        members: members.map(({ sheep }) => ({ sig: sheep.sig, attempt: sheep.files?.number ?? 0 })),
      });
      answers = await scheduler.submit({
        ...submissionOf(project, scheduler, ref.name, resources, code.folder),
        count: members.length,
        after,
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

function holdForParent(pass: Pass, { scheduler, code }: Delivery, order: Order): void {
  const { sheep, resources } = order;
  if (isHeld(sheep) || !recordIntent(pass, order, { ...jobRefOf(scheduler, resources), index: 0 }, code)) return;
  sheep.report = { state: "void", reason: HELD_FOR_PARENT };
  sheep.files?.claim(sheep.report);
  rejudge(sheep);
}

/** Submits XPs together where it can, and returns the signatures that got a job. */
export async function submitAll(pass: Pass, delivery: Delivery, orders: readonly Order[]): Promise<string[]> {
  const receipts = new Map<Order, Receipt>();
  const texts = new Map(
    [...new Set(orders.map((order) => order.resources))].map((item) => [item, JSON.stringify(item)]),
  );
  let held = 0;
  for (const wave of wavesOf(orders)) {
    const waits = wave.map((order) => ({ order, after: jobsBefore(order, delivery.scheduler) }));
    const keyOf = ({ order, after }: (typeof waits)[number]): string =>
      typeof after === "string" ? after : `${order.array} ${texts.get(order.resources)} ${after.map(({ id }) => id)}`;
    for (const same of groupBy(waits, keyOf).values()) {
      const { after } = same[0] as (typeof waits)[number];
      const group = same.map(({ order }) => order);
      if (after === "later") {
        for (const order of group) holdForParent(pass, delivery, order);
        held += group.length;
      } else if (after !== "never") await submitGroup(pass, delivery, group, after, receipts);
    }
  }
  if (held > 0)
    pass.say(`${count(held, "XP")} held back for a later pass: their parents are held back, or are in another queue.`);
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
