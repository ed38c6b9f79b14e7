// One container cannot see the processes of another, so after a restart it cannot tell a dead job from a neighbour's.
// A job in a container therefore holds a lock on a file, which the kernel drops when the job dies. Where that cannot
// be had, only heartbeats tell.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { dirname } from "node:path";
import { bestEffort } from "../../base/files.js";
import { identify } from "../../base/processes.js";

export interface Lifeline {
  /** The lock lasts while any process has this open. */
  descriptor: number;
  mount: number;
  close(): void;
}

/** Linux gives the machine's own namespace this number. */
const OUTSIDE_CONTAINERS = "pid:[4026531836]";
/** The status of flock(1) for a lock that is taken. */
const TAKEN = 1;

function flock(kind: "-x" | "-s", descriptor: number): number | null {
  const { status, stderr } = spawnSync("flock", ["-n", kind, "3"], {
    stdio: ["ignore", "ignore", "pipe", descriptor],
    timeout: 2000,
  });
  // BusyBox gives the same status when the file system has no locks, but then it says so.
  return stderr?.length ? null : status;
}

export function holdLifeline(path: string): Lifeline | undefined {
  if (["", OUTSIDE_CONTAINERS].includes(identify().namespace)) return undefined;
  let lifeline: Lifeline | undefined;
  bestEffort(() => {
    fs.mkdirSync(dirname(path), { recursive: true });
    const descriptor = fs.openSync(path, "w");
    const close = (): void => fs.closeSync(descriptor);
    if (flock("-x", descriptor) === 0) lifeline = { descriptor, mount: fs.fstatSync(descriptor).dev, close };
    else close();
  });
  return lifeline;
}

/** Undefined if there is no telling. A lock may not show through another mount of the same folder. */
export function isLifelineHeld(path: string, mount: number | undefined): boolean | undefined {
  if (mount === undefined) return undefined;
  let isHeld: boolean | undefined;
  bestEffort(() => {
    const descriptor = fs.openSync(path, "r");
    const status = flock("-s", descriptor);
    if (status === TAKEN) isHeld = true;
    else if (status === 0 && fs.fstatSync(descriptor).dev === mount) isHeld = false;
    fs.closeSync(descriptor);
  });
  return isHeld;
}
