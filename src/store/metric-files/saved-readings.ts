// A cache of what was parsed of each long file, so that the next command goes on from there.
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { listFolder } from "../../base/files.js";
import { sha1 } from "../../base/hash.js";
import { Cache } from "../cache.js";
import type { XpFolder } from "../xp-folder.js";
import type { Parsed, Reading } from "./growing-file.js";
import type { MetricSources } from "./setting.js";

const PREFIX = "metric-file-1-";
/** Parsing less than this again costs less than a cache. */
const LONG_BYTES = 2 ** 20;
/** A reading is saved again once its file is this many times as long. */
const GROWTH = 1.1;

/** Its format keeps maps and NaN, and is faster than JSON. */
const v8 = (): typeof import("node:v8") => createRequire(import.meta.url)("node:v8");

const swept = new Set<string>();

export class SavedReadings {
  private readonly savedAt = new WeakMap<Parsed, number>();

  constructor(
    private readonly folder: XpFolder,
    private readonly sources: MetricSources,
  ) {}

  private cache(path: string): Cache<never> {
    return new Cache(this.folder.dir, `${PREFIX}${this.folder.sig}-${sha1(path).slice(0, 12)}`);
  }

  /** The reading may be out of date, which its stamp and edges show. */
  load<P extends Parsed>(path: string, size: number): Reading<P> | undefined {
    const bytes = size >= LONG_BYTES && this.cache(path).readBytes();
    if (!bytes) return undefined;
    try {
      const { patterns, reading }: { patterns: string; reading: Reading<P> } = v8().deserialize(bytes);
      this.savedAt.set(reading.parsed, reading.parsed.offset);
      return patterns === JSON.stringify(this.sources.log) ? reading : undefined;
    } catch {
      // A newer Node wrote it.
      return undefined;
    }
  }

  keep(path: string, reading: Reading<Parsed>): void {
    const { parsed } = reading;
    if (parsed.offset < Math.max(LONG_BYTES, GROWTH * (this.savedAt.get(parsed) ?? 0))) return;
    this.savedAt.set(parsed, parsed.offset);
    const cache = this.cache(path);
    cache.writeBytes(v8().serialize({ patterns: JSON.stringify(this.sources.log), reading }));
    if (swept.has(this.folder.dir)) return;
    swept.add(this.folder.dir);
    const sigs = new Set(listFolder(dirname(this.folder.path)));
    cache.removeOthers((name) => name.startsWith(PREFIX) && !sigs.has(name.slice(PREFIX.length).split("-")[0] ?? ""));
  }
}
