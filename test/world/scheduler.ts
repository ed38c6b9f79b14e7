// A `Scheduler` in memory. It behaves as Slurm does, and runs each job as a pretend process on a node of its own.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import type { JobHost } from "../../src/schedulers/host.js";
import type { JobStatus, Receipt, Scheduler, Submission } from "../../src/schedulers/scheduler.js";
import { Killed, type Process } from "./process.js";
import type { World } from "./world.js";

const KILL_AFTER_MS = 30_000;
const DOWN = "The controller cannot be reached";

export interface Job extends Pick<JobStatus, "state" | "reason" | "failure"> {
  id: string;
  index: number;
  submission: Submission;
  variables: Record<string, string>;
  submitter: Process;
  runner?: Process;
  stopping?: "cancelled" | "requeued";
}

const isQueued = ({ state }: Job): boolean => state === "pending" || state === "running";

/** The variables once the `setup` lines have run in a real shell. Nothing, if they ended it. */
function afterSetup({ submission: { resources, cwd }, variables }: Job, log: string) {
  if (!resources.setup?.length) return variables;
  const script = [...resources.setup, "exec /usr/bin/env -0 >&3"].join("\n");
  const { output } = spawnSync("/bin/bash", ["-c", script], {
    cwd,
    env: variables,
    stdio: ["ignore", "pipe", "pipe", "pipe"],
  });
  fs.appendFileSync(log, `${output[1]}${output[2]}`);
  const entries = String(output[3]).split("\0").slice(0, -1);
  return entries.length > 0 ? Object.fromEntries(entries.map((entry) => entry.split(/=(.*)/s, 2))) : undefined;
}

export class Cluster {
  readonly jobs: Job[] = [];
  /** How many jobs run at once. */
  nodes = 4;
  /** How many jobs may be queued. */
  limit = Number.POSITIVE_INFINITY;
  /** Running jobs go on while the controller is down. */
  isDown = false;
  takesJobsFromNodes = true;
  onSubmit = (_job: Job) => {};

  constructor(private readonly world: World) {}

  get queued(): Job[] {
    return this.jobs.filter(isQueued);
  }

  goDownFor(ms: number): void {
    this.isDown = true;
    this.world.clock.after(ms, () => {
      this.isDown = false;
      this.schedule();
    });
  }

  private find({ name, index }): Job | undefined {
    return this.jobs.find((job) => job.submission.name === name && job.index === index);
  }

  /** Starts what can start, in a moment. */
  schedule(): void {
    this.world.clock.after(50 + this.world.random(200), () => {
      for (const job of this.isDown ? [] : this.jobs.filter(({ state }) => state === "pending")) {
        const parents = job.submission.after.map((ref) => ({ ...ref, ...this.find(ref) }));
        if (parents.some((parent) => !isQueued(parent) && parent.state !== "completed" && !parent.anyEnding))
          job.state = "blocked";
        else if (!parents.some(isQueued) && this.jobs.filter(({ state }) => state === "running").length < this.nodes)
          this.start(job);
      }
    });
  }

  private start(job: Job): void {
    const { command, cwd, logFolder } = job.submission;
    const log = `${logFolder}/${job.index}.log`;
    const write = (_stream, text) => fs.existsSync(logFolder) && fs.appendFileSync(log, text);
    write("stdout", "");
    const env = fs.existsSync(cwd) && afterSetup(job, log);
    if (!env) {
      Object.assign(job, { state: "failed", failure: "exit", reason: "exit 1" });
      this.schedule();
      return;
    }
    const argv = [...command, String(job.index)];
    const { release } = job.submitter.options;
    job.state = "running";
    job.runner = this.world.start({ argv, cwd, env: { ...env }, host: `node${job.id}`, release, job, write });
    job.runner.onEnd(() => this.finish(job));
  }

  private finish(job: Job): void {
    const { exitCode, signal } = job.runner.ending;
    for (const left of this.world.processes.values()) if (left.options.job === job) left.kill("SIGKILL");
    if (job.stopping) job.state = job.stopping === "requeued" ? "pending" : "cancelled";
    else if (exitCode === 0) job.state = "completed";
    else if (job.reason) job.state = "failed";
    else
      Object.assign(job, {
        state: "failed",
        failure: "exit",
        reason: signal ? `signal ${signal}` : `exit ${exitCode}`,
      });
    job.stopping = undefined;
    this.schedule();
  }

