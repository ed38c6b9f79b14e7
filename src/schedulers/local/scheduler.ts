import fs from "node:fs";
import { hostname } from "node:os";
import { isAbsolute } from "node:path";
import { bestEffort } from "../../base/files.js";
import type { JobRef } from "../../base/job-ref.js";
import { liveness } from "../../base/processes.js";
import { isOutOfRoom } from "../../base/room.js";
import { count, shellLine } from "../../base/text.js";
import { submitterEnvironment } from "../environment.js";
import { ranksOn } from "../layout.js";
import { DEFAULT_ARRAY_PARALLELISM, type Resources } from "../resources.js";
import type { Finding, JobStatus, Receipt, Scheduler, Submission } from "../scheduler.js";
import { startDaemon } from "./daemon.js";
import { enterForeground, type Foreground, type ForegroundRequest } from "./foreground.js";
import { describeClaim, type GpuSharing } from "./gpu-choice.js";
import { GpuRecord } from "./gpu-record.js";
import { describeMachine, type LocalSettings, type Machine, sharingFor } from "./machine.js";
import { Spool, ticketOf, treeToken } from "./spool.js";
import { locate, statusesOf } from "./status.js";

/** DORA_NODE may name a Node that only the compute nodes of a cluster have. */
function withNodeOfThisMachine([node = "", ...rest]: readonly string[]): string[] {
  return [isAbsolute(node) && !fs.existsSync(node) ? process.execPath : node, ...rest];
}

function diagnoseRecord(): Finding {
  const topic = "GPU use";
  const record = GpuRecord.open(process.env);
  const trouble = record.trouble();
  if (trouble)
    return { topic, text: trouble, fix: "Until then, give each project its own local.gpus.", harmless: true };
  const held = record.claims().filter(({ waiting }) => !waiting);
  return {
    topic,
    text: `${held.map(describeClaim).sort().join("; ") || "none in use"} (recorded in ${record.folder})`,
  };
}

/** A queue on this machine. Its daemon is started when there is work, and leaves when there is none. */
export class LocalScheduler implements Scheduler {
  readonly name = "local";
  readonly maxPauseMs = 0;
  private described: Machine | undefined;
  private sharing: GpuSharing | undefined;
  private recordNotes: string[] | undefined;

  constructor(
    private readonly root: string,
    private readonly settings: LocalSettings,
  ) {}

  get machine(): Machine {
    this.described ??= describeMachine(this.settings);
    return this.described;
  }

  /** With the machine's part filled in, for a job that submits others. That job sees only its own GPUs. */
  get settledSettings(): LocalSettings {
    return { ...this.settings, jobs: this.machine.slots, gpus: this.machine.devices };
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
    if (resources.gpus !== 0 && this.machine.trouble) notes.push(this.machine.trouble);
    if (this.gpusFor(resources) > 0) {
      this.recordNotes ??= [GpuRecord.open(process.env).trouble() ?? []].flat();
      notes.push(...this.recordNotes);
    }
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

  async submit(given: Submission): Promise<Receipt[]> {
    const submission = { ...given, command: withNodeOfThisMachine(given.command) };
    const { name, resources, logFolder } = submission;
    const spool = new Spool(this.root);
    const first = spool.takeIds(submission.count);
    const tickets = Array.from({ length: submission.count }, (_, index) =>
      ticketOf(String(first + index), name, index),
    );
    const gpus = this.gpusFor(resources);
    const tasks = ranksOn(gpus, resources);
    this.sharing ??= sharingFor(this.machine.devices, this.machine);
    const launch = {
      ...this.sharing,
      devices: this.machine.devices,
      slots: this.machine.slots,
      command: resources.setup?.length ? ["bash", "-c", this.script(submission), "dora"] : submission.command,
      env: {
        ...submitterEnvironment(submission.variables),
        DORA_JOB_TASKS: String(tasks),
        DORA_JOB_GPUS: String(gpus),
        DORA_JOB_QUEUE: JSON.stringify(this.settledSettings),
      },
      parallelism: resources.arrayParallelism ?? DEFAULT_ARRAY_PARALLELISM,
      cwd: submission.cwd,
      count: submission.count,
      logFolder,
      gpus,
      after: submission.after.map(treeToken),
    };
    spool.enqueue(name, launch, tickets);
    startDaemon(spool, submission.command);
    return tickets.map(({ id }) => ({ id }));
  }

  enterForeground(request: ForegroundRequest): Foreground {
    return enterForeground(new Spool(this.root), this.machine, request);
  }

  async tend(): Promise<void> {
    bestEffort(() => startDaemon(new Spool(this.root)));
  }

  async query(jobs: readonly JobRef[]): Promise<JobStatus[]> {
    return statusesOf(this.root, jobs);
  }

  async cancel(jobs: readonly JobRef[]): Promise<void> {
    // Pending jobs go first, or the queue would start them as the running ones end.
    for (const { spool, ticket } of locate(this.root, jobs).values()) spool.removePending(ticket);
    const running = [...locate(this.root, jobs).values()];
    for (const { spool, ticket } of running) {
      try {
        spool.request(ticket, "cancel");
      } catch (error) {
        // With no room even for an empty file, a job on this machine can still be told directly.
        const leader = spool.readRunning(ticket)?.leader;
        if (!isOutOfRoom(error) || !leader || liveness(leader) === "elsewhere") throw error;
        if (liveness(leader) === "alive") process.kill(leader.pid, "SIGTERM");
      }
    }
    if (running.some(({ spool }) => spool.host === hostname())) await this.tend();
  }

  async diagnose(): Promise<Finding[]> {
    const { slots, devices, trouble } = this.machine;
    return [
      {
        topic: "Queue",
        text: `${count(slots, "job")} at once, on ${count(devices.length, "GPU")}; no limit on arrays`,
      },
      ...(trouble ? [{ topic: "GPUs", text: trouble, fix: "Run nvidia-smi to see more.", harmless: true }] : []),
      ...(devices.length > 0 ? [diagnoseRecord()] : []),
    ];
  }

  async warn(job: JobRef, signal: NodeJS.Signals): Promise<void> {
    const place = locate(this.root, [job]).get(job);
    place?.spool.request(place.ticket, `warn-${signal}`);
  }
}
