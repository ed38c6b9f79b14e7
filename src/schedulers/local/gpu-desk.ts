import { bestEffort } from "../../base/files.js";
import { identify, type ProcessId } from "../../base/processes.js";
import { chooseGpus, describeClaim, type GpuWish, keyOf } from "./gpu-choice.js";
import { type Claim, GpuRecord } from "./gpu-record.js";
import { type Launch, type Running, type Spool, type Ticket, treeToken } from "./spool.js";

/** The job whose turn it is, with the devices that no other job of its queue has. */
export interface Candidate {
  ticket: Ticket;
  launch: Launch;
  offered: string[];
}

/** Gets GPUs for one daemon's jobs from the record that projects share, and keeps the next job's place in line. */
export class GpuDesk {
  private readonly records = new WeakMap<Launch, GpuRecord>();
  private waiter: (Candidate & { since: number }) | undefined;
  /** What the spool gives as the reason for waiting. At first it may still have that of a killed daemon. */
  private reason: string | undefined;

  constructor(private readonly spool: Spool) {}

  /** Whether the job can have its GPUs now. If not, it takes a place in line. */
  admits(next: Candidate): boolean {
    if (next.launch.gpus === 0) return true;
    const choice = chooseGpus(this.wishOf(next), this.recordOf(next.launch).claims());
    if ("devices" in choice) return true;
    if (this.waiter?.ticket.file !== next.ticket.file) {
      this.leaveLine();
      this.waiter = { ...next, since: Date.now() };
      this.keepPlace();
    } else this.waiter.offered = next.offered;
    this.explain(choice.obstacles.map(describeClaim).join("; "));
    return false;
  }

  /** Whether the wait is over for the job in line. It reads nothing in the project. */
  canServeWaiter(): boolean {
    const { waiter } = this;
    return waiter !== undefined && "devices" in chooseGpus(this.wishOf(waiter), this.recordOf(waiter.launch).claims());
  }

  /** Claims the job's GPUs before it starts. Gives nothing if another queue was first, or is choosing just now. */
  take(next: Candidate): string[] | undefined {
    const { ticket, launch } = next;
    if (launch.gpus === 0) return [];
    const record = this.recordOf(launch);
    const lock = record.tryLock();
    if (!lock) return undefined;
    try {
      const choice = chooseGpus(this.wishOf(next), record.claims({ tidy: true }));
      if (!("devices" in choice)) return undefined;
      this.leaveLine();
      record.enter(this.claimOf(ticket, launch, identify(), choice.devices));
      return choice.devices;
    } finally {
      lock.release();
    }
  }

  /** Ties the claim to the job's own process, so that it outlasts the daemon. */
  hold(ticket: Ticket, launch: Launch, { leader, devices }: Running): void {
    if (devices.length > 0) this.recordOf(launch).enter(this.claimOf(ticket, launch, leader, devices));
  }

  release(ticket: Ticket, launch: Launch): void {
    if (launch.gpus > 0) this.recordOf(launch).withdraw(treeToken(ticket));
  }

  keepPlace(): void {
    if (!this.waiter) return;
    const { ticket, launch, since } = this.waiter;
    const claim = this.claimOf(ticket, launch, identify(), launch.devices);
    this.recordOf(launch).enter({ ...claim, waiting: { since, count: launch.gpus } });
  }

  leaveLine(): void {
    if (this.waiter) this.release(this.waiter.ticket, this.waiter.launch);
    this.waiter = undefined;
    this.explain("");
  }

  private explain(reason: string): void {
    if (reason === this.reason) return;
    bestEffort(() => {
      this.spool.writeGpuWait(reason);
      this.reason = reason;
    });
  }

  /** The daemon has none of the submitter's variables, so the launch tells where the record is. */
  private recordOf(launch: Launch): GpuRecord {
    const record = this.records.get(launch) ?? GpuRecord.open(launch.env);
    this.records.set(launch, record);
    return record;
  }

  private wishOf({ ticket, launch, offered }: Candidate): GpuWish {
    const { keys, shareGpus, within, gpus: count } = launch;
    const since = this.waiter?.ticket.file === ticket.file ? this.waiter.since : Number.POSITIVE_INFINITY;
    return { keys, shareGpus, within, count, offered, since, token: treeToken(ticket), dir: this.spool.dir };
  }

  private claimOf(ticket: Ticket, launch: Launch, holder: ProcessId, devices: readonly string[]): Claim {
    const gpus = devices.map((device) => keyOf(device, launch));
    return { token: treeToken(ticket), holder, dir: this.spool.dir, gpus, isShared: launch.shareGpus };
  }
}
