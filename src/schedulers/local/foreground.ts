// `dora run` counts as a job of the local queue, so that other commands see it and can cancel it.
import { DoraError } from "../../base/errors.js";
import { bestEffort } from "../../base/files.js";
import { identify } from "../../base/processes.js";
import type { JobHost } from "../host.js";
import { LocalHost } from "./host.js";
import type { Machine } from "./machine.js";
import { type Spool, ticketOf, treeToken } from "./spool.js";

export interface ForegroundRequest {
  name: string;
  /** The number of ranks, or "gpus" for one on each GPU. */
  workers: number | "gpus";
  /** The program starts its own workers. */
  oneTaskPerNode?: boolean | undefined;
  say(message: string): void;
}

/** This very process, entered as a running job. */
export interface Foreground {
  id: string;
  site: string;
  host: JobHost;
  /** Marks the processes that belong to the job. */
  treeToken: string;
  /** Variables for the program. */
  env: Record<string, string>;
  /** Shows that the job is alive. Call it every second. It gives true once the job must end. */
  tick(): boolean;
  leave(): void;
}

export function enterForeground(spool: Spool, machine: () => Machine, request: ForegroundRequest): Foreground {
  const devices = request.workers === 1 ? [] : machine().devices;
  const workers = request.workers === "gpus" ? devices.length : request.workers;
  if (workers === 0)
    throw new DoraError("-d runs one rank on each GPU, and none was found. Give the number with --ddp_workers.");
  const ticket = ticketOf(String(spool.takeIds(1)), request.name, 0);
  spool.writeRunning(ticket, { leader: identify(), devices: devices.slice(0, workers) });
  spool.beat();
  const host = new LocalHost(spool, ticket, workers);
  return {
    id: ticket.id,
    site: spool.host,
    host,
    treeToken: treeToken(ticket),
    env: {},
    tick() {
      bestEffort(() => spool.beat());
      return host.isCancelRequested();
    },
    leave: () => bestEffort(() => spool.removeRunning(ticket)),
  };
}
