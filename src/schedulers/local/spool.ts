// The files of the local queue.
import fs from "node:fs";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import { groupBy, isStringList } from "../../base/collections.js";
import {
  bestEffort,
  ifPresent,
  isCopyOf,
  listFolder,
  modifiedAt,
  readState,
  readText,
  removeFile,
  replaceFile,
  stateText,
  touch,
  unlessDamaged,
} from "../../base/files.js";
import { liveness, type ProcessId, processTree } from "../../base/processes.js";
import type { GpuSharing } from "./gpu-choice.js";
import { isLifelineHeld } from "./lifeline.js";

/** What the members of one submission share. */
export interface Launch extends GpuSharing {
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
  /** In a container: the mount through which the job holds its lifeline. */
  mount?: number | undefined;
  /** The queue that started it. */
  root?: string | undefined;
}

/** "silent" is a job that cannot be seen from here, and of which there has been no sign lately. */
export type Life = "alive" | "dead" | "silent";

/** A job's files are named ID.NAME.INDEX, so listing a folder tells all that a query needs. */
export interface Ticket {
  file: string;
  id: string;
  name: string;
  index: number;
}

export type QueueRequest = "cancel" | "requeue" | `warn-${string}`;

const SILENCE_MS = 30_000;
/** The pause between signs of life. */
export const BEAT_MS = 5000;
const PLACES = ["pending", "running", "requests"];

