import fs from "node:fs";
import { AwakeClock } from "../../base/awake.js";
import { bestEffort, removeFile } from "../../base/files.js";
import { Lock } from "../../base/lock.js";
import { liveness, ProcessTree, signalAll } from "../../base/processes.js";
import { hasRoom } from "../../base/room.js";
import { isSignal } from "../../base/signal-names.js";
import { type Candidate, GpuDesk } from "./gpu-desk.js";
import { type Launch, type Life, type Running, type Spool, type Ticket, treeToken } from "./spool.js";
import { startProcess } from "./start.js";

/** The runner gives a program less than this, so it normally ends by itself and reports. */
const KILL_AFTER_MS = 8000;
/** Enough for the records that a job writes as it starts. */
const ROOM_TO_START = 64 * 1024;
/** The pause between looks that cost more than a listing: at a hidden job, or at a disk that was full. */
const SLOW_LOOK_MS = 1000;
/** The pause between looks at other projects' GPUs, while a job waits for them. */
const GPU_LOOK_MS = 300;
/** The daemon's longest pause between two steps, while a job is ending. */
export const LONGEST_TICK_MS = 1000;

interface QueuedJob {
  ticket: Ticket;
  running: Running | undefined;
  tree: ProcessTree;
  life: Life;
  lookedAt?: number;
  /** The disk had no room for `running`. */
  isUnsaved?: boolean;
  /** Runs from the job's cancellation or death. */
  ending?: AwakeClock;
}

/**
 * Starts and ends one user's jobs, and counts everybody's against the slots and GPUs.
 * All its state is in the spool, so a new daemon carries on where a killed one stopped.
 */
export class Queue {
  private readonly jobs = new Map<string, QueuedJob>();
  private readonly launches = new Map<string, Launch | undefined>();
  private readonly owners = new Map<string, number | undefined>();
  private readonly fullyQueued = new Set<string>();
  private listedBefore = new Set<string>();
  private noRoomAt = Number.NEGATIVE_INFINITY;
  private gpuLookAt = Number.NEGATIVE_INFINITY;
  /** The last step left a job that may well start at the next. */
  private mustRetry = false;
  private readonly gpus: GpuDesk;

  constructor(
    private readonly spool: Spool,
    private readonly uid: number,
  ) {
    this.gpus = new GpuDesk(spool);
  }

  /** Whether a step is due though no file has changed. It makes no call to the project's disk. */
  hasNews(): boolean {
    const isEnding = ({ ticket, running, life, ending }: QueuedJob): boolean => {
      const hasEnded = running !== undefined && liveness(running.leader) === "dead";
      return this.isOwn(ticket) ? hasEnded || !running || ending !== undefined : hasEnded && life !== "dead";
    };
    if (this.mustRetry || [...this.jobs.values()].some(isEnding)) return true;
    if (performance.now() - this.gpuLookAt < GPU_LOOK_MS) return false;
    this.gpuLookAt = performance.now();
    return this.gpus.canServeWaiter();
  }

  /** Whether there is still work. */
  step(): boolean {
    this.mustRetry = false;
    const requests = this.spool.requests();
    this.adoptRunning();
    for (const job of [...this.jobs.values()]) this.tend(job, requests);
    const pending = this.spool.list("pending");
    for (const { file, request } of requests) {
      const ticket = pending.find((waiting) => waiting.file === file);
      if (ticket && request === "cancel") this.spool.removePending(ticket);
      if (!this.spool.has(file) || (ticket && this.isOwn(ticket))) this.spool.dropRequest(file, request);
    }
    if (this.nextToStart(pending)) this.startWhatFits(pending);
    this.listedBefore = new Set(pending.map(({ file }) => file));
    const waitingOrRunning = [...pending, ...Array.from(this.jobs.values(), (job) => job.ticket)];
    for (const { name, index } of waitingOrRunning) {
      if (this.launches.get(name)?.count === index + 1) this.fullyQueued.add(name);
    }
    this.spool.removeLaunches(new Set(waitingOrRunning.map(({ name }) => name)), this.fullyQueued);
    // A foreground run looks after itself.
    const needsDaemon = ({ ticket, life, ending }: QueuedJob): boolean =>
      this.isOwn(ticket) && life !== "silent" && (this.launchOf(ticket) !== undefined || ending !== undefined);
    return pending.some((ticket) => this.isOwn(ticket)) || [...this.jobs.values()].some(needsDaemon);
  }

