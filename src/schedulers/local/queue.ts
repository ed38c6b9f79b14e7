import { spawn } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { bestEffort } from "../../base/files.js";
import { Lock } from "../../base/lock.js";
import { identify, liveness, ProcessTree, signalAll, sleep, TREE_VARIABLE } from "../../base/processes.js";
import { type Launch, type Running, type Spool, type Ticket, treeToken } from "./spool.js";

const TICK_MS = 100;
/** The runner gives a program less than this, so it normally ends by itself and reports. */
const KILL_AFTER_MS = 8000;

interface Job {
  ticket: Ticket;
  running: Running | undefined;
  tree: ProcessTree;
  cancelledAt?: number;
}

/** The daemon of one host. All its state is in the spool, so a new one carries on where a killed one stopped. */
class Queue {
  private readonly jobs = new Map<string, Job>();
  private readonly launches = new Map<string, Launch | undefined>();
  private readonly fullyQueued = new Set<string>();

  private listedBefore = new Set<string>();

  constructor(private readonly spool: Spool) {}

  /** Whether there is still work. */
  step(): boolean {
    const requests = this.spool.requests();
    const tickets = this.spool.list("running");
    const files = new Set(tickets.map(({ file }) => file));
    for (const file of this.jobs.keys()) if (!files.has(file)) this.jobs.delete(file);
    for (const ticket of tickets) this.tend(this.jobs.get(ticket.file) ?? this.adopt(ticket), requests);
    const pending = this.spool.list("pending");
    for (const { file, request } of requests) {
      const ticket = pending.find((waiting) => waiting.file === file);
      if (ticket && request === "cancel") this.spool.removePending(ticket);
      if (!this.jobs.has(file)) this.spool.dropRequest(file, request);
    }
    this.startWhatFits(pending);
    this.listedBefore = new Set(pending.map(({ file }) => file));
    const waitingOrRunning = [...pending, ...Array.from(this.jobs.values(), (job) => job.ticket)];
    for (const { name, index } of waitingOrRunning) {
      if (this.launches.get(name)?.count === index + 1) this.fullyQueued.add(name);
    }
    this.spool.removeLaunches(new Set(waitingOrRunning.map(({ name }) => name)), this.fullyQueued);
    // A foreground run looks after itself.
    return pending.length > 0 || [...this.jobs.values()].some((job) => this.launchOf(job.ticket) || job.cancelledAt);
  }

  private launchOf({ name }: Ticket): Launch | undefined {
    if (!this.launches.has(name)) this.launches.set(name, this.spool.readLaunch(name));
    return this.launches.get(name);
  }

  private adopt(ticket: Ticket): Job {
    const running = this.spool.readRunning(ticket);
    const job = { ticket, running, tree: new ProcessTree(treeToken(ticket), running?.leader) };
    this.jobs.set(ticket.file, job);
    return job;
  }

  private tend(job: Job, allRequests: ReturnType<Spool["requests"]>): void {
    const { ticket, running, tree } = job;
    const requests = allRequests.filter(({ file }) => file === ticket.file).map(({ request }) => request);
    const state = running ? liveness(running.leader) : tree.members().length > 0 ? "alive" : "dead";
    if (state === "elsewhere") return;
    if (state === "dead") {
      job.cancelledAt ??= Date.now();
      if (!tree.signal("SIGKILL")) this.finish(job);
      return;
    }
    const leaders = (): number[] => (running ? [running.leader.pid] : tree.members());
    for (const request of requests.filter((name) => name.startsWith("warn-"))) {
      this.spool.dropRequest(ticket.file, request);
      signalAll(leaders(), request.slice("warn-".length) as NodeJS.Signals);
    }
    if (!requests.includes("cancel")) return;
    if (job.cancelledAt === undefined) {
      job.cancelledAt = Date.now();
      tree.members();
      signalAll(leaders(), "SIGTERM");
    } else if (Date.now() - job.cancelledAt > KILL_AFTER_MS) tree.signal("SIGKILL");
  }

