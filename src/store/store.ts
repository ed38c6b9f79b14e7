import fs from "node:fs";
import { join } from "node:path";
import { isStringList } from "../base/collections.js";
import { DoraError, UsageError } from "../base/errors.js";
import {
  bestEffort,
  createFile,
  type DamagedFileError,
  ifPresent,
  listFolder,
  orDamaged,
  readState,
  readText,
  removeFile,
  replaceFile,
  stateText,
  uniqueToken,
  unlessDamaged,
} from "../base/files.js";
import type { SchemeName } from "../xp/signature.js";
import { KnownSignatures } from "./known-signatures.js";
import * as pythonDora from "./python-dora.js";
import { XpFolder } from "./xp-folder.js";

export interface Membership {
  sigs: string[];
  /** No longer listed, but perhaps still running: a later pass cancels them. */
  dropped: string[];
  /** Unfinished steps that it does not list, and that its own wait for. */
  awaited?: string[];
}

/** The XPs of one submission, by their index in its array. */
export interface Batch {
  members: { sig: string; attempt: number }[];
}

const isSig = (text: string): boolean => /^[0-9a-f]{8,}$/.test(text);

const isGridName = (name: string): boolean =>
  /^[\p{L}\p{M}\p{N}_][\p{L}\p{M}\p{N}_.+=@ -]{0,199}$/u.test(name) && !name.includes("..");

export function checkGridName(name: string): void {
  if (!isGridName(name)) {
    throw new UsageError(`"${name}" cannot name a grid. Use letters, digits, - and _, with a dot between folders.`);
  }
}

/** The project's `dir`. This folder of the source is the only code that knows its layout. */
export class Store {
  private prepared = false;

  constructor(readonly dir: string) {}

  private own(...parts: string[]): string {
    return join(this.dir, ".dora", ...parts);
  }

  get lockFolder(): string {
    return this.own("lock");
  }

  get clonesFolder(): string {
    return this.own("clones");
  }

  /** Holds a copy of each release that has submitted jobs. */
  get releasesFolder(): string {
    return this.own("releases");
  }

  schedulerFolder(scheduler: string): string {
    return this.own("schedulers", scheduler);
  }

  get known(): KnownSignatures {
    return new KnownSignatures(this.own("known"));
  }

  private recordedScheme(): string | undefined {
    const read = (): { signature: string } | undefined =>
      readState(this.own("store.json"), (data) => typeof data.signature === "string");
    return unlessDamaged(read)?.signature;
  }

  /** Refuses a folder whose XPs were named under the other scheme, since every one of them would run again. */
  checkScheme(scheme: SchemeName): void {
    const recorded = this.recordedScheme();
    this.prepared = recorded !== undefined;
    const [sig] = recorded ? [] : this.sigs();
    const found = recorded ?? (sig && (sig.length === 8 ? "python-dora" : "default"));
    if (found && found !== scheme) {
      throw new DoraError(
        `${this.dir} holds XPs with "${found}" signatures, and the project asks for "${scheme}". ` +
          `Set signature: "${found}" in the project file, or choose another dir.`,
      );
    }
  }

  /** Keeps the folder out of git, unless the user has files of their own in it. */
  ignoreInGit(): void {
    const ours = [".dora", "xps", "grids", "by_id", "codes", "arrays", "orphans"];
    const entries = listFolder(this.dir);
    if (entries.includes(".gitignore")) return;
    if (entries.every((name) => ours.includes(name))) createFile(join(this.dir, ".gitignore"), "*\n");
    else for (const name of [".dora", "xps"]) createFile(join(this.dir, name, ".gitignore"), "*\n");
  }

  /** Call before the first XP is written. */
  prepare(scheme: SchemeName): void {
    if (this.prepared) return;
    this.ignoreInGit();
    replaceFile(this.own("store.json"), stateText({ signature: scheme }));
    this.prepared = true;
  }

