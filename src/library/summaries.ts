import { stat } from "../base/disk.js";
import { sha1 } from "../base/hash.js";
import { numericJson, parsePlain } from "../config/json.js";
import type { Workspace } from "../project/workspace.js";
import { isStored, type Sheep } from "../reconcile/sheep.js";
import { type Bookmark, Follower } from "../store/appended.js";
import { Cache, stampFrom, WORTH_CACHING } from "../store/cache.js";
import type { Metrics } from "../store/history.js";
import { HistorySummary } from "../store/history-summary.js";
import { historyOf } from "./views.js";

/** `values` is the JSON of the last entry, then of the latest values if the last entry lacks some. */
type Saved = [sig: string, bookmark: Bookmark, epochs: number, values: string];

const NO_HISTORY = new HistorySummary();

function saved(sig: string, { bookmark, collector }: Follower<HistorySummary>): Saved {
  const { epochs, last, latest } = collector;
  const keys = (flat: HistorySummary["latest"]): string => JSON.stringify([...flat.keys()]);
  const isAll = keys(new HistorySummary([last]).latest) === keys(latest);
  return [sig, bookmark, epochs, numericJson(isAll ? [last] : [last, [...latest]])];
}

function restored(path: string, [, bookmark, epochs, values]: Saved): Follower<HistorySummary> {
  const [last, latest = []] = parsePlain(values) as [Metrics, [string, unknown][]?];
  const summary = new HistorySummary();
  for (const [key, value] of latest) summary.latest.set(key, value);
  summary.add(last, epochs);
  return new Follower(path, summary, { bookmark });
}

/** Summaries of histories, where a second look reads only what was appended. */
export class Summaries {
  private readonly followers = new Map<string, Follower<HistorySummary>>();
  private readonly cache: Cache<Saved[]> | undefined;
  private readonly cached: Map<string, Saved>;

  /** With a grid's name, the second look may be that of a later command. */
  constructor(
    private readonly project: Workspace,
    grid?: string,
  ) {
    this.cache = grid === undefined ? undefined : new Cache(project.store.dir, `histories-2-${sha1(grid)}`);
    this.cached = new Map(this.cache?.read()?.map((entry) => [entry[0], entry]));
  }

  /** `stamp` is that of the history, for a caller that has it already. See `Follower.read`. */
  of(sheep: Sheep, stamp?: string): HistorySummary {
    const { sig, folder } = sheep;
    if (!isStored(sheep)) return NO_HISTORY;
    if (this.project.settings.readHistory) return new HistorySummary(historyOf(this.project, sig));
    let follower = this.followers.get(sig);
    if (!follower) {
      const entry = this.cached.get(sig);
      follower = entry ? restored(folder.historyPath, entry) : new Follower(folder.historyPath, new HistorySummary());
      this.followers.set(sig, follower);
    }
    follower.read(stamp);
    follower.collector.problem = follower.bookmark.problem;
    return follower.collector;
  }

  /** As `of`, for many XPs side by side. */
  async load(sheep: Sheep): Promise<HistorySummary> {
    const found = await stat(sheep.folder.historyPath);
    return this.of(sheep, found ? stampFrom(found) : "");
  }

  /** Keeps what was read for the next command. `sigs` are all of the grid's. */
  save(sigs: readonly string[]): void {
    const moved = [...this.followers].filter(
      ([sig, { bookmark }]) => bookmark.stamp !== "" && bookmark !== this.cached.get(sig)?.[1],
    );
    if (!this.cache || moved.length < WORTH_CACHING) return;
    for (const [sig, follower] of moved) this.cached.set(sig, saved(sig, follower));
    this.cache.write(sigs.map((sig) => this.cached.get(sig)).filter((entry) => entry !== undefined));
  }
}
