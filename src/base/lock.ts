import fs from "node:fs";
import { join } from "node:path";
import { isRecord } from "./collections.js";
import { codeOf, DoraError } from "./errors.js";
import {
  bestEffort,
  createFile,
  ifPresent,
  isCopyOf,
  listFolder,
  modifiedAt,
  readState,
  removeFile,
  stateText,
  touch,
  unlessDamaged,
} from "./files.js";
import { identify, liveness, type ProcessId, sleep } from "./processes.js";
import { isOutOfRoom } from "./room.js";

const HEARTBEAT_MS = 2000;
/** A holder on another host loses the lock once a waiter has seen no heartbeat for this long. */
const SILENCE_MS = 20_000;
/** Far more than clocks differ by, so a lock this old needs no watching. */
const ABANDONED_MS = 600_000;

export class LockLostError extends DoraError {}

function newestTurn(folder: string): number {
  return Math.max(0, ...listFolder(folder).flatMap((name) => (/^\d+$/.test(name) ? Number(name) : [])));
}

function holderOf(folder: string, turn: number): ProcessId | undefined {
  if (modifiedAt(join(folder, `${turn}.released`)) !== undefined) return undefined;
  const path = join(folder, String(turn));
  const state = unlessDamaged(() =>
    readState<{ holder: ProcessId; folder?: string }>(path, (data) => isRecord(data.holder)),
  );
  // A lock that came along with a copy of its folder holds nothing there.
  if (isCopyOf(folder, state?.folder)) return undefined;
  return state?.holder ?? holderOfEmpty(folder, turn);
}

/** A full disk still takes empty files. There, a turn is an empty file with a second name, which tells the holder. */
function secondName(turn: number, { host, boot, namespace, pid, started }: ProcessId): string {
  return [`${turn}.by`, host, boot, namespace, pid, started].map(encodeURIComponent).join(",");
}

function holderOfEmpty(folder: string, turn: number): ProcessId | undefined {
  const inodeOf = (name: string): bigint | undefined =>
    ifPresent(() => fs.statSync(join(folder, name), { bigint: true }).ino);
  const name = listFolder(folder).find(
    (name) => name.startsWith(`${turn}.by,`) && inodeOf(name) === inodeOf(String(turn)),
  );
  if (!name) return undefined;
  const [, host = "", boot = "", namespace = "", pid, started = ""] = name.split(",").map(decodeURIComponent);
  return { host, boot, namespace, pid: Number(pid), started };
}

/** False if another process was first. */
function createTurn(folder: string, turn: number): boolean {
  const [path, holder] = [join(folder, String(turn)), identify()];
  try {
    return createFile(path, stateText({ holder, folder }));
  } catch (error) {
    if (!isOutOfRoom(error)) throw error;
  }
  const named = join(folder, secondName(turn, holder));
  fs.writeFileSync(named, "");
  try {
    fs.linkSync(named, path);
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
  return fs.statSync(named, { throwIfNoEntry: false })?.nlink === 2;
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

  get path(): string {
    return join(this.folder, String(this.turn));
  }

  private static takeAfter(folder: string, previous: number): Lock | undefined {
    const turn = previous + 1;
    if (!createTurn(folder, turn)) return undefined;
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

  /** Whether the holder is a process that can be seen to live. One that only was alive lately does not count. */
  static isSurelyHeld(folder: string): boolean {
    const holder = holderOf(folder, newestTurn(folder));
    return holder !== undefined && liveness(holder) === "alive";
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

  /** Whether nobody has taken the lock since. It may have been released. */
  isLatest(): boolean {
    return newestTurn(this.folder) === this.turn;
  }

  /** Call before each change: it keeps a busy holder alive, and stops one that was suspended and lost its turn. */
  confirm(): void {
    if (Date.now() - this.checked < HEARTBEAT_MS) return;
    if (!this.isLatest()) {
      throw new LockLostError("Another dora command took over while this one was paused. Run this one again.");
    }
    touch(this.path);
    this.checked = Date.now();
  }

  release(): void {
    clearInterval(this.heartbeat);
    try {
      createFile(`${this.path}.released`, "", { existingFolder: true });
    } catch {
      // A turn that names no holder is free too, and erasing the name takes no room.
      bestEffort(() => fs.truncateSync(this.path));
      bestEffort(() => removeFile(join(this.folder, secondName(this.turn, identify()))));
    }
  }
}