  isOwn(ticket: Ticket): boolean {
    if (this.owners.get(ticket.name) === undefined) this.owners.set(ticket.name, this.spool.ownerOf(ticket));
    return this.owners.get(ticket.name) === this.uid;
  }

  /** Gives a sign of life, for this host and for the jobs that this daemon can vouch for. */
  beat(): void {
    const alive = [...this.jobs.values()].flatMap(({ ticket, running }) =>
      running && this.isOwn(ticket) && liveness(running.leader) === "alive" ? { ticket, running } : [],
    );
    this.spool.beat(alive.map(({ ticket }) => ticket));
    for (const { ticket, running } of alive) {
      const launch = this.launchOf(ticket);
      if (launch) this.gpus.hold(ticket, launch, running);
    }
    this.gpus.keepPlace();
  }

  close(): void {
    this.gpus.leaveLine();
  }

  private launchOf({ name }: Ticket): Launch | undefined {
    if (!this.launches.has(name)) this.launches.set(name, this.spool.readLaunch(name));
    return this.launches.get(name);
  }

  private adoptRunning(): void {
    const tickets = this.spool.list("running");
    const files = new Set(tickets.map(({ file }) => file));
    for (const file of this.jobs.keys()) if (!files.has(file)) this.jobs.delete(file);
    for (const ticket of tickets) {
      const known = this.jobs.get(ticket.file);
      if (known && this.isOwn(ticket)) continue;
      // Another user's daemon may have started its job, or started it again, since the last look.
      const running = this.spool.readRunning(ticket);
      if (!known || known.running?.leader.pid !== running?.leader.pid) this.adopt(ticket, running);
    }
  }

  private adopt(ticket: Ticket, running: Running | undefined): QueuedJob {
    const job: QueuedJob = {
      ticket,
      running,
      life: "alive",
      tree: new ProcessTree(treeToken(ticket), running?.leader),
    };
    this.jobs.set(ticket.file, job);
    return job;
  }

  private tend(job: QueuedJob, allRequests: ReturnType<Spool["requests"]>): void {
    const { ticket, running, tree } = job;
    const requests = allRequests.filter(({ file }) => file === ticket.file).map(({ request }) => request);
    if (job.isUnsaved) this.save(job);
    const state = running ? liveness(running.leader) : tree.members().length > 0 ? "alive" : "dead";
    if (state !== "elsewhere") job.life = state;
    else if (running && performance.now() - (job.lookedAt ?? Number.NEGATIVE_INFINITY) > SLOW_LOOK_MS) {
      job.life = this.spool.lifeOfHidden(ticket, running);
      job.lookedAt = performance.now();
    }
    if (!this.isOwn(ticket)) return;
    if (job.life === "dead" || (job.life === "silent" && requests.includes("cancel"))) {
      job.ending ??= new AwakeClock(LONGEST_TICK_MS);
      if (state === "elsewhere" || !tree.signal("SIGKILL")) this.finish(job);
      return;
    }
    if (state === "elsewhere") return;
    const leaders = (): number[] => (running ? [running.leader.pid] : tree.members());
    for (const request of requests.filter((name) => name.startsWith("warn-"))) {
      this.spool.dropRequest(ticket.file, request);
      const signal = request.slice("warn-".length);
      if (isSignal(signal)) signalAll(leaders(), signal);
    }
    if (!requests.includes("cancel")) return;
    if (job.ending === undefined) {
      job.ending = new AwakeClock(LONGEST_TICK_MS);
      tree.members();
      signalAll(leaders(), "SIGTERM");
    } else if (job.ending.now() > KILL_AFTER_MS) tree.signal("SIGKILL");
  }

  private save(job: QueuedJob): void {
    job.isUnsaved = true;
    bestEffort(() => {
      if (job.running) this.spool.writeRunning(job.ticket, job.running);
      job.isUnsaved = false;
    });
  }

