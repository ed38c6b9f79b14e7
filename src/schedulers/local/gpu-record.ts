// What the local queues of one user tell each other: the GPUs that their jobs hold, and those that they wait for.
// A claim counts only while its processes live, so no crash, reboot or deleted project leaves a GPU taken.
import fs from "node:fs";
import { hostname, tmpdir, userInfo } from "node:os";
import { isAbsolute, join } from "node:path";
import { isRecord, isStringList } from "../../base/collections.js";
import { messageOf } from "../../base/errors.js";
import { bestEffort, listFolder, modifiedAt, readText, removeFile, replaceFile, stateText } from "../../base/files.js";
import { Lock } from "../../base/lock.js";
import { liveness, type ProcessId, processTree } from "../../base/processes.js";
import { hasRoom } from "../../base/room.js";

export interface Claim {
  /** The token of the job's process tree. */
  token: string;
  holder: ProcessId;
  /** The project's `dir`. */
  dir: string;
  /** The keys of the GPUs that the job holds, or of those that it could start on. */
  gpus: string[];
  /** Set while the job waits for `count` of them. */
  waiting?: { since: number; count: number } | undefined;
  /** Its project lets others use the same GPUs. */
  isShared?: boolean | undefined;
}

/** Holders enter their claims again every few seconds. That is all that another container can see of them. */
const SILENCE_MS = 30_000;
const SUFFIX = ".claim";

function inHome({ XDG_STATE_HOME = "", HOME }: NodeJS.ProcessEnv): string {
  const state = isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(HOME || userInfo().homedir, ".local/state");
  return join(state, "dora-xp");
}

function inTemporaryFolder({ TMPDIR }: NodeJS.ProcessEnv): string {
  const folder = join(TMPDIR || tmpdir(), `dora-xp-${process.getuid?.()}`);
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (fs.lstatSync(folder).uid !== process.getuid?.()) throw new Error(`${folder} belongs to another user`);
  return folder;
}

/** A record that cannot be written stops no job. Commands warn of it. */
export class GpuRecord {
  private constructor(
    readonly folder: string | undefined,
    private readonly problem?: string,
  ) {}

  /** The record of the user who has these variables. Hosts that share a home folder have one each. */
  static open(env: NodeJS.ProcessEnv): GpuRecord {
    const problems: string[] = [];
    for (const place of [inHome, inTemporaryFolder]) {
      try {
        const folder = join(place(env), `gpus-${encodeURIComponent(hostname())}`);
        fs.mkdirSync(folder, { recursive: true });
        fs.accessSync(folder, fs.constants.W_OK);
        return new GpuRecord(folder);
      } catch (error) {
        problems.push(messageOf(error));
      }
    }
    return new GpuRecord(undefined, problems.join("; "));
  }

  trouble(): string | undefined {
    const problem = this.folder && !hasRoom(this.folder, 1024) ? `no room in ${this.folder}` : this.problem;
    if (!problem) return undefined;
    return `The GPUs in use cannot be recorded (${problem}), so two projects may take the same one. Set XDG_STATE_HOME to a folder that you can write to.`;
  }

  /** The claims that count. Only the holder of the lock may `tidy` the others away, as a job may be starting again. */
  claims({ tidy = false } = {}): Claim[] {
    const { folder } = this;
    const claims: Claim[] = [];
    if (!folder) return claims;
    let names: string[] = [];
    bestEffort(() => (names = listFolder(folder).filter((name) => name.endsWith(SUFFIX))));
    for (const path of names.map((name) => join(folder, name))) {
      bestEffort(() => {
        const claim = parseClaim(readText(path) ?? "");
        if (claim && counts(claim, path)) claims.push(claim);
        else if (tidy) removeFile(path);
      });
    }
    return claims;
  }

  /** Takes the place of the job's earlier claim. */
  enter(claim: Claim): void {
    const { folder } = this;
    if (folder) bestEffort(() => replaceFile(join(folder, claim.token + SUFFIX), stateText(claim)));
  }

  withdraw(token: string): void {
    const { folder } = this;
    if (folder) bestEffort(() => removeFile(join(folder, token + SUFFIX)));
  }

  /** To be held from reading the claims until entering one. Undefined while another process has it. */
  tryLock(): Pick<Lock, "release"> | undefined {
    const { folder } = this;
    let lock: Pick<Lock, "release"> | undefined = { release() {} };
    if (folder) bestEffort(() => (lock = Lock.tryAcquire(join(folder, "lock"))));
    return lock;
  }
}

/** Projects have releases of their own, so a claim of any version counts if it has these fields. */
function parseClaim(text: string): Claim | undefined {
  try {
    const claim: Claim = JSON.parse(text);
    const { token, holder, dir, gpus } = claim;
    const isWhole = typeof token === "string" && isRecord(holder) && typeof dir === "string" && isStringList(gpus);
    return isWhole ? claim : undefined;
  } catch {
    return undefined;
  }
}

function counts({ token, holder, waiting }: Claim, path: string): boolean {
  const isFresh = (): boolean => Date.now() - (modifiedAt(path) ?? 0) < SILENCE_MS;
  const state = liveness(holder);
  // A queue that is suspended must not keep the others waiting.
  if (waiting) return state !== "dead" && isFresh();
  if (state === "elsewhere") return isFresh();
  // A program can outlive its runner, and stay on the GPU.
  return state === "alive" || processTree(token, holder).length > 0;
}
