// Finds "the program" among a job's processes: it may sit below wrappers, and above workers that a signal would kill.
import fs from "node:fs";
import { constants } from "node:os";
import { basename } from "node:path";
import { quietly } from "./proc-files.js";

interface Member {
  pid: number;
  parent: number;
  catches: boolean;
  ignores: boolean;
  isShell: boolean;
  localRank: string;
}

const SHELL = /^((ba|da|a|z|k|mk|c|tc|fi)?sh|busybox)$/;

function memberOf(pid: number, signal: NodeJS.Signals): Member | [] {
  const read = (name: string): string => fs.readFileSync(`/proc/${pid}/${name}`, "latin1");
  // A set-user-id launcher, as containers have, shows only its status.
  const status = quietly(() => read("status"));
  if (!status) return [];
  const field = (name: string): string => new RegExp(`^${name}:\\s*(\\w+)`, "m").exec(status)?.[1] ?? "0";
  const isIn = (mask: string): boolean => ((BigInt(`0x${mask}`) >> BigInt(constants.signals[signal] - 1)) & 1n) === 1n;
  return {
    pid,
    parent: Number(field("PPid")),
    catches: isIn(field("SigCgt")),
    ignores: isIn(field("SigIgn")),
    isShell: SHELL.test(basename(quietly(() => fs.readlinkSync(`/proc/${pid}/exe`)))),
    localRank: /(?:^|\0)LOCAL_RANK=(\d+)/.exec(quietly(() => read("environ")))?.[1] ?? "0",
  };
}

class Family {
  readonly members: Member[];
  private readonly byPid: Map<number, Member>;

  constructor(pids: readonly number[], signal: NodeJS.Signals) {
    this.members = pids.flatMap((pid) => memberOf(pid, signal));
    this.byPid = new Map(this.members.map((member) => [member.pid, member]));
  }

  above(member: Member): Member[] {
    const parent = this.byPid.get(member.parent);
    return parent ? [parent, ...this.above(parent)] : [];
  }

  /**
   * The highest processes that have a handler. What they started are their workers, even those that inherited the
   * handler, unless it has a rank of its own.
   */
  listeners({ shells }: { shells: boolean }): Member[] {
    const listens = (member: Member): boolean => member.catches && member.isShell === shells;
    const isWorker = (member: Member): boolean =>
      this.above(member).some((elder) => listens(elder) && elder.localRank === member.localRank);
    return this.members.filter((member) => listens(member) && !isWorker(member));
  }
}

const pidsOf = (members: readonly Member[]): number[] => [...new Set(members.map(({ pid }) => pid))];

/**
 * Which of `pids` get a warning: the program alone, if it listens. A shell counts only when nothing else listens, since
 * its trap would either pass the signal on a second time or wait for its command to end. With no listener, all end.
 */
export function warningRecipients(pids: readonly number[], root: number, signal: NodeJS.Signals): number[] {
  if (process.platform !== "linux") return pids.filter((pid) => pid === root);
  const family = new Family(pids, signal);
  for (const shells of [false, true]) {
    const listeners = family.listeners({ shells });
    if (listeners.length > 0) return pidsOf(listeners);
  }
  // A program that ignores the signal polls the stop file, and needs its workers.
  return pidsOf(family.members.filter((member) => !family.above(member).some(({ ignores }) => ignores)));
}

/** Which of `pids` get SIGTERM first: the program, which may save, and its wrappers, which must start nothing more. */
export function terminationRecipients(pids: readonly number[]): number[] {
  const family = new Family(pids, "SIGTERM");
  const listeners = family.listeners({ shells: false });
  return listeners.length > 0 ? pidsOf(listeners.flatMap((member) => [...family.above(member), member])) : [...pids];
}
