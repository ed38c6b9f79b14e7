import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../base/errors.js";
import { Progress } from "../base/progress.js";
import { count, shortList } from "../base/text.js";
import { retag, storeXp } from "../project/stored.js";
import type { Resources } from "../schedulers/resources.js";
import type { Code } from "../snapshot/code.js";
import type { Attempt } from "../store/attempts.js";
import { awaitEnd, cancelJobs } from "./cancel.js";
import type { Order } from "./intent.js";
import { readSheep } from "./observe.js";
import type { Pass, Wanted } from "./pass.js";
import { type Action, sigsOf } from "./plan.js";
import type { Sheep } from "./sheep.js";
import { rejudge } from "./sheep.js";
import { submitAll } from "./submit.js";

const END_TIMEOUT_MS = 180_000;
const COURTESY_WAIT_MS = 15_000;

export interface Work {
  actions: readonly Action[];
  sheeps: ReadonlyMap<string, Sheep>;
  wanted: ReadonlyMap<string, Wanted>;
  origin: Attempt["origin"];
  code(): Promise<Code>;
  /** Called once nothing can be refused any more, just before the first change. */
  beforeChanges(): void;
}

export interface Applied {
  submitted: string[];
  cancelled: string[];
  cleared: string[];
}

export function ordersOf(
  { project }: Pick<Pass, "project">,
  work: Pick<Work, "actions" | "sheeps" | "wanted" | "origin">,
): Order[] {
  return sigsOf(work.actions, "submit").map((sig) => {
    const sheep = work.sheeps.get(sig) as Sheep;
    const wanted = work.wanted.get(sig) as Wanted;
    // Replacing a job that was started by hand leaves it as safe from being dropped as it was.
    const origin = work.origin === "grid" && sheep.live && sheep.attempt?.origin === "launch" ? "launch" : work.origin;
    return { ...wanted, sheep, origin, program: project.program(wanted.xp), forced: sheep.state === "unknown" };
  });
}

/** Deletes the XP's folder. Its job must have ended. */
export function clearSheep({ project, lock }: Pass, sheep: Sheep): void {
  lock.confirm();
  project.store.discard(sheep.folder.path);
  const fresh = {
    ...readSheep(project, sheep.sig, undefined, false),
    parents: sheep.parents,
    upstream: sheep.upstream,
  };
  for (const key of Object.keys(sheep)) Reflect.deleteProperty(sheep, key);
  Object.assign(sheep, fresh);
}

/** Does all that can fail for a reason the user must fix, and returns the step that submits. */
async function prepare(
  pass: Pass,
  work: Work,
): Promise<((skip: ReadonlySet<string>) => Promise<string[]>) | undefined> {
  const orders = ordersOf(pass, work);
  if (orders.length === 0) return async () => [];
  const scheduler = await pass.project.schedulers.get();
  const kinds = [...new Set(orders.map((order) => order.resources))];
  const notes = new Set(kinds.flatMap((resources) => scheduler.review(resources)));
  const code = await work.code();
  const capacities = new Map<Resources, number>();
  try {
    for (const resources of kinds) capacities.set(resources, await scheduler.capacity(resources));
  } catch (error) {
    pass.problems.push(`Nothing was submitted or cancelled. ${messageOf(error)}`);
    return undefined;
  }
  for (const note of notes) pass.say(note);
  return (skip) => {
    const ready = orders.filter(({ sheep }) => !skip.has(sheep.sig));
    const progress = new Progress("Submitting", ready.length, pass.say);
    return submitAll(
      pass,
      { scheduler, code, progress, capacityOf: (resources) => capacities.get(resources) ?? 1 },
      ready,
    );
  };
}

/** Carries out a plan. Returns nothing if the scheduler was not ready, in which case nothing changed. */
export async function apply(pass: Pass, work: Work): Promise<Applied | undefined> {
  const { project } = pass;
  const { actions } = work;
  const sheepOf = (sig: string): Sheep => work.sheeps.get(sig) as Sheep;
  const submit = await prepare(pass, work);
  if (!submit) return undefined;
  work.beforeChanges();

  for (const sheep of sigsOf(actions, "pin").map(sheepOf)) {
    sheep.attempt = { ...(sheep.attempt as Attempt), origin: "launch" };
    sheep.files?.update(sheep.attempt);
  }
  for (const sheep of sigsOf(actions, "acceptDrift").map(sheepOf)) {
    storeXp(project, (work.wanted.get(sheep.sig) as Wanted).xp);
    if (sheep.live) pass.say(`The job of ${sheep.sig} keeps the config it was submitted with, until it is replaced.`);
    sheep.drift = [];
    sheep.isReparented = false;
    rejudge(sheep);
  }

  for (const { xp } of work.wanted.values()) {
    const { stored, gridTags } = sheepOf(xp.sig);
    if (stored && xp.place && !isDeepStrictEqual(gridTags?.[xp.place.grid], xp.place.tags)) retag(project, xp);
  }

  const cancels = actions
    .filter((action) => action.kind === "cancel")
    .map(({ sig, cause }) => ({ sheep: sheepOf(sig), cause }));
  const cancelled = cancels.filter(({ sheep }) => sheep.state !== "cancelled").map(({ sheep }) => sheep.sig);
  await cancelJobs(pass, cancels);
  const reused = new Set([...sigsOf(actions, "clear"), ...sigsOf(actions, "submit")]);
  const stopping = cancels.map(({ sheep }) => sheep);
  const stuck = new Set(
    (
      await awaitEnd(
        pass,
        stopping.filter(({ sig }) => reused.has(sig)),
        END_TIMEOUT_MS,
      )
    ).map(({ sig }) => sig),
  );
  if (stuck.size > 0) {
    pass.problems.push(
      `${count(stuck.size, "job")} did not end in time, so ${shortList([...stuck])} kept its files and got no new job. Run the command again.`,
    );
  }

  const cleared = sigsOf(actions, "clear").filter((sig) => !stuck.has(sig));
  for (const sig of cleared) clearSheep(pass, sheepOf(sig));
  const submitted = await submit(stuck);
  // Where asking costs nothing, the command returns only once the processes are gone.
  const local = stopping.filter(({ sig }) => !reused.has(sig));
  const pauses = await Promise.all(
    local.map(async (sheep) => sheep.live && (await project.schedulers.get(sheep.job?.scheduler)).maxPauseMs),
  );
  await awaitEnd(
    pass,
    local.filter((_, index) => pauses[index] === 0),
    COURTESY_WAIT_MS,
  );
  return { submitted, cancelled, cleared };
}