  /** As `scancel`, or `scontrol requeue`. */
  stop(job: Job, why: Job["stopping"] = "cancelled"): void {
    const { runner, state } = job;
    if (state === "pending" && why === "cancelled") job.state = "cancelled";
    this.schedule();
    if (state !== "running" || job.stopping === "cancelled") return;
    job.stopping = why;
    runner.kill("SIGTERM");
    this.world.clock.after(KILL_AFTER_MS, () => runner.kill("SIGKILL"));
  }

  private accept(submission: Submission, submitter: Process, variables): Receipt[] {
    return Array.from({ length: submission.count }, (_, index): Receipt => {
      if (this.isDown) return { problem: "unreachable", message: DOWN };
      if (submitter.options.job && !this.takesJobsFromNodes)
        return { problem: "rejected", message: "Jobs may not submit jobs here" };
      if (this.queued.length >= this.limit) return { problem: "held", message: "Too many jobs are queued" };
      const id = String(1001 + this.jobs.length);
      this.jobs.push({ id, index, submission, submitter, variables, state: "pending" });
      this.onSubmit(this.jobs.at(-1));
      this.schedule();
      return { id };
    });
  }

  /** Other processes get their turn before the controller acts, and again before its answer arrives. */
  private async call<T>(caller: Process, act: () => T): Promise<T> {
    if (caller.ending) throw new Killed();
    await caller.sleep(5 + this.world.random(40));
    const answer = act();
    await caller.sleep(5 + this.world.random(40));
    return answer;
  }

  private async callIfUp<T>(caller: Process, act: () => T): Promise<T> {
    const answer = await this.call(caller, () => (this.isDown ? DOWN : act()));
    if (answer === DOWN) throw new Error(DOWN);
    return answer;
  }

  private statusOf(ref): JobStatus {
    if (this.isDown) return { state: "unknown", reason: DOWN };
    const { state = "gone", reason, failure, id } = this.find(ref) ?? {};
    return { state, reason, failure, id };
  }

  private schedulerFor(caller: Process, { submitterEnvironment, OutageError = Error }): Scheduler {
    return {
      name: "memory",
      maxPauseMs: 15_000,
      siteOf: () => undefined,
      review: () => [],
      script: ({ command }) => command.join(" "),
      diagnose: async () => [],
      capacity: () => this.callIfUp(caller, () => 1000).catch(() => Promise.reject(new OutageError(DOWN))),
      submit: (submission) =>
        this.call(caller, () => this.accept(submission, caller, submitterEnvironment(submission.variables))),
      query: (refs) => this.call(caller, () => refs.map((ref) => this.statusOf(ref))),
      cancel: (refs) =>
        this.callIfUp(caller, () => {
          for (const job of refs.flatMap((ref) => this.find(ref) ?? [])) this.stop(job);
        }),
      warn: (ref, signal) => this.callIfUp(caller, () => this.find(ref).runner.kill(signal)),
    };
  }

  private hostFor(caller: Process): JobHost {
    const { job, host } = caller.options;
    const rank = { rank: 0, localRank: 0, nodeRank: 0, worldSize: 1, localWorldSize: 1 };
    return {
      id: job.id,
      node: host,
      signalsTasks: false,
      warnsProcessGroup: false,
      hasFollowUp: false,
      tasks: async () => ({ ranks: [{ ...rank, masterAddr: "127.0.0.1", masterPort: 29_500 }] }),
      stopCause: async (signal) => job.stopping ?? (signal === "warning" ? "timeout" : "unknown"),
      requeue: () => this.callIfUp(caller, () => this.stop(job, "requeued")),
    };
  }

  /** An entry for the list in schedulers/registry.ts. `ownModules` gives the caller's own copies of what schedulers import. */
  backendFor(caller: Process, ownModules) {
    return {
      detect: () => undefined,
      open: async () => this.schedulerFor(caller, ownModules()),
      host: async () => this.hostFor(caller),
    };
  }
}