  private finish({ ticket, running }: QueuedJob): void {
    // Read now, since a job asks for its requeue just before it ends.
    const requests = this.spool.requests().filter(({ file }) => file === ticket.file);
    const has = (wanted: string): boolean => requests.some(({ request }) => request === wanted);
    const launch = this.launchOf(ticket);
    if (launch) this.gpus.release(ticket, launch);
    const neverStarted = !running && launch !== undefined;
    if ((has("requeue") || neverStarted) && !has("cancel")) this.spool.move(ticket, "running");
    else this.spool.removeRunning(ticket);
    for (const { file, request } of requests) this.spool.dropRequest(file, request);
    this.jobs.delete(ticket.file);
  }

  private nextToStart(pending: readonly Ticket[]): Candidate | undefined {
    const next = this.nextInTurn(pending);
    if (!next) this.gpus.leaveLine();
    return next && this.gpus.admits(next) ? next : undefined;
  }

  /** In order of submission, so that small jobs cannot starve a large one. */
  private nextInTurn(pending: readonly Ticket[]): Candidate | undefined {
    const own = pending.filter((ticket) => this.isOwn(ticket) && !this.jobs.has(ticket.file));
    const newest = own.at(-1);
    const slots = (newest && this.launchOf(newest)?.slots) ?? 1;
    // One of our own keeps its place until its last process is gone. Another user's may never be tidied away.
    const present = [...this.jobs.values()].filter((job) => job.life !== "dead" || this.isOwn(job.ticket));
    const jobs = present.filter((job) => job.life !== "silent");
    const queued = new Set([...pending, ...present.map((job) => job.ticket)].map(treeToken));
    for (const ticket of own) {
      const launch = this.launchOf(ticket);
      if (!launch) {
        this.spool.removePending(ticket);
        continue;
      }
      if (jobs.length >= slots) break;
      // A listing made during a submission can show a job and miss its parent.
      if (launch.after.length > 0 && !this.listedBefore.has(ticket.file)) {
        this.mustRetry = true;
        continue;
      }
      if (launch.after.some((token) => queued.has(token))) continue;
      if (jobs.filter((job) => job.ticket.name === ticket.name).length >= launch.parallelism) continue;
      const busy = new Set(jobs.flatMap((job) => job.running?.devices ?? []));
      return { ticket, launch, offered: launch.devices.filter((device) => !busy.has(device)) };
    }
    return undefined;
  }

  /** A job that started on a full disk would fail at once, and so would all those behind it. */
  private isOutOfRoom(): boolean {
    if (performance.now() - this.noRoomAt < SLOW_LOOK_MS) return true;
    const isFull = !hasRoom(this.spool.folder, ROOM_TO_START);
    if (isFull) this.noRoomAt = performance.now();
    bestEffort(() => (isFull ? fs.writeFileSync(this.spool.noRoomPath, "") : removeFile(this.spool.noRoomPath)));
    return isFull;
  }

  private startWhatFits(listed: readonly Ticket[]): void {
    // A queue that can start nothing must not keep GPUs from other projects.
    if (this.isOutOfRoom()) {
      this.gpus.leaveLine();
      return;
    }
    const lock = Lock.tryAcquire(this.spool.startLockFolder);
    this.mustRetry ||= !lock;
    if (!lock) return;
    try {
      this.adoptRunning();
      let pending = listed;
      for (let next = this.nextToStart(pending); next; next = this.nextToStart(pending)) {
        const devices = this.gpus.take(next);
        this.mustRetry ||= !devices;
        if (!devices) return;
        const { ticket } = next;
        pending = pending.filter((other) => other !== ticket);
        this.start(next, devices);
      }
    } finally {
      lock.release();
    }
  }

  private start({ ticket, launch }: Candidate, devices: string[]): void {
    let running: Running | undefined;
    try {
      if (!this.spool.move(ticket, "pending")) return;
      running = startProcess(this.spool, ticket, launch, devices);
      if (running) this.save(this.adopt(ticket, running));
      else this.spool.removeRunning(ticket);
    } finally {
      if (running) this.gpus.hold(ticket, launch, running);
      else this.gpus.release(ticket, launch);
    }
  }
}
