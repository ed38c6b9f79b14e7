import fs from "node:fs";
import { join } from "node:path";
import { isStringList } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { DoraError, UsageError } from "../base/errors.js";
import {
  bestEffort,
  createFile,
  type DamagedFileError,
  ifPresent,
  isCopyOf,
  listFolder,
  orDamaged,
  PRIVATE,
  readState,
  readText,
  removeFile,
  replaceFile,
  stateText,
  uniqueToken,
  unlessDamaged,
} from "../base/files.js";
import type { Contest } from "../xp/contest.js";
import type { SchemeName } from "../xp/signature.js";
import { Batches } from "./batches.js";
import { stampOf } from "./cache.js";
import { forgetScores, Scoreboard } from "./contests.js";
import { GridLinks } from "./grid-links.js";
import { KnownSignatures } from "./known-signatures.js";
import { Leases } from "./leases.js";
import { type MetricSources, storedMetricSources, storeMetricSources } from "./metrics-setting.js";
import * as pythonDora from "./python-dora.js";
import { openSearchesIn, Searches, type SearchName } from "./searches.js";
import { Shells } from "./shells.js";
import { Trash } from "./trash.js";
import { XpFolder } from "./xp-folder.js";

/** What a grid listed at its last pass. */
export interface GridList {
  sigs: string[];
  /** No longer listed, but perhaps still running: a later pass cancels them. */
  dropped: string[];
  /** Unfinished steps that it does not list, and that its own wait for. */
  awaited?: string[];
  /** The XPs that may be stopped early, by the id of their contest. */
  contests?: Record<string, string[]>;
  /** The names of its searches. Jobs add trials to no other. */
  searches?: string[];
}

const isSig = (text: string): boolean => /^[0-9a-f]{8,}$/.test(text);

// The second pattern takes milliseconds to compile, which most commands are spared.
const isGridName = (name: string): boolean =>
  (/^\w[\w.-]{0,199}$/.test(name) || /^[\p{L}\p{M}\p{N}_][\p{L}\p{M}\p{N}_.+=@ -]{0,199}$/u.test(name)) &&
  !name.includes("..");

export function checkGridName(name: string): void {
  if (!isGridName(name)) {
    throw new UsageError(`"${name}" cannot name a grid. Use letters, digits, - and _, with a dot between folders.`);
  }
}

/** The project's `dir`. This folder of the source is the only code that knows its layout. */
export class Store {
  private prepared = false;
  private hasKeptSources = false;
  private isCopy: boolean | undefined;

  readonly trash = new Trash();
  readonly leases: Leases;
  readonly batches: Batches;
  readonly shells: Shells;
  readonly gridLinks: GridLinks;

  /** `sources` is the project's `metrics` setting. Without a project, the one that the folder keeps applies. */
  constructor(
    readonly dir: string,
    private sources?: MetricSources,
  ) {
    this.leases = new Leases(this.own("leases"));
    this.gridLinks = new GridLinks(dir);
    this.batches = new Batches(this.own("batches"));
    this.shells = new Shells(this.own("shells"));
  }

  private own(...parts: string[]): string {
    return join(this.dir, ".dora", ...parts);
  }

  get metricSources(): MetricSources {
    this.sources ??= storedMetricSources(this.dir);
    return this.sources;
  }

  /** Leaves the `metrics` setting for jobs, and for readers that have no project. */
  keepMetricSources(): void {
    if (!this.hasKeptSources) storeMetricSources(this.dir, this.metricSources);
    this.hasKeptSources = true;
  }

  /** The file that names the remote whose XPs this folder holds. */
  get fetchedMark(): string {
    return this.own("fetched.json");
  }

  /** Whether `dora fetch` made this folder. */
  get holdsCopies(): boolean {
    this.isCopy ??= fs.existsSync(this.fetchedMark);
    return this.isCopy;
  }

