import type { JobHost, Rank, StopCause } from "../host.js";
import { ranksOnOneNode } from "../one-node.js";
import type { Spool, Ticket } from "./spool.js";

/** The inside of a local job. All its ranks run under one runner. */
export class LocalHost implements JobHost {
  readonly signalsTasks = false;
  readonly warnsProcessGroup = false;
  readonly hasFollowUp = false;
  readonly id: string;

  constructor(
    private readonly spool: Spool,
    private readonly ticket: Ticket,
    private readonly worldSize: number,
    readonly gpus: number,
  ) {
    this.id = ticket.id;
  }

  async tasks(): Promise<{ ranks: Rank[] }> {
    return { ranks: await ranksOnOneNode(this.worldSize) };
  }

  isCancelRequested(): boolean {
    return this.spool.requests().some(({ file, request }) => file === this.ticket.file && request === "cancel");
  }

  async stopCause(signal: "warning" | "terminate"): Promise<StopCause> {
    if (this.isCancelRequested()) return "cancelled";
    return signal === "warning" ? "timeout" : "unknown";
  }

  async requeue(): Promise<undefined> {
    this.spool.request(this.ticket, "requeue");
  }
}
