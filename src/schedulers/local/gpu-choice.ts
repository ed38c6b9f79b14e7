// Which GPUs a job may take, given the claims of all projects. Nothing here reads or writes.
import type { Claim } from "./gpu-record.js";

/** How a submission shares the GPUs of the machine with other projects. */
export interface GpuSharing {
  /** Where a device has a UUID for a name: the key that all projects know it by. An index is its own key. */
  keys?: Record<string, string> | undefined;
  shareGpus?: boolean | undefined;
  /** The tokens of the jobs that it was submitted from. They may be waiting for it, so it may use their GPUs. */
  within?: string[] | undefined;
}

export interface GpuWish extends GpuSharing {
  token: string;
  dir: string;
  count: number;
  /** The devices that no job of its own queue has. */
  offered: readonly string[];
  /** When it began to wait. */
  since: number;
}

export const keyOf = (device: string, { keys }: GpuSharing): string => keys?.[device] ?? device;

/** A MIG slice has the key INDEX/UUID. It overlaps its whole GPU, and no other slice. */
const overlap = (a: string, b: string): boolean => a === b || a.startsWith(`${b}/`) || b.startsWith(`${a}/`);

export const claimOn = (key: string, claims: readonly Claim[]): Claim | undefined =>
  claims.find(({ gpus }) => gpus.some((other) => overlap(key, other)));

/** Whether a claim keeps a job of the project in `dir` off its GPUs. */
export function binds(claim: Claim, dir: string, { shareGpus, within }: GpuSharing): boolean {
  return !within?.includes(claim.token) && (claim.dir === dir || !(shareGpus || claim.isShared));
}

/** Jobs that have waited longer keep the GPUs that fall free, so that small jobs cannot starve a large one. */
function keptForEarlier(wish: GpuWish, claims: readonly Claim[]): Claim[] {
  const taken = claims.filter(({ waiting, isShared }) => !waiting && !isShared);
  const line = claims.flatMap((claim) => (claim.waiting ? { claim, ...claim.waiting } : []));
  const isEarlier = (since: number, token: string): boolean =>
    since < wish.since || (since === wish.since && token < wish.token);
  const kept: Claim[] = [];
  for (const { claim, since, count } of line.sort((a, b) => a.since - b.since)) {
    if (!isEarlier(since, claim.token)) continue;
    kept.push({ ...claim, gpus: claim.gpus.filter((key) => !claimOn(key, [...taken, ...kept])).slice(0, count) });
  }
  return kept;
}

export function describeClaim({ dir, gpus, waiting }: Claim): string {
  return `GPU ${gpus.join(", ")} ${waiting ? "kept for" : "in use by"} ${dir}`;
}

/** The devices to start on. If there are too few, it gives the other projects' claims that are in the way. */
export function chooseGpus(wish: GpuWish, all: readonly Claim[]): { devices: string[] } | { obstacles: Claim[] } {
  const claims = all.filter(({ token }) => token !== wish.token);
  const held = claims.filter(({ waiting }) => !waiting);
  const binding = [...held, ...keptForEarlier(wish, claims)].filter((claim) => binds(claim, wish.dir, wish));
  const obstacleTo = (device: string): Claim | undefined => claimOn(keyOf(device, wish), binding);
  const allowed = wish.offered.filter((device) => !obstacleTo(device));
  if (allowed.length < wish.count) {
    const obstacles = new Set(wish.offered.flatMap((device) => obstacleTo(device) ?? []));
    return { obstacles: [...obstacles].filter(({ dir }) => dir !== wish.dir) };
  }
  const load = (device: string): number => Number(claimOn(keyOf(device, wish), held) !== undefined);
  return { devices: allowed.sort((a, b) => load(a) - load(b)).slice(0, wish.count) };
}
