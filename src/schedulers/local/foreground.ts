// `dora run` counts as a job of the local queue, so that other commands see it and can cancel it.
import { DoraError } from "../../base/errors.js";
import { bestEffort } from "../../base/files.js";
import { Lock } from "../../base/lock.js";
import { identify } from "../../base/processes.js";
import type { JobHost } from "../host.js";
import { binds, claimOn, keyOf } from "./gpu-choice.js";
import { type Claim, GpuRecord } from "./gpu-record.js";
import { LocalHost } from "./host.js";
import { holdLifeline } from "./lifeline.js";
import { devicesInVariable, type Machine, sharingFor } from "./machine.js";
import { BEAT_MS, type Spool, ticketOf, treeToken } from "./spool.js";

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
  ranks: number;
  /** The GPUs that are reserved for it. */
  devices: readonly string[];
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
function briefly<T>(tryLock: () => T | undefined): T | undefined {
  const end = Date.now() + START_LOCK_WAIT_MS;
  for (;;) {
    const lock = tryLock();
    if (lock || Date.now() > end) return lock;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  }
}

interface Reservation {
  devices: string[];
  /** Tells the program which they are. */
  env: Record<string, string>;
  renew(): void;
  release(): void;
}

const NO_GPUS: Reservation = { devices: [], env: {}, renew() {}, release() {} };

/** Chooses the program's GPUs, and enters them in the record that projects share. A user's own choice stands. */
function reserveGpus(
  spool: Spool,
  machine: Machine,
  { token, wanted }: { token: string; wanted: number },
  { say, keepsDevices }: ForegroundRequest,
): Reservation {
  const chosen = devicesInVariable() ?? (keepsDevices ? machine.devices : undefined);
  const offered = chosen ?? machine.devices;
  if (offered.length === 0) return NO_GPUS;
  const terms = sharingFor(offered, machine);
  const record = GpuRecord.open(process.env);
  const trouble = record.trouble();
  if (trouble) say(trouble);
  const inQueue = new Set(spool.occupants().flatMap(({ devices }) => devices));
  const lock = briefly(() => record.tryLock());
  try {
    const held = record.claims({ tidy: lock !== undefined }).filter(({ waiting }) => !waiting);
    const binding = held.filter((claim) => binds(claim, spool.dir, terms));
    const isBusy = (device: string, claims: readonly Claim[]): boolean =>
      inQueue.has(device) || claimOn(keyOf(device, terms), claims) !== undefined;
    const load = (device: string): number => Number(isBusy(device, held)) + Number(isBusy(device, binding));
    const devices = (chosen ?? [...offered].sort((a, b) => load(a) - load(b))).slice(0, wanted);
    const gpus = devices.map((device) => keyOf(device, terms));
    const claim = { token, holder: identify(), dir: spool.dir, gpus, isShared: terms.shareGpus };
    record.enter(claim);

    const shared = devices.filter((device) => isBusy(device, binding));
    const other = gpus.map((key) => claimOn(key, binding)?.dir).find((dir) => dir && dir !== spool.dir);
    const job = other ? `a job of ${other}` : "another job";
    if (shared.length > 0)
      say(`GPU ${shared.join(", ")} is busy with ${job}. This run shares it, and either may run out of memory.`);
    const env: Reservation["env"] = chosen ? {} : { CUDA_VISIBLE_DEVICES: devices.join(",") };
    return { devices, env, renew: () => record.enter(claim), release: () => record.withdraw(token) };
  } finally {
    lock?.release();
  }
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
  const lock = briefly(() => Lock.tryAcquire(spool.startLockFolder));
  let gpus = NO_GPUS;
  try {
    gpus = reserveGpus(spool, machine, { token: treeToken(ticket), wanted }, request);
    spool.writeRunning(ticket, { leader: identify(), devices: gpus.devices, mount: lifeline?.mount });
  } catch (error) {
    gpus.release();
    throw error;
  } finally {
    lock?.release();
  }
  spool.beat();
  let beaten = Date.now();
  const host = new LocalHost(spool, ticket, workers, gpus.devices.length);
  return {
    id: ticket.id,
    site: spool.host,
    host,
    ranks: workers,
    devices: gpus.devices,
    treeToken: treeToken(ticket),
    env: gpus.env,
    tick() {
      if (Date.now() - beaten >= BEAT_MS) {
        beaten = Date.now();
        spool.beat([ticket]);
        gpus.renew();
      }
      return host.isCancelRequested();
    },
    leave() {
      bestEffort(() => spool.removeRunning(ticket));
      gpus.release();
      lifeline?.close();
    },
  };
}
