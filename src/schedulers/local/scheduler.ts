import { spawn } from "node:child_process";
import fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { groupBy } from "../../base/collections.js";
import { bestEffort } from "../../base/files.js";
import type { JobRef } from "../../base/job-ref.js";
import { Lock } from "../../base/lock.js";
import { packageFile } from "../../base/package-files.js";
import { liveness, TREE_VARIABLE } from "../../base/processes.js";
import { count, shellLine } from "../../base/text.js";
import { submitterEnvironment } from "../environment.js";
import { DEFAULT_ARRAY_PARALLELISM, type Resources } from "../resources.js";
import type { Finding, JobStatus, Receipt, Scheduler, Submission } from "../scheduler.js";
import { enterForeground, type Foreground, type ForegroundRequest } from "./foreground.js";
import { describeMachine, type LocalSettings, type Machine } from "./machine.js";
import { Spool, type Ticket, ticketOf, treeToken } from "./spool.js";

/** A queue on this machine. Its daemon is started when there is work, and leaves when there is none. */
export class LocalScheduler implements Scheduler {
  readonly name = "local";
  readonly maxPauseMs = 0;
  private described: Machine | undefined;

  constructor(
    private readonly root: string,
    private readonly settings: LocalSettings,
  ) {}

  get machine(): Machine {
    this.described ??= describeMachine(this.settings);
    return this.described;
  }

  siteOf(): string {
    return hostname();
  }

  private gpusFor(resources: Resources): number {
    return Math.min(resources.gpus ?? 1, this.machine.devices.length);
  }

  review(resources: Resources): string[] {
    const { gpus = 0, nodes = 1 } = resources;
    const notes = nodes > 1 ? [`${nodes} nodes were asked for; running on this machine alone.`] : [];
    if (gpus > 0 && gpus > this.gpusFor(resources)) {
      const have = this.gpusFor(resources);
      notes.push(`Asked for ${count(gpus, "GPU")}, and this machine has ${have}; running with ${have || "the CPU"}.`);
    }
    return notes;
  }

  async capacity(): Promise<number> {
    return Number.POSITIVE_INFINITY;
  }

  script({ resources, command }: Submission): string {
    return [
      "#!/bin/bash",
      'DORA_JOB_INDEX="${1:-0}"',
      "set --",
      ...(resources.setup ?? []),
      `exec ${shellLine(command)} "$DORA_JOB_INDEX"`,
      "",
    ].join("\n");
  }

  async submit(submission: Submission): Promise<Receipt[]> {
    const { name, resources, logFolder } = submission;
    const spool = new Spool(this.root);
    const first = spool.takeIds(submission.count);
    const tickets = Array.from({ length: submission.count }, (_, index) =>
      ticketOf(String(first + index), name, index),
    );
    const gpus = this.gpusFor(resources);
    const tasks = resources.oneTaskPerNode ? 1 : Math.max(1, gpus);
    const launch = {
      ...this.machine,
      command: resources.setup?.length ? ["bash", "-c", this.script(submission), "dora"] : submission.command,
      env: { ...submitterEnvironment(), DORA_JOB_TASKS: String(tasks) },
      parallelism: resources.arrayParallelism ?? DEFAULT_ARRAY_PARALLELISM,
      cwd: submission.cwd,
      count: submission.count,
      logFolder,
      gpus,
      after: submission.after.map(treeToken),
    };
    spool.enqueue(name, launch, tickets);
    this.startQueue(spool);
    return tickets.map(({ id }) => ({ id }));
  }

  enterForeground(request: ForegroundRequest): Foreground {
    return enterForeground(new Spool(this.root), () => this.machine, request);
  }

  private startQueue(spool: Spool): void {
    if (Lock.isHeld(spool.lockFolder)) return;
    spool.beat();
    const log = fs.openSync(join(spool.folder, "queue.log"), "a");
    // Its own token keeps the queue out of the process tree of a job that submits.
    const env = { PATH: process.env.PATH, [TREE_VARIABLE]: "queue" };
    const args = [packageFile("dist/local-queue.js"), this.root];
    spawn(process.execPath, args, { cwd: "/", detached: true, env, stdio: ["ignore", log, log] }).unref();
    fs.closeSync(log);
  }