  private finish({ ticket, running }: Job): void {
    // Read now, since a job asks for its requeue just before it ends.
    const requests = this.spool.requests().filter(({ file }) => file === ticket.file);
    const has = (wanted: string): boolean => requests.some(({ request }) => request === wanted);
    const neverStarted = !running && this.launchOf(ticket) !== undefined;
    if ((has("requeue") || neverStarted) && !has("cancel")) this.spool.move(ticket, "running");
    else this.spool.removeRunning(ticket);
    for (const { file, request } of requests) this.spool.dropRequest(file, request);
    this.jobs.delete(ticket.file);
  }

  /** In order of submission, so that small jobs cannot starve a large one. */
  private startWhatFits(pending: readonly Ticket[]): void {
    const newest = pending.at(-1);
    const slots = (newest && this.launchOf(newest)?.slots) ?? 1;
    const queued = new Set([...pending, ...Array.from(this.jobs.values(), (job) => job.ticket)].map(treeToken));
    for (const ticket of pending) {
      const launch = this.launchOf(ticket);
      if (!launch) {
        this.spool.removePending(ticket);
        continue;
      }
      if (this.jobs.size >= slots) return;
      // A listing made during a submission can show a job and miss its parent.
      if (launch.after.length > 0 && !this.listedBefore.has(ticket.file)) continue;
      if (launch.after.some((token) => queued.has(token))) continue;
      const jobs = [...this.jobs.values()];
      if (jobs.filter((job) => job.ticket.name === ticket.name).length >= launch.parallelism) continue;
      const busy = new Set(jobs.flatMap((job) => job.running?.devices ?? []));
      const free = launch.devices.filter((device) => !busy.has(device));
      if (free.length < launch.gpus) return;
      if (this.spool.move(ticket, "pending")) this.start(ticket, launch, free.slice(0, launch.gpus));
    }
  }

  private start(ticket: Ticket, launch: Launch, devices: string[]): void {
    const [file = "", ...args] = launch.command;
    const logPath = join(launch.logFolder, `${ticket.index}.log`);
    const env = {
      ...launch.env,
      ...(launch.devices.length > 0 && { CUDA_VISIBLE_DEVICES: devices.join(",") }),
      [TREE_VARIABLE]: treeToken(ticket),
      DORA_JOB_ID: ticket.id,
    };
    let pid: number | undefined;
    bestEffort(() => {
      const log = fs.openSync(logPath, "a");
      const child = spawn(file, [...args, String(ticket.index)], {
        cwd: launch.cwd,
        detached: true,
        env,
        stdio: ["ignore", log, log],
      });
      child.on("error", (error) => bestEffort(() => fs.appendFileSync(logPath, `${error.message}\n`)));
      fs.closeSync(log);
      pid = child.pid;
    });
    if (pid === undefined) this.spool.removeRunning(ticket);
    else {
      this.spool.writeRunning(ticket, { leader: identify(pid), devices });
      this.adopt(ticket);
    }
  }
}

/** Serves the spool until it is empty. Returns at once if another process is serving it. */
export async function serve(spool: Spool): Promise<void> {
  do {
    const lock = Lock.tryAcquire(spool.lockFolder);
    if (!lock) return;
    const queue = new Queue(spool);
    let lastProblem = "";
    for (let tick = 0, busy = true; busy; tick++) {
      const began = Date.now();
      try {
        if (!fs.existsSync(spool.folder)) return;
        if (tick % 10 === 0) spool.beat();
        busy = queue.step();
      } catch (error) {
        // A full disk or a lost mount may come back, and the jobs still need tending then.
        if (messageOf(error) !== lastProblem) console.error(error);
        lastProblem = messageOf(error);
      }
      // A long queue takes longer to list, and should not take a core for it.
      if (busy) await sleep(Math.min(1000, Math.max(TICK_MS, 10 * (Date.now() - began))));
    }
    lock.release();
    // A command that saw the lock held just before its release counts on this look.
  } while (spool.list("pending").length > 0);
}
