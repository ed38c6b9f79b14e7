import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { codeOf } from "../../base/errors.js";
import { TREE_VARIABLE } from "../../base/processes.js";
import { count } from "../../base/text.js";
import type { GpuSharing } from "./gpu-choice.js";

export interface LocalSettings {
  /** How many XPs run at once. The default is one for each GPU, or with no GPU one for every two CPUs. */
  jobs?: number;
  /** The GPUs to use, as CUDA_VISIBLE_DEVICES names them. The default is that variable, or else all of them. */
  gpus?: readonly (number | string)[];
  /** Lets this project and your others use the same GPUs at the same time. */
  shareGpus?: boolean;
}

export interface Machine {
  devices: string[];
  slots: number;
  shareGpus?: boolean | undefined;
  /** Set if the GPUs could not be listed, so that there may be more than `devices`. */
  trouble?: string | undefined;
}

export function describeMachine(settings: LocalSettings): Machine {
  const named = settings.gpus?.map(String) ?? devicesInVariable();
  const { devices, trouble } = named ? { devices: named, trouble: undefined } : askDriver();
  const slots = settings.jobs ?? Math.max(1, devices.length || Math.floor(availableParallelism() / 2));
  return { devices, slots, trouble, shareGpus: settings.shareGpus };
}

/** How this process shares these devices with other projects. */
export function sharingFor(devices: readonly string[], { shareGpus }: Machine): GpuSharing {
  return { keys: keysOf(devices), shareGpus, within: process.env[TREE_VARIABLE]?.split(",") };
}

/** The devices that CUDA_VISIBLE_DEVICES names, if it is set. */
export function devicesInVariable(): string[] | undefined {
  const names = process.env.CUDA_VISIBLE_DEVICES?.split(",").map((name) => name.trim());
  // CUDA stops at the first name that is not a device, which is how -1 hides them all.
  const end = names?.findIndex((name) => !/^(\d+|GPU-.+|MIG-.+)$/.test(name)) ?? -1;
  return end < 0 ? names : names?.slice(0, end);
}

/** Gives each device that is named by UUID its key: the GPU's index, or INDEX/UUID for a MIG slice. */
function keysOf(devices: readonly string[]): Record<string, string> {
  const named = devices.filter((device) => /^(GPU|MIG)-/.test(device));
  const keys: Record<string, string> = {};
  if (named.length === 0) return keys;
  let index: string | undefined;
  for (const line of (listGpus().stdout ?? "").split("\n")) {
    index = /^GPU (\d+):/.exec(line)?.[1] ?? index;
    const uuid = /UUID: ([^)]+)/.exec(line)?.[1];
    if (!index || !uuid) continue;
    // CUDA takes the first letters of a UUID for the whole.
    for (const name of named)
      if (uuid.startsWith(name)) keys[name] = uuid.startsWith("MIG-") ? `${index}/${uuid}` : index;
  }
  return keys;
}

const listGpus = (): SpawnSyncReturns<string> => spawnSync("nvidia-smi", ["-L"], { encoding: "utf8", timeout: 20_000 });

function askDriver(): Omit<Machine, "slots"> {
  const { stdout, stderr, status, signal, error } = listGpus();
  if (codeOf(error) === "ENOENT") return { devices: [] };
  const devices = Array.from((stdout ?? "").matchAll(/^GPU (\d+):/gm), ([, index]) => String(index));
  const said = `${stderr ?? ""}\n${stdout ?? ""}`
    .split("\n")
    .find((line) => line.trim() && !/^(GPU \d+:|\s+MIG)/.test(line));
  if (status === 0 || said?.startsWith("No devices")) return { devices };
  const cause =
    codeOf(error) === "ETIMEDOUT"
      ? "no answer in 20 seconds"
      : (said?.trim() ?? error?.message ?? signal ?? `exit ${status}`);
  const effect = `The queue hands out ${count(devices.length, "GPU")}.`;
  return {
    devices,
    trouble: `nvidia-smi failed (${cause}). ${effect} Mend the driver, or name the GPUs in local.gpus.`,
  };
}
