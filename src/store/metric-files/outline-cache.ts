// Keeps what a table or a query needs of each XP's metric files, for as long as the paths that it watches are unchanged.
import { sha1 } from "../../base/hash.js";
import { numericJson, parsePlain } from "../../config/json.js";
import { RowCache } from "../row-cache.js";
import type { Store } from "../store.js";
import type { XpFolder } from "../xp-folder.js";
import { type FileHistory, MetricFiles } from "./reader.js";
import { runLater } from "./steps.js";
import { stillHolds, type Watch } from "./watch.js";

/** These rows carry their stamps in their text. */
const NO_STAMP = { ino: 0, size: 0, ctimeMs: 0 };
/** A history this long takes as long to read as many short ones. */
const COSTLY_ENTRIES = 2000;

/** `Outline` must be plain data. */
export class OutlineCache<Outline> {
  private rows: RowCache<never> | undefined;
  private settingDigest: string | undefined;
  private isCostly = false;
  private readonly followed = new Map<string, { files: MetricFiles; history: FileHistory; outline: Outline }>();

  /** With no name, nothing is kept for the next command. */
  constructor(
    private readonly store: Store,
    private readonly name: string | undefined,
    private readonly outlineOf: (history: FileHistory) => Outline,
  ) {}

  /** A digest of the `metrics` setting, since a row holds only under the one that it was read with. */
  private get setting(): string {
    this.settingDigest ??= sha1(JSON.stringify(this.store.metricSources)).slice(0, 12);
    return this.settingDigest;
  }

  private async stored(folder: XpFolder): Promise<Outline | undefined> {
    const { store, name } = this;
    if (name) this.rows ??= new RowCache(store.dir, name);
    const text = this.rows?.find(folder.sig)?.text;
    if (!text) return undefined;
    // The cache's digest has vouched for this text.
    const { setting, watch, outline } = parsePlain(text) as { setting: string; watch: Watch; outline: Outline };
    return setting === this.setting && (await runLater(stillHolds(folder.path, watch))) ? outline : undefined;
  }

  /** For an XP that `mayGrow`, the next call reads only what was added. */
  async of(folder: XpFolder, { mayGrow = false } = {}): Promise<Outline> {
    const before = this.followed.get(folder.sig);
    const stored = before ? undefined : await this.stored(folder);
    if (stored) return stored;
    const files = before?.files ?? new MetricFiles(folder, this.store.metricSources);
    const history = await runLater(files.read());
    const { entries, problem, watch } = history;
    const isSame = before?.history.entries === entries && before.history.problem === problem;
    const outline = isSame ? before.outline : this.outlineOf(history);
    if (watch)
      this.rows?.set(folder.sig, NO_STAMP, {
        numbers: [],
        text: numericJson({ setting: this.setting, watch, outline }),
      });
    if (watch && entries.length >= COSTLY_ENTRIES) this.isCostly = true;
    if (mayGrow) this.followed.set(folder.sig, { files, history, outline });
    else this.followed.delete(folder.sig);
    return outline;
  }

  save(sigsToKeep: () => readonly string[]): void {
    this.rows?.save(sigsToKeep, this.isCostly ? 1 : undefined);
    this.isCostly = false;
  }
}
