import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";

export interface LocalSettings {
  /** How many XPs run at once. The default is one for each GPU, or with no GPU one for every two CPUs. */
  jobs?: number;
  /** The GPUs to use, as CUDA_VISIBLE_DEVICES names them. The default is that variable, or else all of them. */
  gpus?: readonly (number | string)[];
}

export interface Machine {
  devices: string[];
  slots: number;
}

export function describeMachine(settings: LocalSettings): Machine {
  const devices = settings.gpus?.map(String) ?? visibleDevices();
  return { devices, slots: settings.jobs ?? Math.max(1, devices.length || Math.floor(availableParallelism() / 2)) };
}

function visibleDevices(): string[] {
  const visible = process.env.CUDA_VISIBLE_DEVICES;
  if (visible !== undefined) {
    const names = visible.split(",").map((name) => name.trim());
    // CUDA stops at the first name that is not a device, which is how -1 hides them all.
    const end = names.findIndex((name) => !/^(\d+|GPU-.+|MIG-.+)$/.test(name));
    return end < 0 ? names : names.slice(0, end);
  }
  const { stdout } = spawnSync("nvidia-smi", ["-L"], { encoding: "utf8", timeout: 20_000 });
  return Array.from((stdout ?? "").matchAll(/^GPU (\d+):/gm), ([, index]) => String(index));
}