const isFresh = (path: string): boolean => Date.now() - (modifiedAt(path) ?? 0) < SILENCE_MS;
const ownerOf = (path: string): number | undefined => ifPresent(() => fs.statSync(path).uid);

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

  /** The project's `dir`, by which other projects name this queue. */
  get dir(): string {
    return join(this.root, "../../..");
  }

  /** The folders in which a new or missing file is news to the daemon. */
  get folders(): string[] {
    return [this.folder, ...PLACES.map((place) => join(this.folder, place))];
  }

  /** Each user has a daemon, since a job must run as the one who submitted it. */
  lockFolder(uid = process.getuid?.()): string {
    return join(this.folder, ownerOf(this.folder) === uid ? "lock" : `lock-${uid}`);
  }

  /** Held while slots and GPUs are handed out. */
  get startLockFolder(): string {
    return join(this.folder, "start-lock");
  }

  /** Exists while the daemon holds jobs back for a full disk. */
  get noRoomPath(): string {
    return join(this.folder, "no-room");
  }

  /** Which other projects keep a user's next job from its GPUs. */
  readGpuWait(uid = process.getuid?.()): string | undefined {
    let reason: string | undefined;
    bestEffort(() => (reason = readText(join(this.folder, `gpu-wait-${uid}`))));
    return reason;
  }

  writeGpuWait(reason: string): void {
    const path = join(this.folder, `gpu-wait-${process.getuid?.()}`);
    if (reason) replaceFile(path, reason, { existingFolder: true });
    else removeFile(path);
  }

  lifelinePath(ticket: Ticket): string {
    return this.path("lifelines", ticket.file);
  }

  /** Makes the folders now, so that a job can be cancelled when the disk has no room for one. */
  prepare(): void {
    for (const place of PLACES) fs.mkdirSync(join(this.folder, place), { recursive: true });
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

  /** Forgets the jobs that came along when `dir` was copied. They are the original's, and must not run twice. */
  dropCopiedJobs(): void {
    const tickets = [...this.list("pending"), ...this.list("running")];
    for (const [name, same] of groupBy(tickets, (ticket) => ticket.name)) {
      let origin: string | undefined;
      bestEffort(() => {
        const logFolder = this.readLaunch(name)?.logFolder;
        origin = logFolder ? join(logFolder, "../../schedulers", basename(this.root)) : this.readRunning(same[0])?.root;
      });
      if (!isCopyOf(this.root, origin)) continue;
      for (const ticket of same) {
        this.removePending(ticket);
        this.removeRunning(ticket);
      }
    }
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
    this.prepare();
    // The submitter's environment may hold secrets.
    replaceFile(this.path("launches", name), stateText(launch), { mode: 0o600 });
    for (const ticket of tickets) fs.writeFileSync(this.path("pending", ticket.file), "");
  }

  readLaunch(name: string): Launch | undefined {
    return unlessDamaged(() => readState(this.path("launches", name), (data) => isStringList(data.command)));
  }

  /** The user id that the file system gives for whoever submitted the job. */
  ownerOf({ name, file }: Ticket): number | undefined {
    return (
      ownerOf(this.path("launches", name)) ?? ownerOf(this.path("running", file)) ?? ownerOf(this.path("pending", file))
    );
  }

  /** False for a `dora run`. */
  hasLaunch({ name }: Ticket): boolean {
    return fs.existsSync(this.path("launches", name));
  }

  has(file: string): boolean {
    return ["pending", "running", "pending"].some((place) => fs.existsSync(this.path(place, file)));
  }

  /** A launch is written just before its tickets, so a fresh one is spared unless its jobs were seen to end. */
  removeLaunches(inUse: ReadonlySet<string>, ended: ReadonlySet<string>): void {
    for (const name of listFolder(join(this.folder, "launches"))) {
      const path = this.path("launches", name);
      if (inUse.has(name)) continue;
      if (ended.has(name) || Date.now() - (modifiedAt(path) ?? 0) > 3_600_000) bestEffort(() => removeFile(path));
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
    replaceFile(this.path("running", ticket.file), stateText({ ...running, root: this.root }));
  }

  removeRunning(ticket: Ticket): void {
    removeFile(this.path("running", ticket.file));
    removeFile(this.lifelinePath(ticket));
  }

  /** Requests are files, so that a command on another host can make them too. */
  request(ticket: Ticket, request: QueueRequest): void {
    replaceFile(this.path("requests", `${ticket.file}+${request}`), "");
  }

  isRequested(ticket: Ticket, request: QueueRequest): boolean {
    return fs.existsSync(this.path("requests", `${ticket.file}+${request}`));
  }

  requests(): { file: string; request: QueueRequest }[] {
    return listFolder(join(this.folder, "requests")).flatMap((name) => {
      const [file, request] = name.split("+");
      // Only `request` writes these files.
      return file && request && !request.endsWith(".tmp") ? { file, request: request as QueueRequest } : [];
    });
  }

  dropRequest(file: string, request: QueueRequest): void {
    removeFile(this.path("requests", `${file}+${request}`));
  }

  /** Tells other hosts that this one is alive, and other containers that these jobs are. It does not throw. */
  beat(alive: readonly Ticket[] = []): void {
    // Only its owner may set a file's time, but anyone who may write it can empty it.
    bestEffort(() => fs.writeFileSync(join(this.folder, "heartbeat"), ""));
    for (const { file } of alive) bestEffort(() => touch(this.path("running", file)));
  }

  /** Whether a process on the spool's host has looked after it lately. */
  isBeating(): boolean {
    return isFresh(join(this.folder, "heartbeat"));
  }

  /** Whether a job of this host lives, whose process is hidden: it is in another container, or another user's. */
  lifeOfHidden(ticket: Ticket, { mount }: Running): Life {
    const isHeld = isLifelineHeld(this.lifelinePath(ticket), mount);
    if (isHeld !== undefined) return isHeld ? "alive" : "dead";
    return isFresh(this.path("running", ticket.file)) ? "alive" : "silent";
  }

  /** Whether any process of a running job is left. */
  liveness(ticket: Ticket, running = this.readRunning(ticket)): Life {
    if (this.host !== hostname()) return this.isBeating() ? "alive" : "silent";
    const state = running ? liveness(running.leader) : "dead";
    if (running && state === "elsewhere") return this.lifeOfHidden(ticket, running);
    return state === "alive" || processTree(treeToken(ticket), running?.leader).length > 0 ? "alive" : "dead";
  }

  /** The running jobs that take up a slot, each with its GPUs. */
  occupants(): { ticket: Ticket; devices: string[] }[] {
    return this.list("running").flatMap((ticket) =>
      this.liveness(ticket) === "alive" ? { ticket, devices: this.readRunning(ticket)?.devices ?? [] } : [],
    );
  }
}

export const treeToken = ({ name, index }: Pick<Ticket, "name" | "index">): string => `${name}.${index}`;