  xp(sig: string): XpFolder {
    if (!isSig(sig)) throw new DoraError(`"${sig}" is not a signature.`);
    return new XpFolder(sig, `${this.dir}/xps/${sig}`);
  }

  sigs(): string[] {
    return listFolder(join(this.dir, "xps")).filter(isSig);
  }

  /** Ids are reused, so the latest job with this one wins. */
  findJob(id: string): string | undefined {
    const jobs = this.sigs().flatMap((sig) => {
      const folder = this.xp(sig);
      const attempts = folder.attempts();
      const own = attempts.map((files) => {
        const job = unlessDamaged(() => files.read())?.job;
        return job && job.id !== id ? { ...job, id: unlessDamaged(() => files.readReport())?.jobId } : job;
      });
      return [...own, folder.unadoptedJob(attempts)].flatMap((job) =>
        job?.id === id ? { sig, at: job.submittedAt } : [],
      );
    });
    return jobs.sort((a, b) => b.at - a.at)[0]?.sig;
  }

  sigOfJob(id: string): string {
    const sig = this.findJob(id);
    if (!sig) throw new DoraError(`No XP in ${this.dir} has had the job ${id}. A grid's table shows the ids.`);
    return sig;
  }

  /** The folder leaves in one step, so a crash cannot leave half of the checkpoints to resume from. */
  discard(folder: string): void {
    fs.mkdirSync(this.own("trash"), { recursive: true });
    ifPresent(() => fs.renameSync(folder, this.own("trash", uniqueToken())));
  }

  emptyTrash(): void {
    for (const name of listFolder(this.own("trash"))) {
      bestEffort(() => fs.rmSync(this.own("trash", name), { recursive: true, force: true }));
    }
  }

  /** The config for the command that `dora info` shows, kept apart so that showing it makes no XP folder. */
  debugConfigPath(sig: string): string {
    return this.own("debug", `${sig}.json`);
  }

  writeDebugConfig(sig: string, text: string): void {
    if (readText(this.debugConfigPath(sig)) !== text) replaceFile(this.debugConfigPath(sig), text);
  }

  private gridPath(name: string): string {
    checkGridName(name);
    return this.own("grids", `${name}.json`);
  }

  gridNames(): string[] {
    const ours = listFolder(this.own("grids")).flatMap((file) => (file.endsWith(".json") ? file.slice(0, -5) : []));
    return [...new Set([...ours, ...pythonDora.gridNames(this.dir).filter(isGridName)])];
  }

  readGrid(name: string): Membership | DamagedFileError | undefined {
    const isSigList = (list: unknown): boolean => isStringList(list) && list.every(isSig);
    const ours = orDamaged(() =>
      readState<Membership>(this.gridPath(name), (data) =>
        [data.sigs, data.dropped, data.awaited ?? []].every(isSigList),
      ),
    );
    const sigs = ours ? [] : pythonDora.gridSigs(this.dir, name);
    return sigs.length > 0 ? { sigs, dropped: [] } : ours;
  }

  writeGrid(name: string, membership: Membership): void {
    // An empty list is kept only where it must hide Python Dora's.
    const isEmpty = membership.sigs.length + membership.dropped.length === 0;
    if (isEmpty && pythonDora.gridSigs(this.dir, name).length === 0) removeFile(this.gridPath(name));
    else replaceFile(this.gridPath(name), stateText(membership));
  }

  /** Also takes the scheduler's own output for each member, as INDEX.log. */
  batchFolder(name: string): string {
    return this.own("batches", name.replace(/[^\w-]/g, "_"));
  }

  batchLog(name: string, index: number): string {
    return join(this.batchFolder(name), `${index}.log`);
  }

  readBatch(name: string): Batch | undefined {
    return readState(join(this.batchFolder(name), "batch.json"), (data) => Array.isArray(data.members));
  }

  writeBatch(name: string, batch: Batch): void {
    replaceFile(join(this.batchFolder(name), "batch.json"), stateText(batch));
  }
}