  async tend(): Promise<void> {
    bestEffort(() => this.startQueue(new Spool(this.root)));
  }

  private isNeglected(): boolean {
    const spool = new Spool(this.root);
    if (Lock.isHeld(spool.lockFolder)) return false;
    const needsTending = (ticket: Ticket): boolean => {
      const leader = spool.readRunning(ticket)?.leader;
      return !leader || liveness(leader) === "dead" || spool.readLaunch(ticket.name) !== undefined;
    };
    return spool.list("pending").length > 0 || spool.list("running").some(needsTending);
  }

  private locate(jobs: readonly JobRef[]): Map<JobRef, { spool: Spool; ticket: Ticket; isPending: boolean }> {
    const found: ReturnType<typeof this.locate> = new Map();
    for (const [site, group] of groupBy(jobs, (job) => job.site)) {
      const spool = new Spool(this.root, site);
      const places = new Map<string, { ticket: Ticket; isPending: boolean }>();
      // A job moves both ways, so pending/ is listed on both sides of running/.
      for (const place of ["pending", "running", "pending"] as const) {
        for (const ticket of spool.list(place))
          places.set(treeToken(ticket), { ticket, isPending: place === "pending" });
      }
      for (const job of group) {
        const place = places.get(treeToken(job));
        if (place) found.set(job, { spool, ...place });
      }
    }
    return found;
  }

  async query(jobs: readonly JobRef[]): Promise<JobStatus[]> {
    const found = this.locate(jobs);
    const statuses = jobs.map((job): JobStatus => {
      const place = found.get(job);
      if (!place) return { state: "gone" };
      const { spool, ticket, isPending } = place;
      const { id } = ticket;
      const isHere = spool.host === hostname();
      if (isPending) return { state: "pending", id, reason: isHere ? undefined : `on ${spool.host}` };
      // Read first, since the queue may start the job while its processes are being looked for.
      const leader = spool.readRunning(ticket)?.leader.pid;
      const state = spool.liveness(ticket);
      if (state === "alive") return { state: "running", id };
      if (state === "elsewhere") {
        const reason = `no sign of life from ${spool.host}`;
        return spool.isBeating()
          ? { state: "running", id, reason: `on ${spool.host}` }
          : { state: "unknown", id, reason };
      }
      // Between two steps of the queue: about to start, or about to go back to pending/.
      const isRequeued = spool.requests().some(({ file, request }) => file === ticket.file && request === "requeue");
      const hasMoved = leader === undefined || spool.readRunning(ticket)?.leader.pid !== leader;
      const isMoving = isRequeued || (hasMoved && this.locate([job]).has(job));
      return { state: isMoving ? "pending" : "gone", id };
    });
    const isNeglected = jobs.some((job) => job.site === hostname()) && this.isNeglected();
    return isNeglected ? statuses.map((status) => ({ ...status, needsTending: true })) : statuses;
  }

  async cancel(jobs: readonly JobRef[]): Promise<void> {
    // Pending jobs go first, or the queue would start them as the running ones end.
    for (const { spool, ticket } of this.locate(jobs).values()) spool.removePending(ticket);
    const running = [...this.locate(jobs).values()];
    for (const { spool, ticket } of running) spool.request(ticket, "cancel");
    if (running.some(({ spool }) => spool.host === hostname())) this.startQueue(new Spool(this.root));
  }

  async diagnose(): Promise<Finding[]> {
    const { slots, devices } = this.machine;
    return [
      {
        topic: "Queue",
        text: `${count(slots, "job")} at once, on ${count(devices.length, "GPU")}; no limit on arrays`,
      },
    ];
  }

  async warn(job: JobRef, signal: NodeJS.Signals): Promise<void> {
    const place = this.locate([job]).get(job);
    place?.spool.request(place.ticket, `warn-${signal}`);
  }
}
