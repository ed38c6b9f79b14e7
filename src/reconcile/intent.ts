import { uniqueToken } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { numericJson } from "../config/json.js";
import { storeXp } from "../project/stored.js";
import { DEFAULT_MAX_NUM_TIMEOUT, warningOf } from "../schedulers/resources.js";
import type { Receipt } from "../schedulers/scheduler.js";
import type { Code } from "../snapshot/code.js";
import type { Attempt, Spec } from "../store/attempts.js";
import { MARK } from "../xp/references.js";
import type { Pass, Wanted } from "./pass.js";
import type { Sheep } from "./sheep.js";
import { rejudge } from "./sheep.js";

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
  // The parents are named, since a cleared folder no longer records them.
  const record = storeXp(project, xp, sheep.parents);
  code.link(sheep.folder);
  const files = sheep.folder.attempt((previous?.number ?? 0) + 1);
  const attempt: Attempt = { job, origin, resources: { ...resources }, commit: code.commit };
  const spec: Spec = {
    job,
    argv: xp.argv,
    config: record.config.includes(MARK) ? numericJson(project.received(xp.sig, xp.resolved.config)) : record.config,
    program: code.relocate(order.program, project.task(xp.task).settings.command?.length ?? 0),
    parents: record.parents,
    prefix: resources.prefix ?? [],
    cwd: code.folder,
    projectFolder: project.folder,
    clone: code.clone,
    oneTaskPerNode: resources.oneTaskPerNode,
    maxNumTimeout: resources.maxNumTimeout ?? DEFAULT_MAX_NUM_TIMEOUT,
    warning: warningOf(resources),
    forced,
  };
  if (!files.create(attempt, spec)) return false;
  if (sheep.report?.state === "void") previous?.discard();
  Object.assign(sheep, { files, attempt, job, stored: true, drift: [] });
  sheep.report = sheep.verdict = sheep.status = sheep.damaged = sheep.blockedBy = undefined;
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
export const HELD_FOR_PARENT = "held back until its parents can be waited for";
export const isHeld = (sheep: Sheep): boolean =>
  sheep.state === "new" && (sheep.reason === HELD || sheep.reason === HELD_FOR_PARENT);
