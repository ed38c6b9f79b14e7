// Divides a pack's job among the XPs that run side by side.

import type { JobHost, Rank, StopCause } from "../schedulers/host.js";
import { ranksOn } from "../schedulers/layout.js";
import { ranksOnOneNode } from "../schedulers/one-node.js";
import type { Pack } from "../store/batches.js";
import type { Signals } from "./signals.js";

const THREAD_VARIABLES = ["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"];

export interface Slot {
  /** The scheduler as an XP in this slot sees it. */
  host: JobHost;
  env: Record<string, string>;
}

function devicesOf({ gpus }: Pack, host: JobHost): string[] {
  const count = host.gpus ?? gpus;
  const named = process.env.CUDA_VISIBLE_DEVICES?.split(",").filter((name) => /^(\d+|GPU-.+|MIG-.+)$/.test(name));
  // Some sites hide the other GPUs in place of naming ours, and native options may have asked for some.
  return named && (count > 0 || host.signalsTasks) ? named : Array.from({ length: count }, (_, index) => String(index));
}

/** A port that was found free this recently is given to the slot's next XP too. */
const SAME_PORT_MS = 100;

function ranksOfSlot(worldSize: number): () => Promise<Rank[]> {
  let last: { at: number; ranks: Promise<Rank[]> } | undefined;
  return () => {
    const at = performance.now();
    if (!last || at - last.at > SAME_PORT_MS) last = { at, ranks: ranksOnOneNode(worldSize) };
    return last.ranks;
  };
}

export function slotsOf(pack: Pack, job: JobHost, signals: Signals, machineCpus: number): Slot[] {
  const { parallel } = pack;
  const devices = devicesOf(pack, job);
  const each = Math.floor(devices.length / parallel);
  const threads = Math.max(1, Math.floor((pack.cpus ?? machineCpus) / parallel / (pack.tasksPerNode ?? 1)));
  const threadsIn = (name: string): string => String(Math.min(threads, Number(process.env[name]) || threads));
  const causes = new Map<string, Promise<StopCause>>();
  const stopCause: JobHost["stopCause"] = (signal) => {
    const cause = causes.get(signal) ?? job.stopCause(signal);
    if (signals.received) causes.set(signal, cause);
    return cause;
  };

  return Array.from({ length: parallel }, (_, slot) => {
    const first = each > 0 ? slot * each : slot % Math.max(1, devices.length);
    const own = devices.slice(first, first + Math.max(1, each));
    const worldSize = ranksOn(own.length, pack);
    const ranks = ranksOfSlot(worldSize);
    const host: JobHost = {
      id: job.id,
      node: job.node,
      megabytes: job.megabytes,
      gpus: devices.length / parallel,
      isShared: true,
      hasFollowUp: false,
      warnsProcessGroup: job.warnsProcessGroup,
      // The scheduler follows up only on a signal of its own.
      get signalsTasks() {
        return job.signalsTasks && signals.received === "terminate";
      },
      tasks: async () => ({ ranks: await ranks() }),
      stopCause,
      // The pack asks once, for all its XPs.
      requeue: async () => undefined,
    };
    const env = Object.fromEntries(THREAD_VARIABLES.map((name) => [name, threadsIn(name)]));
    return { host, env: { ...env, ...(own.length > 0 && { CUDA_VISIBLE_DEVICES: own.join(",") }) } };
  });
}