  /** Whether `path` leads to this very folder, and not to one that it was copied or moved from. */
  isAt(path: string | undefined): boolean {
    return path === this.dir || (path !== undefined && fs.existsSync(path) && !isCopyOf(this.dir, path));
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

  scoreboard(contest: Contest): Scoreboard {
    return new Scoreboard(this.own("contests", contest.id), contest);
  }

  /** Takes these XPs out of every contest. Call it before their folders go. */
  forgetScores(sigs: readonly string[]): Promise<void> {
    return forgetScores(this.own("contests"), new Set(sigs));
  }

  searches(grid: string): Searches {
    checkGridName(grid);
    return new Searches(this.own("searches"), grid);
  }

  /** Every search that has a record, whether or not its grid still lists it. */
  allSearches(): SearchName[] {
    const grids = listFolder(this.own("searches")).filter(isGridName);
    return grids.flatMap((grid) => Array.from(this.searches(grid).names(), (name) => ({ grid, name })));
  }

  /** The searches that may still add trials. Finding them takes one call. */
  openSearches(): SearchName[] {
    return openSearchesIn(this.own("searches"));
  }

  get known(): KnownSignatures {
    return new KnownSignatures(this.own("known"));
  }

  private recordedScheme(): string | undefined {
    const read = (): { signature: string } | undefined =>
      readState(this.own("store.json"), (data) => typeof data.signature === "string");
    return unlessDamaged(read)?.signature;
  }

  /** The scheme that the XPs here were named under, if there are any. */
  foundScheme(): SchemeName | undefined {
    const [sig] = this.sigs();
    return sig === undefined ? undefined : sig.length === 8 ? "python-dora" : "default";
  }

  /** Refuses a folder whose XPs were named under the other scheme, since every one of them would run again. */
  checkScheme(scheme: SchemeName): void {
    const recorded = this.recordedScheme();
    this.prepared = recorded !== undefined;
    const found = recorded ?? this.foundScheme();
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
    if (!this.prepared) {
      this.ignoreInGit();
      replaceFile(this.own("store.json"), stateText({ signature: scheme }));
      this.prepared = true;
    }
    this.keepMetricSources();
  }

  xp(sig: string): XpFolder {
    if (!isSig(sig)) throw new DoraError(`"${sig}" is not a signature.`);
    return new XpFolder(sig, `${this.dir}/xps/${sig}`);
  }

  sigs(): string[] {
    return listFolder(join(this.dir, "xps")).filter(isSig);
  }

  /** The XPs whose folder is a link to another place. */
  linkedXps(): { sig: string; target: string }[] {
    const entries = ifPresent(() => fs.readdirSync(join(this.dir, "xps"), { withFileTypes: true })) ?? [];
    return entries.flatMap((entry) => {
      const target =
        entry.isSymbolicLink() && isSig(entry.name) && ifPresent(() => fs.realpathSync(this.xp(entry.name).path));
      return target ? { sig: entry.name, target } : [];
    });
  }

  /** Changes whenever a command takes or releases the lock, and so whenever one may have changed a job. */
  commandStamp(): string | undefined {
    return stampOf(this.lockFolder);
  }

  /** Hands the trash what interrupted commands left behind. The caller holds the lock. */
  gatherScraps(): void {
    for (const parent of [join(this.dir, "xps"), this.clonesFolder, this.releasesFolder]) this.trash.gather(parent);
    // Format 1 also has a folder for this.
    bestEffort(() => fs.rmSync(this.own("trash"), { recursive: true, force: true }));
  }

  /** Takes what a job wrote after its folder was deleted out of the way of the next job. Gives its new place. */
  setAside(folder: XpFolder): string | undefined {
    const place = join(this.dir, "xps", `${folder.sig}.leftovers-${uniqueToken()}`);
    return ifPresent(() => fs.renameSync(folder.path, place) ?? place);
  }

  /**
   * Writes a file for the command that `dora info` shows, and gives its path. It is kept apart, so that showing the
   * command makes no XP folder. Of one with secrets, each user has a copy that nobody else can read.
   */
  debugFile(name: string, text: string, { hasSecrets }: { hasSecrets: boolean }): string {
    const path = this.own("debug", hasSecrets ? `${process.getuid?.()}.${name}` : name);
    bestEffort(() => {
      if (hasSecrets) removeFile(this.own("debug", name));
    });
    bestEffort(() => {
      if (readText(path) !== text) replaceFile(path, text, hasSecrets ? PRIVATE : {});
    });
    return path;
  }

  private gridPath(name: string): string {
    checkGridName(name);
    return this.own("grids", `${name}.json`);
  }

  gridNames(): string[] {
    const ours = listFolder(this.own("grids")).flatMap((file) => (file.endsWith(".json") ? file.slice(0, -5) : []));
    return [...new Set([...ours, ...pythonDora.gridNames(this.dir).filter(isGridName)])];
  }

  readGrid(name: string): GridList | DamagedFileError | undefined {
    const isSigList = (list: unknown): boolean => isStringList(list) && list.every(isSig);
    const ours = orDamaged(() =>
      readState<GridList>(this.gridPath(name), (data) =>
        [data.sigs, data.dropped, data.awaited ?? [], ...Object.values(data.contests ?? {})].every(isSigList),
      ),
    );
    const sigs = ours ? [] : pythonDora.gridSigs(this.dir, name);
    return sigs.length > 0 ? { sigs, dropped: [] } : ours;
  }

  async writeGrid(name: string, list: GridList): Promise<void> {
    // An empty list is kept only where it must hide Python Dora's.
    const isEmpty = list.sigs.length + list.dropped.length === 0;
    if (isEmpty && pythonDora.gridSigs(this.dir, name).length === 0) await disk.remove(this.gridPath(name));
    else await disk.replace(this.gridPath(name), stateText(list), { durable: true });
  }
}
