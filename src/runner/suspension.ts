// Tells whether a program is suspended while its runner is not.
import { readProc, readQuietly } from "../base/proc-files.js";
import { allRows, HAS_PROC, type ProcessRow } from "../base/processes.js";

/** A frozen process shows as an ordinary sleeper, so its control group must be asked. `groups` is its /proc/PID/cgroup. */
function isFrozen(groups: string): boolean {
  const [older, newer] = [/^\d+:freezer:(.*)/m, /^0::(.*)/m].map((line) => line.exec(groups)?.[1]);
  if (older && /^FR/.test(readQuietly(`/sys/fs/cgroup/freezer${older}/freezer.state`))) return true;
  return newer !== undefined && /^frozen 1/m.test(readQuietly(`/sys/fs/cgroup${newer}/cgroup.events`));
}

/**
 * Whether a process of the program that was given `stopPath` is stopped or frozen. One is enough, since the others may
 * wait for it. The program is known by that variable, because a scheduler's tasks do not descend from the runner.
 */
export function isSuspended(stopPath: string): boolean {
  const rows = new Map(allRows().map((row) => [row.pid, row]));
  const frozen = new Map<string, boolean>();
  const isHeld = ({ pid, isStopped }: ProcessRow): boolean => {
    if (isStopped || !HAS_PROC) return isStopped;
    const groups = readProc(`${pid}/cgroup`);
    if (!frozen.has(groups)) frozen.set(groups, isFrozen(groups));
    return frozen.get(groups) === true;
  };
  // Without /proc no variable can be read, so all that the runner started stands for the program.
  const isProgram = ({ pid, parent }: ProcessRow): boolean =>
    HAS_PROC ? readProc(`${pid}/environ`).split("\0").includes(`DORA_STOP_FILE=${stopPath}`) : parent === process.pid;
  const suspects = new Set([...rows.values()].filter(isHeld));
  for (const row of suspects) {
    if (isProgram(row)) return true;
    // A child may have been started with other variables.
    const parent = rows.get(row.parent);
    if (parent) suspects.add(parent);
  }
  return false;
}
