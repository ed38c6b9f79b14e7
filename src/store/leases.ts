// A runner holds a lease on its XP while a program may be running. It lies outside the XP's folder, so that it outlasts
// a deletion of that folder. The file's name tells the XP and the job, and its time is a heartbeat.
import fs from "node:fs";
import { dirname } from "node:path";
import { AwakeClock } from "../base/awake.js";
import { isRecord } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { bestEffort, ifPresent, isCopyOf, removeFile, stateText, uniqueToken } from "../base/files.js";
import { identify, liveness, type ProcessId, sleep } from "../base/processes.js";
import { stampOf } from "./cache.js";
import { StateFile } from "./state-file.js";

export interface Lease {
  sig: string;
  jobName: string;
  path: string;
}

export const HEARTBEAT_MS = 5000;
/** A holder on another host counts as dead after this long with no heartbeat. */
const SILENCE_MS = 4 * HEARTBEAT_MS;
/** Far more than clocks differ by. */
const ABANDONED_MS = 600_000;
const LONGEST_PAUSE_MS = 500;

/** When a holder was last heard of. One that this process can see for itself is heard of now, or never. */
async function lastSignOf({ path }: Lease): Promise<number | undefined> {
  // Opening the file first makes NFS fetch its true time.
  const content = await new StateFile<{ holder: ProcessId; folder: string }>(path, (data) =>
    isRecord(data.holder),
  ).loadIfWhole();
  const { holder, folder } = content ?? {};
  if (isCopyOf(dirname(path), folder)) return undefined;
  const state = holder ? liveness(holder) : "elsewhere";
  if (state === "elsewhere") return (await disk.stat(path))?.mtimeMs;
  return state === "alive" ? Date.now() : undefined;
}

export class Leases {
  /** The leases that were taken here and are still held, by their paths. */
  private readonly held = new Set<string>();

  constructor(private readonly folder: string) {}

  /** Changes whenever a lease is taken or released. */
  stamp(): string | undefined {
    return stampOf(this.folder);
  }

  async list(): Promise<Lease[]> {
    return (await disk.list(this.folder)).flatMap((name) => {
      const [sig, jobName, token] = name.split(".");
      return sig && jobName && token ? { sig, jobName, path: `${this.folder}/${name}` } : [];
    });
  }

  /** On a full disk the file stays empty, and still works by its time. */
  async take(sig: string, jobName: string): Promise<Lease> {
    const path = `${this.folder}/${sig}.${jobName}.${uniqueToken()}`;
    if (!(await this.linkToHeld(path).catch(disk.ifRefused))) {
      await disk.makeFolder(this.folder).catch(disk.ifRefused);
      await disk.write(path, stateText({ holder: identify(), folder: this.folder })).catch(disk.ifRefused);
    }
    this.held.add(path);
    return { sig, jobName, path };
  }

  /** All the leases of a pack have the same content, and a new name for a file costs less than a new file. */
  private async linkToHeld(path: string): Promise<boolean> {
    const [other] = this.held;
    if (other === undefined) return false;
    this.beat({ path: other });
    await disk.link(other, path);
    return true;
  }

  beat({ path }: Pick<Lease, "path">): void {
    ifPresent(() => fs.utimesSync(path, new Date(), new Date()));
  }

  release({ path }: Lease): void {
    this.held.delete(path);
    bestEffort(() => removeFile(path));
  }

  async isFresh(lease: Lease): Promise<boolean> {
    return Date.now() - ((await lastSignOf(lease)) ?? 0) < SILENCE_MS;
  }

  /** Waits until the holders have let go or died. Gives the leases that are still held when `givesUp` says so. */
  async awaitRelease(leases: readonly Lease[], givesUp: () => boolean): Promise<Lease[]> {
    // Clocks differ between hosts, so silence is timed here. A holder may have been suspended along with this process.
    const clock = new AwakeClock(LONGEST_PAUSE_MS);
    const heard = new Map<Lease, { sign: number; at: number }>();
    const isHeld = async (lease: Lease): Promise<boolean> => {
      const sign = await lastSignOf(lease);
      if (sign === undefined || (!heard.has(lease) && Date.now() - sign > ABANDONED_MS)) return false;
      if (heard.get(lease)?.sign !== sign) heard.set(lease, { sign, at: clock.now() });
      return clock.now() - (heard.get(lease)?.at ?? 0) < SILENCE_MS;
    };
    for (let left = leases, pause = 50; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      const held = await disk.sideBySide(left, async (lease) => {
        if (await isHeld(lease)) return [lease];
        this.release(lease);
        return [];
      });
      left = held.flat();
      if (left.length === 0 || givesUp()) return [...left];
      await sleep(pause);
    }
  }
}
