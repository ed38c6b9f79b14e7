// `dora run` counts as a job of the local queue, so that other commands see it and can cancel it.
import { DoraError } from "../../base/errors.js";
import { bestEffort } from "../../base/files.js";
import { Lock } from "../../base/lock.js";
import { identify } from "../../base/processes.js";
import type { JobHost } from "../host.js";
import { LocalHost } from "./host.js";
import { holdLifeline } from "./lifeline.js";
import { devicesInVariable, type Machine } from "./machine.js";
import { type Spool, ticketOf, treeToken } from "./spool.js";

export interface ForegroundRequest {
  name: string;
  /** The number of ranks, or "gpus" for one on each GPU. */
  workers: number | "gpus";
  /** The program starts its own workers. */
  oneTaskPerNode?: boolean | undefined;
  /** The program runs already, and takes the first GPUs that it sees. */
  keepsDevices?: boolean | undefined;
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

const START_LOCK_WAIT_MS = 1000;

/** A run starts at once, so it goes without the lock if that takes long. */
function briefly(folder: string): Lock | undefined {
  const end = Date.now() + START_LOCK_WAIT_MS;
  for (;;) {
    const lock = Lock.tryAcquire(folder);
    if (lock || Date.now() > end) return lock;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  }
}

/** The GPUs that the program will use, and the variable that tells it so. A user's own choice stands. */
function chooseDevices(
  spool: Spool,
  machine: Machine,
  wanted: number,
  { say, keepsDevices }: ForegroundRequest,
): { devices: string[]; env: Record<string, string> } {
  const chosen = devicesInVariable() ?? (keepsDevices ? machine.devices : undefined);
  const offered = chosen ?? machine.devices;
  if (offered.length === 0) return { devices: [], env: {} };
  const busy = new Set(spool.occupants().flatMap(({ devices }) => devices));
  const freeFirst = [...offered].sort((a, b) => Number(busy.has(a)) - Number(busy.has(b)));
  const devices = (chosen ?? freeFirst).slice(0, wanted);
  const shared = devices.filter((device) => busy.has(device));
  if (shared.length > 0)
    say(`GPU ${shared.join(", ")} is busy with another job. This run shares it, and either may run out of memory.`);
  return { devices, env: chosen ? {} : { CUDA_VISIBLE_DEVICES: devices.join(",") } };
}

export function enterForeground(spool: Spool, machine: Machine, request: ForegroundRequest): Foreground {
  if (machine.trouble) request.say(machine.trouble);
  const workers = request.workers === "gpus" ? machine.devices.length : request.workers;
  if (workers === 0)
    throw new DoraError("-d runs one rank on each GPU, and none was found. Give the number with --ddp_workers.");
  // A program that starts its own workers takes every GPU that it sees.
  const wanted = request.oneTaskPerNode && workers === 1 ? Number.POSITIVE_INFINITY : workers;
  spool.prepare();
  const ticket = ticketOf(String(spool.takeIds(1)), request.name, 0);
  const lifeline = holdLifeline(spool.lifelinePath(ticket));
  const lock = briefly(spool.startLockFolder);
  let env: Record<string, string>;
  try {
    const choice = chooseDevices(spool, machine, wanted, request);
    spool.writeRunning(ticket, { leader: identify(), devices: choice.devices, mount: lifeline?.mount });
    env = choice.env;
  } finally {
    lock?.release();
  }
  spool.beat();
  const host = new LocalHost(spool, ticket, workers);
  return {
    id: ticket.id,
    site: spool.host,
    host,
    treeToken: treeToken(ticket),
    env,
    tick() {
      spool.beat([ticket]);
      return host.isCancelRequested();
    },
    leave() {
      bestEffort(() => spool.removeRunning(ticket));
      lifeline?.close();
    },
  };
}
