import fs from "node:fs";
import { createInterface } from "node:readline";
import { DoraError } from "../../base/errors.js";
import { bestEffort, removeFile } from "../../base/files.js";
import { packageFile } from "../../base/package-files.js";
import { freePort } from "../../base/ports.js";
import { sleep } from "../../base/processes.js";
import type { JobHost, Rank, StopCause, TaskStarter } from "../host.js";
import { layoutOf } from "../layout.js";
import { warningOf } from "../resources.js";
import type { Submission } from "../scheduler.js";
import { type Dialect, REQUEUE_STATUS } from "./dialect.js";
import { findLive } from "./find.js";
import { limitOf } from "./request.js";
import { warningPath } from "./scheduler.js";
import { readSubmission } from "./script.js";
import type { Spread, TaskCommand } from "./spread-main.js";
import { submitPart } from "./submit.js";
import { distinct } from "./words.js";

const POLL_MS = 1000;
const PARENTS_POLL_MS = 20_000;
/** Grid Engine keeps a job that exits with this in the queue, in error. */
const ERROR_STATUS = 100;
/** A scheduler counts from a little before the script's first line, so its own warning may come before ours. */
const CLOCK_SLACK_MS = 30_000;

/** The inside of a batch job. It warns itself before the time limit, which only some schedulers could do for it. */
export class BatchHost implements JobHost {
  readonly signalsTasks = false;
  readonly warnsProcessGroup: boolean;
  readonly hasFollowUp = false;
  readonly id: string | undefined;
  private readonly submission: Submission;
  private readonly began: number;
  private readonly signal: NodeJS.Signals;
  private warnAt = Number.POSITIVE_INFINITY;
  private hasWarned = false;
  private signalledAt: number | undefined;
  private abort: () => void = () => process.exit(1);

  constructor(
    private readonly dialect: Dialect,
    folder: string,
    private readonly index: number,
    [logFolder = "", began]: readonly string[],
  ) {
    this.id = dialect.inside.id();
    this.warnsProcessGroup = dialect.inside.ownWarning !== undefined;
    this.submission = readSubmission(logFolder);
    this.began = Number(began) * 1000;
    this.signal = warningOf(this.submission.resources).signal;
    if (process.env.DORA_JOB_RANK) this.obeyFirstNode();
    else this.watch(warningPath(folder, this.submission.name, index));
  }

  private readonly warn = (): void => {
    if (!this.hasWarned) process.kill(process.pid, this.signal);
    this.hasWarned = true;
  };

  private watch(requestPath: string): void {
    const { inside } = this.dialect;
    const { resources } = this.submission;
    const setLimit = (seconds: number | undefined): void => {
      if (seconds)
        this.warnAt = this.began + 1000 * (seconds - warningOf({ ...resources, time: seconds / 60 }).seconds);
    };
    const asked = limitOf(this.dialect, resources);
    setLimit(asked);
    inside.limit?.(asked).then(setLimit, () => {});
    process.once(this.signal, () => {
      this.signalledAt = Date.now();
    });
    if (inside.ownWarning && inside.ownWarning !== this.signal) {
      process.on(inside.ownWarning, this.warn);
      process.env.DORA_JOB_IGNORED_SIGNAL = inside.ownWarning;
    }
    const forgetRequest = (): void => bestEffort(() => removeFile(requestPath));
    forgetRequest();
    setInterval(() => {
      if (Date.now() < this.warnAt && !fs.existsSync(requestPath)) return;
      forgetRequest();
      this.warn();
    }, POLL_MS).unref();
  }

  /** A remote shell carries no signal, so orders come as lines on its input. The end of that input is the end. */
  private obeyFirstNode(): void {
    const end = (): void => void process.kill(process.pid, "SIGTERM");
    const actions: Record<TaskCommand, () => void> = { warn: this.warn, end, abort: () => this.abort() };
    createInterface(process.stdin)
      .on("line", (line) => new Map(Object.entries(actions)).get(line)?.())
      .on("close", end);
  }

  onAbort(abort: () => void): void {
    this.abort = abort;
  }

  /** A parent that was resubmitted has a new id, for which the scheduler did not make this job wait. */
  async postpone(): Promise<boolean> {
    if (this.dialect.inside.requeue !== "submit") return false;
    for (; ; await sleep(PARENTS_POLL_MS)) {
      // On a node that cannot ask, no parent can have resubmitted itself either.
      const parents = await findLive(this.dialect, this.submission.after).catch(() => []);
      if (parents.length === 0) return false;
      if (Array.isArray(await this.submitAgain(this.submission))) return true;
    }
  }

  private submitAgain(submission: Submission): ReturnType<typeof submitPart> {
    return submitPart(this.dialect, submission, { first: this.index, count: 1 }, this.id ?? "this job");
  }

  async tasks(): Promise<{ ranks: Rank[] } | TaskStarter> {
    const { resources } = this.submission;
    const { nodes, tasksPerNode } = layoutOf(resources);
    const localWorldSize = Number(process.env.DORA_JOB_TASKS ?? tasksPerNode);
    const worldSize = nodes * localWorldSize;
    const names = nodes > 1 ? distinct(this.dialect.inside.nodes?.names() ?? []) : ["127.0.0.1"];
    const masterAddr = (nodes > 1 && process.env.DORA_MASTER_ADDR) || (names[0] ?? "");
    const shared = { worldSize, localWorldSize, masterAddr, masterPort: await freePort() };
    const ranks = Array.from({ length: worldSize }, (_, rank) => ({
      ...shared,
      rank,
      localRank: rank % localWorldSize,
      nodeRank: Math.floor(rank / localWorldSize),
    }));
    if (nodes === 1) return { ranks };
    const shell = resources.remoteShell ?? this.dialect.inside.nodes?.shell ?? [];
    const spread: Spread = {
      ranks,
      nodes: names,
      shell,
      warning: this.signal,
      groupWarning: this.dialect.inside.ownWarning,
    };
    return {
      launcher: [process.execPath, packageFile("dist/spread.js")],
      env: { DORA_JOB_SPREAD: JSON.stringify(spread) },
    };
  }

  ownRank(): Rank {
    return JSON.parse(process.env.DORA_JOB_RANK ?? "");
  }

  async stopCause(signal: "warning" | "terminate"): Promise<StopCause> {
    // A requeue after SIGTERM could undo a cancellation. The scheduler's verdict will say what it was.
    if (signal === "terminate") return "unknown";
    const isEarly = Number.isFinite(this.warnAt) && (this.signalledAt ?? Date.now()) < this.warnAt - CLOCK_SLACK_MS;
    return isEarly && !this.hasWarned ? "preempted" : "timeout";
  }

  async requeue(): Promise<"held" | undefined> {
    const { requeue } = this.dialect.inside;
    if (requeue !== "submit") {
      // The start was rounded down to a second.
      if (requeue.minSeconds > 0) await sleep(Math.max(0, this.began + 1000 * (requeue.minSeconds + 1) - Date.now()));
      process.exit(REQUEUE_STATUS);
    }
    const answer = await this.submitAgain({ ...this.submission, after: [] });
    if (Array.isArray(answer)) return undefined;
    if (answer.problem === "held") return "held";
    throw new DoraError(
      `${this.dialect.title} would not take a new job from this node: ${answer.message}\nResume the XP with --retry.`,
    );
  }

  exitStatus(status: number): number {
    return status === REQUEUE_STATUS || status === ERROR_STATUS ? 1 : status;
  }
}
