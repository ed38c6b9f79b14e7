import fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { isStringList } from "../../base/collections.js";
import {
  ifPresent,
  listFolder,
  modifiedAt,
  readState,
  removeFile,
  replaceFile,
  stateText,
  touch,
  unlessDamaged,
} from "../../base/files.js";
import { identify, liveness, type ProcessId, processTree } from "../../base/processes.js";

/** What the members of one submission share. */
export interface Launch {
  command: readonly string[];
  env: Record<string, string>;
  cwd: string;
  logFolder: string;
  count: number;
  /** GPUs for each job, and the devices that they may be taken from. */
  gpus: number;
  devices: string[];
  /** The limit on jobs at once, over the whole queue and within this submission. */
  slots: number;
  parallelism: number;
  /** The jobs that must have left the queue first, as NAME.INDEX. */
  after: string[];
}

export interface Running {
  leader: ProcessId;
  devices: string[];
}

/** A job's files are named ID.NAME.INDEX, so listing a folder tells all that a query needs. */
export interface Ticket {
  file: string;
  id: string;
  name: string;
  index: number;
}

export type Request = "cancel" | "requeue" | `warn-${string}`;

const HEARTBEAT_MS = 30_000;

export function ticketOf(id: string, name: string, index: number): Ticket {
  return { file: `${id}.${name}.${index}`, id, name, index };
}

/** One host's queue, as files. A job moves between pending/ and running/ by rename, and is deleted when it ends. */
export class Spool {
  readonly folder: string;

  constructor(
    readonly root: string,
    readonly host = hostname(),
  ) {
    this.folder = join(root, `host-${encodeURIComponent(host)}`);
  }

  get lockFolder(): string {
    return join(this.folder, "lock");
  }

  private path(place: string, file: string): string {
    return join(this.folder, place, file);
  }

  list(place: "pending" | "running"): Ticket[] {
    const tickets = listFolder(join(this.folder, place)).flatMap((file) => {
      const [, id, name, index] = /^(\d+)\.([\w-]+)\.(\d+)$/.exec(file) ?? [];
      return id && name ? ticketOf(id, name, Number(index)) : [];
    });
    return tickets.sort((a, b) => Number(a.id) - Number(b.id));
  }

  /** Reserves `count` ids and gives the first. The caller holds the project's lock. */
  takeIds(count: number): number {
    const path = join(this.root, "ids.json");
    const stored = unlessDamaged(() => readState<{ next: number }>(path, (data) => Number.isSafeInteger(data.next)));
    // If the counter was damaged, the clock gives a number beyond every earlier one.
    const first = stored?.next ?? (modifiedAt(path) === undefined ? 1 : Math.floor(Date.now() / 1000));
    replaceFile(path, stateText({ next: first + count }));
    return first;
  }

  enqueue(name: string, launch: Launch, tickets: readonly Ticket[]): void {
    for (const place of ["pending", "running"]) fs.mkdirSync(join(this.folder, place), { recursive: true });
    // The submitter's environment may hold secrets.
    replaceFile(this.path("launches", name), stateText(launch), { mode: 0o600 });
    for (const ticket of tickets) fs.writeFileSync(this.path("pending", ticket.file), "");
  }

  readLaunch(name: string): Launch | undefined {
    return unlessDamaged(() => readState(this.path("launches", name), (data) => isStringList(data.command)));
  }

  /** A launch is written just before its tickets, so a fresh one is spared unless its jobs were seen to end. */
  removeLaunches(inUse: ReadonlySet<string>, ended: ReadonlySet<string>): void {
    for (const name of listFolder(join(this.folder, "launches"))) {
      const path = this.path("launches", name);
      if (inUse.has(name)) continue;
      if (ended.has(name) || Date.now() - (modifiedAt(path) ?? 0) > 3_600_000) removeFile(path);
    }
  }

  /** False if the job was not there, because another process moved or cancelled it first. */
  move(ticket: Ticket, from: "pending" | "running"): boolean {
    const to = from === "pending" ? "running" : "pending";
    // The dead process of its last run would make it look ended at its next start.
    if (from === "running") ifPresent(() => fs.truncateSync(this.path(from, ticket.file)));
    return ifPresent(() => fs.renameSync(this.path(from, ticket.file), this.path(to, ticket.file)) ?? true) ?? false;
  }

  removePending(ticket: Ticket): void {
    removeFile(this.path("pending", ticket.file));
  }

  readRunning(ticket: Ticket): Running | undefined {
    return unlessDamaged(() => readState(this.path("running", ticket.file), (data) => isStringList(data.devices)));
  }

  writeRunning(ticket: Ticket, running: Running): void {
    replaceFile(this.path("running", ticket.file), stateText(running));
  }

  removeRunning(ticket: Ticket): void {
    removeFile(this.path("running", ticket.file));
  }

  /** Requests are files, so that a command on another host can make them too. */
  request(ticket: Ticket, request: Request): void {
    replaceFile(this.path("requests", `${ticket.file}+${request}`), "");
  }

  requests(): { file: string; request: Request }[] {
    return listFolder(join(this.folder, "requests")).flatMap((name) => {
      const [file, request] = name.split("+");
      return file && request && !request.endsWith(".tmp") ? { file, request: request as Request } : [];
    });
  }

  dropRequest(file: string, request: Request): void {
    removeFile(this.path("requests", `${file}+${request}`));
  }

  beat(): void {
    const path = join(this.folder, "heartbeat");
    if (modifiedAt(path) === undefined) replaceFile(path, "");
    else touch(path);
  }

  /** Whether a process on the spool's host has looked after it lately. */
  isBeating(): boolean {
    return Date.now() - (modifiedAt(join(this.folder, "heartbeat")) ?? 0) < HEARTBEAT_MS;
  }

  /** Whether any process of a running job is left. */
  liveness(ticket: Ticket): "alive" | "dead" | "elsewhere" {
    const leader = this.readRunning(ticket)?.leader;
    const state = leader ? liveness(leader) : this.host === identify().host ? "dead" : "elsewhere";
    return state === "dead" && processTree(treeToken(ticket), leader).length > 0 ? "alive" : state;
  }
}

export const treeToken = ({ name, index }: Pick<Ticket, "name" | "index">): string => `${name}.${index}`;
