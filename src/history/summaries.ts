// The summaries of many XPs, with the one cache of metrics. A row holds for as long as the files behind it are unchanged.
import { sha1 } from "../base/hash.js";
import { after, type Soon } from "../base/soon.js";
import { WORTH_CACHING } from "../store/cache.js";
import { RowCache } from "../store/row-cache.js";
import type { XpFolder } from "../store/xp-folder.js";
import { type FileWork, runSoon } from "./files/file-work.js";
import { stillHolds, type Watch } from "./files/watch.js";
import { type Histories, HistoryFollower, type HistorySource, historySourceOf } from "./source.js";
import type { Summary } from "./summary.js";
import { type RowShape, SummaryRows } from "./summary-row.js";

/** What the row of a program's own files holds under: a digest of the `metrics` setting, and those files. */
interface Condition {
  setting: string;
  watch: Watch;
}

/** For the rows of a program's own files, whose stamps are in their `Condition`. */
const NO_STAMP = { ino: 0, size: 0, ctimeMs: 0 };
/** Metric files of this size are worth a cache even for one XP. */
const COSTLY_BYTES = 2 ** 18;

export interface SummaryOptions {
  /** Names the cache's file, so that a small grid does not load the rows of a large `dir`. Without it, nothing is kept. */
  scope?: string | undefined;
  /** There are few XPs, so their pushed histories are read sooner than a large cache is. */
  areFew?: boolean;
  needsExtremes?: boolean;
}

export class Summaries {
  private readonly followers = new Map<string, HistoryFollower>();
  private opened: { cache: RowCache<RowShape>; rows: SummaryRows<Condition> } | undefined;
  private settingDigest: string | undefined;
  private isCostly = false;

  constructor(
    private readonly histories: Histories,
    private readonly options: SummaryOptions = {},
  ) {}

  private cacheFor({ kind }: HistorySource): typeof this.opened {
    const { scope, areFew } = this.options;
    // What a project's own function reads is not known, and so cannot be cached.
    if (scope === undefined || kind === "hook" || (areFew && kind === "pushed")) return undefined;
    if (!this.opened) {
      const cache = new RowCache<RowShape>(this.histories.store.dir, `histories-4-${sha1(scope)}`);
      this.opened = { cache, rows: new SummaryRows(cache) };
    }
    return this.opened;
  }

  private get setting(): string {
    this.settingDigest ??= sha1(JSON.stringify(this.histories.store.metricSources)).slice(0, 12);
    return this.settingDigest;
  }

  /** `mayGrow` keeps the XP's follower, so that the next call reads only what was added. `isUnstarted` spares a search for files. */
  of(folder: XpFolder, how: { mayGrow?: boolean; isUnstarted?: boolean } = {}): Soon<Summary | undefined> {
    return after(runSoon(historySourceOf(this.histories, folder)), (source) => {
      if (source.kind === "files" && how.isUnstarted) return undefined;
      return this.cached(folder, source) ?? runSoon(this.read(folder, source, how.mayGrow ?? false));
    });
  }

  private cached({ sig }: XpFolder, source: HistorySource): Summary | undefined {
    if (!("found" in source)) return undefined;
    const opened = this.cacheFor(source);
    const row = opened?.cache.find(sig);
    if (!opened || !row?.isOf(source.found)) return undefined;
    const summary = opened.rows.plainSummaryIn(row) ?? opened.rows.speltSummaryIn(row)?.summary;
    return this.options.needsExtremes && !summary?.extremes ? undefined : summary;
  }

  private *read(folder: XpFolder, source: HistorySource, mayGrow: boolean): FileWork<Summary> {
    const { sig } = folder;
    const opened = this.cacheFor(source);
    const row = source.kind === "files" && !this.followers.has(sig) && opened?.cache.find(sig);
    const stored = row ? opened?.rows.speltSummaryIn(row) : undefined;
    if (stored?.extra?.setting === this.setting && (yield* stillHolds(folder.path, stored.extra.watch)))
      return stored.summary;

    const follower = this.followers.get(sig) ?? new HistoryFollower(this.histories, folder);
    const { summary, isSure, watch } = yield* follower.summarize(source, {
      needsExtremes: !!this.options.needsExtremes,
    });
    // Thousands of finished XPs need no follower each.
    if (mayGrow) this.followers.set(sig, follower);
    else this.followers.delete(sig);
    if (watch) opened?.cache.set(sig, NO_STAMP, opened.rows.rowOf(summary, { setting: this.setting, watch }));
    else if (isSure && "found" in source) opened?.cache.set(sig, source.found, opened.rows.rowOf(summary));
    const bytes = watch?.reduce((sum, [, stamp]) => sum + (Number(stamp.split(" ")[1]) || 0), 0) ?? 0;
    this.isCostly ||= bytes >= COSTLY_BYTES;
    return summary;
  }

  /** Keeps what was read for the next command. `sigs` are all those of the scope. */
  save(sigs: () => readonly string[]): void {
    this.opened?.cache.save(sigs, this.isCostly ? 1 : WORTH_CACHING);
    this.isCostly = false;
  }
}
