import { DoraError } from "../../base/errors.js";
import { readText } from "../../base/files.js";
import { sleep } from "../../base/processes.js";
import type { Workspace } from "../../project/workspace.js";
import { jobId, type State } from "../../reconcile/sheep.js";
import { lastLines } from "../../view/failures.js";
import { logOf } from "../../view/xp.js";
import { cancelXp, interruptJob } from "../look.js";
import { CallFiles, type Outcome } from "./call-files.js";
import { JobError } from "./job-error.js";
import type { Tracked, Tracker } from "./tracker.js";
import type { Job } from "./types.js";

/** NFS can show a job's report before the result that it wrote first. */
const LAG_MS = 60_000;

export class SubmittedJob implements Job {
  readonly id: string;
  readonly folder: string;
  readonly #project: Workspace;
  readonly #tracker: Tracker;
  readonly #tracked: Tracked;

  constructor(project: Workspace, tracker: Tracker, tracked: Tracked) {
    this.id = tracked.sheep.sig;
    this.folder = tracked.sheep.folder.path;
    this.#project = project;
    this.#tracker = tracker;
    this.#tracked = tracked;
  }

  get schedulerId(): string | null {
    return jobId(this.#tracked.sheep) ?? null;
  }

  async state(): Promise<State> {
    await this.#tracker.refresh(this.#tracked);
    return this.#tracked.sheep.state;
  }

  async wait(): Promise<State> {
    await this.#tracker.ended(this.#tracked);
    return this.#tracked.sheep.state;
  }

  log(rank = 0): string {
    const path = logOf(this.#project, this.#tracked.sheep, rank);
    return (path && readText(path)) ?? "";
  }

  async cancel(): Promise<void> {
    this.#tracked.sheep = await cancelXp(this.#project, this.id, () => {});
  }

  async interrupt(cause: "preempt" | "timeout" = "preempt"): Promise<void> {
    if (cause !== "preempt" && cause !== "timeout") throw new DoraError('interrupt() takes "preempt" or "timeout".');
    await this.state();
    await interruptJob(this.#project, this.#tracked.sheep, cause);
  }

  #failure(): JobError {
    const { sheep } = this.#tracked;
    const { state, reason, latest } = sheep;
    const rank = latest?.report?.rank;
    const outcome = rank === undefined ? undefined : new CallFiles(this.folder).readOutcome(rank);
    const log = logOf(this.#project, sheep, rank);
    const summary = `Job ${this.id} ${state === "failed" ? state : `is ${state}`}${reason ? ` (${reason})` : ""}`;
    const thrown = outcome && "error" in outcome ? outcome.error : undefined;
    const isCommand = this.#tracked.wanted.xp.resolved.config.has("command");
    const tail =
      state === "failed" && (isCommand || !thrown)
        ? lastLines(log)
            .map((line) => `\n  | ${line}`)
            .join("")
        : "";
    const message = `${thrown ? `Job ${this.id} failed: ${thrown.message}` : summary}${tail}${log ? `\nLog: ${log}` : ""}`;
    const cause = thrown && Object.assign(new Error(thrown.message), thrown);
    return new JobError(message, this.id, state, cause);
  }

  async #outcome(rank: number): Promise<Outcome & { value: unknown }> {
    if ((await this.wait()) !== "completed") throw this.#failure();
    const isRemote = this.#tracked.sheep.latest?.attempt.job.scheduler !== "local";
    for (const deadline = Date.now() + LAG_MS; ; await sleep(1000)) {
      const outcome = new CallFiles(this.folder).readOutcome(rank);
      if (outcome && "value" in outcome) return outcome;
      if (isRemote && Date.now() < deadline) continue;
      const message = `Job ${this.id} ended without a result from rank ${rank}. Did it call process.exit()?`;
      throw new JobError(message, this.id, "completed");
    }
  }

  async result(): Promise<unknown> {
    return (await this.#outcome(0)).value;
  }

  async results(): Promise<unknown[]> {
    const { worldSize, value } = await this.#outcome(0);
    const values = [value];
    while (values.length < worldSize) values.push((await this.#outcome(values.length)).value);
    return values;
  }
}
