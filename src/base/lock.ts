import { join } from "node:path";
import { isRecord } from "./collections.js";
import { DoraError } from "./errors.js";
import {
  bestEffort,
  createFile,
  listFolder,
  modifiedAt,
  readState,
  removeFile,
  stateText,
  touch,
  unlessDamaged,
} from "./files.js";
import { identify, liveness, type ProcessId, sleep } from "./processes.js";

const HEARTBEAT_MS = 2000;
/** A holder on another host loses the lock once a waiter has seen no heartbeat for this long. */
const SILENCE_MS = 20_000;
/** Far more than clocks differ by, so a lock this old needs no watching. */
const ABANDONED_MS = 600_000;

function newestTurn(folder: string): number {
  return Math.max(0, ...listFolder(folder).flatMap((name) => (/^\d+$/.test(name) ? Number(name) : [])));
}

function holderOf(folder: string, turn: number): ProcessId | undefined {
  if (modifiedAt(join(folder, `${turn}.released`)) !== undefined) return undefined;
  const path = join(folder, String(turn));
  return unlessDamaged(() => readState<{ holder: ProcessId }>(path, (data) => isRecord(data.holder)))?.holder;
}

/**
 * A lock that works on NFS and outlives no holder. Turns are numbered files, and the highest one holds the lock.
 * Taking over means creating the next number, which only one process can do, so nobody ever deletes a live lock.
 */
export class Lock {
  private readonly heartbeat = setInterval(() => bestEffort(() => touch(this.path)), HEARTBEAT_MS).unref();
  private checked = Date.now();

  private constructor(
    private readonly folder: string,
    private readonly turn: number,
  ) {}

  private get path(): string {
    return join(this.folder, String(this.turn));
  }

  private static takeAfter(folder: string, previous: number): Lock | undefined {
    const turn = previous + 1;
    if (!createFile(join(folder, String(turn)), stateText({ holder: identify() }))) return undefined;
    // A slow process can recreate a number that was already tidied away.
    if (newestTurn(folder) !== turn) return undefined;
    for (const name of listFolder(folder)) {
      if (!name.endsWith(".tmp") && Number.parseInt(name, 10) < turn) removeFile(join(folder, name));
    }
    return new Lock(folder, turn);
  }

  private static isTaken(folder: string, turn: number, silenceMs: number): boolean {
    const holder = holderOf(folder, turn);
    const state = holder && liveness(holder);
    if (state !== "elsewhere") return state === "alive";
    return Date.now() - (modifiedAt(join(folder, String(turn))) ?? 0) < silenceMs;
  }

  /** For locks that only one host takes, so that file times and the clock agree. */
  static isHeld(folder: string): boolean {
    return Lock.isTaken(folder, newestTurn(folder), SILENCE_MS);
  }

  static tryAcquire(folder: string): Lock | undefined {
    const turn = newestTurn(folder);
    return Lock.isTaken(folder, turn, SILENCE_MS) ? undefined : Lock.takeAfter(folder, turn);
  }

  /** `onWait` is called once, if the wait becomes noticeable. */
  static async acquire(folder: string, onWait: (holder: ProcessId) => void): Promise<Lock> {
    const began = Date.now();
    let told = false;
    let beat = { stamp: "", since: began };
    for (;;) {
      const turn = newestTurn(folder);
      const stamp = `${turn} ${modifiedAt(join(folder, String(turn)))}`;
      if (stamp !== beat.stamp) beat = { stamp, since: Date.now() };
      const holder = holderOf(folder, turn);
      const silent = holder && liveness(holder) === "elsewhere" && Date.now() - beat.since > SILENCE_MS;
      if (silent || !Lock.isTaken(folder, turn, ABANDONED_MS)) {
        const lock = Lock.takeAfter(folder, turn);
        if (lock) return lock;
      } else if (holder && !told && Date.now() - began > 2000) {
        told = true;
        onWait(holder);
      }
      await sleep(20 + Math.random() * 40);
    }
  }

  /** Call before each change: it keeps a busy holder alive, and stops one that was suspended and lost its turn. */
  confirm(): void {
    if (Date.now() - this.checked < HEARTBEAT_MS) return;
    if (newestTurn(this.folder) !== this.turn) {
      throw new DoraError("Another dora command took over while this one was paused. Run this one again.");
    }
    touch(this.path);
    this.checked = Date.now();
  }

  release(): void {
    clearInterval(this.heartbeat);
    bestEffort(() => createFile(`${this.path}.released`, "", { existingFolder: true }));
  }
}
