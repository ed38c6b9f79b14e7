import fs from "node:fs";
import { createRequire } from "node:module";
import { hostname, userInfo } from "node:os";
import { codeOf } from "./errors.js";
import { quietly, readProc, statFields } from "./proc-files.js";

/** Names one process for good: a pid alone is reused, and means nothing on another host. */
export interface ProcessId {
  host: string;
  boot: string;
  namespace: string;
  pid: number;
  started: string;
}

export interface ProcessRow {
  pid: number;
  parent: number;
  session: number;
  started: string;
  /** By a signal or a debugger. */
  isStopped: boolean;
}

/** Every process of a job inherits this variable, which finds it even after it left its parent and session. */
export const TREE_VARIABLE = "DORA_PROCESS_TREE";

export const HAS_PROC = process.platform === "linux";

function psRows(selection: string[]): ProcessRow[] {
  const { execFileSync }: typeof import("node:child_process") = createRequire(import.meta.url)("node:child_process");
  const options = { encoding: "utf8", env: { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" } } as const;
  const output = quietly(() => execFileSync("ps", [...selection, "-o", "pid=,ppid=,pgid=,state=,lstart="], options));
  return output.split("\n").flatMap((line) => {
    const [pid, parent, group, state, ...started] = line.trim().split(/\s+/);
    if (!state || state.startsWith("Z")) return [];
    const ids = { pid: Number(pid), parent: Number(parent), session: Number(group) };
    return { ...ids, started: started.join(" "), isStopped: /^t/i.test(state) };
  });
}

function rowOf(pid: number): ProcessRow | undefined {
  if (!HAS_PROC) return psRows(["-p", String(pid)])[0];
  const fields = statFields(pid);
  if (fields.length === 0 || fields[0] === "Z") return undefined;
  const isStopped = fields[0] === "T" || fields[0] === "t";
  return { pid, parent: Number(fields[1]), session: Number(fields[3]), started: fields[19] ?? "", isStopped };
}

export function allRows(): ProcessRow[] {
  if (!HAS_PROC) return psRows(["-A"]);
  return fs.readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) && rowOf(Number(name))) || []);
}

let machine: Pick<ProcessId, "host" | "boot" | "namespace"> | undefined;

function thisMachine(): NonNullable<typeof machine> {
  machine ??= {
    host: hostname(),
    boot: readProc("sys/kernel/random/boot_id").trim(),
    namespace: quietly(() => fs.readlinkSync("/proc/self/ns/pid")),
  };
  return machine;
}

let knownName: string | undefined;

/** Containers often run under a user id that has no name. */
export const userName = (): string =>
  (knownName ??= quietly(() => userInfo().username) || process.env.USER || String(process.getuid?.()));

let itself: ProcessId | undefined;

export function identify(pid = process.pid): ProcessId {
  if (pid === process.pid) itself ??= { ...thisMachine(), pid, started: rowOf(pid)?.started ?? "" };
  return pid === itself?.pid ? itself : { ...thisMachine(), pid, started: rowOf(pid)?.started ?? "" };
}

/** "elsewhere" means that this process cannot see it: it is on another host or in another container. */
export function liveness(id: ProcessId): "alive" | "dead" | "elsewhere" {
  const here = thisMachine();
  if (id.host !== here.host) return "elsewhere";
  if (id.boot !== here.boot) return "dead";
  if (id.namespace !== here.namespace) return "elsewhere";
  const row = rowOf(id.pid);
  if (row) return row.started === id.started ? "alive" : "dead";
  return belongsToAnotherUser(id.pid) && !readProc(`${id.pid}/stat`) ? "elsewhere" : "dead";
}

/** Login nodes often hide other users' processes in /proc. */
function belongsToAnotherUser(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

function treesOf(pid: number): string[] | undefined {
  const entry = readProc(`${pid}/environ`)
    .split("\0")
    .find((variable) => variable.startsWith(`${TREE_VARIABLE}=`));
  return entry?.slice(TREE_VARIABLE.length + 1).split(",");
}

/**
 * The live processes that carry `token`, those below `root` or in its session, and all their descendants.
 * A process that carries only other tokens was handed to another owner, and is left out.
 */
export function processTree(token: string, root?: ProcessId): number[] {
  const rows = allRows().filter((row) => row.pid !== process.pid);
  const rootRow = root && rows.find((row) => row.pid === root.pid);
  const rootPid = root?.boot === thisMachine().boot && rootRow?.started === root.started ? root.pid : undefined;
  // Without /proc no token can be read, so the process group stands in even after its leader has ended.
  const session = HAS_PROC || rootRow ? rootPid : root?.pid;
  const members = new Set<number>();
  const unmarked: ProcessRow[] = [];
  for (const row of rows) {
    const trees = treesOf(row.pid);
    if (trees?.includes(token) || row.pid === rootPid || (!trees && row.session === session)) members.add(row.pid);
    else if (!trees) unmarked.push(row);
  }
  for (let size = 0; size !== members.size; ) {
    size = members.size;
    for (const row of unmarked) if (members.has(row.parent)) members.add(row.pid);
  }
  return [...members];
}

/** More new processes than this are no quicker to look at than all of them. */
const FEW_PROCESSES = 128;

/**
 * A quick proof that a process which ended within moments of its start has left nothing that carries `token`. Ids are
 * handed out in order, so only those after its own need a look. False if that proves nothing.
 */
export function hasLeftNothing(pid: number, token: string): boolean {
  // A new process may fork and end before it is looked at, so the loop goes on until no id is new.
  for (let seen = pid; ; ) {
    const last = Number(readProc("sys/kernel/ns_last_pid"));
    if (last === seen) return true;
    if (last < seen || last - pid > FEW_PROCESSES) return false;
    while (seen < last) if (fs.existsSync(`/proc/${++seen}`) && treesOf(seen)?.includes(token)) return false;
  }
}

export function signalAll(pids: Iterable<number>, signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It ended in the meantime.
    }
  }
}

/** A set of processes that is ended as one. It remembers members, since a child is hard to find once its parent died. */
export class ProcessTree {
  private readonly seen = new Map<number, ProcessId>();

  constructor(
    private readonly token: string,
    private readonly root?: ProcessId,
  ) {}

  /** Adds a process that has no token to be found by. */
  include(pid: number): void {
    this.seen.set(pid, identify(pid));
  }

  members(): number[] {
    for (const [pid, id] of this.seen) if (liveness(id) !== "alive") this.seen.delete(pid);
    for (const pid of processTree(this.token, this.root)) if (!this.seen.has(pid)) this.seen.set(pid, identify(pid));
    return [...this.seen.keys()];
  }

  /** Whether any process was left to signal. */
  signal(signal: NodeJS.Signals): boolean {
    const members = this.members();
    signalAll(members, signal);
    return members.length > 0;
  }
}

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));
