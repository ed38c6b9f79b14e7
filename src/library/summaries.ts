// What tables show of histories. A second look reads only what was appended, even if it is a later command's.
import { isRecord } from "../base/collections.js";
import { sha1 } from "../base/hash.js";
import { after, type Soon } from "../base/soon.js";
import { numericJson, parsePlain } from "../config/json.js";
import type { Workspace } from "../project/workspace.js";
import { isStored, type Sheep } from "../reconcile/sheep.js";
import { type Bookmark, Follower } from "../store/appended.js";
import type { Metrics } from "../store/history.js";
import { flattenInto, HistorySummary, type Summary, type Values } from "../store/history-summary.js";
import { OutlineCache } from "../store/metric-files/outline-cache.js";
import type { FileHistory } from "../store/metric-files/reader.js";
import { RowCache, type StoredRow } from "../store/row-cache.js";
import type { HistoryFile } from "../store/xp-folder.js";
import { historyOf } from "./views.js";

export const NO_HISTORY: Summary = new HistorySummary();

/** A history up to this long is read anew when it grows, which costs less than a bookmark for each. */
const SHORT_BYTES = 8192;

/** A row's text. It is empty for a short history whose last entry has a number for every metric. */
interface Details {
  bookmark: Bookmark;
  last: Metrics;
  latest: [string, unknown][];
}

/** An entry of the same shape, with each value replaced. */
function mapValues(entry: Metrics, replace: () => unknown): Metrics {
  return Object.fromEntries(
    Object.entries(entry).map(([key, value]) => [key, isRecord(value) ? mapValues(value, replace) : replace()]),
  );
}

/** The shape of a last entry, and the position of each metric's value. */
interface Shape {
  entry: Metrics;
  positions: Map<string, number>;
}

const shapeOf = (entry: Metrics): Shape => ({
  entry,
  positions: new Map(Array.from(flattenInto(new Map(), entry).keys(), (key, at) => [key, at])),
});

/** Reads its values from the cache's row, whose numbers are the shape, the epochs and then those values. */
class CachedSummary implements Summary, Values {
  readonly problem = undefined;

  constructor(
    private readonly row: StoredRow,
    private readonly shape: Shape,
  ) {}

  get epochs(): number {
    return this.row.number(1);
  }

  get last(): Metrics {
    let at = 2;
    return mapValues(this.shape.entry, () => this.row.number(at++));
  }

  get latest(): Values {
    return this;
  }

  get(key: string): unknown {
    const at = this.shape.positions.get(key);
    return at === undefined ? undefined : this.row.number(2 + at);
  }

  keys(): Iterable<string> {
    return this.shape.positions.keys();
  }
}

function restored(path: string, row: StoredRow): Follower<HistorySummary> {
  // The cache's digest has vouched for this text.
  const { bookmark, last, latest } = parsePlain(row.text) as Details;
  const summary = new HistorySummary();
  for (const [key, value] of latest) summary.latest.set(key, value);
  summary.add(last, row.number(1));
  return new Follower(path, summary, { bookmark });
}

/** A summary as plain data. */
interface Outline extends Omit<Summary, "latest"> {
  latest: [string, unknown][];
}

function outlineOf({ entries, problem, revision }: FileHistory): Outline {
  const { epochs, last, latest } = new HistorySummary(entries);
  return { epochs, last, latest: [...latest], problem, revision };
}

const summaryOf = (outline: Outline): Summary =>
  outline.epochs > 0 || outline.problem ? { ...outline, latest: new Map(outline.latest) } : NO_HISTORY;

/** Its first job is still in the queue, so there are no files to look for. */
const isUnstarted = ({ state, latest }: Sheep): boolean =>
  (state === "pending" || state === "unknown") &&
  latest?.files.number === 1 &&
  !latest.report &&
  !latest.attempt.job.foreignName;

const mayGrow = ({ state }: Sheep): boolean => state === "running" || state === "unknown";

export class Summaries {
  private readonly followers = new Map<string, Follower<HistorySummary>>();
  private readonly cache: RowCache<Metrics> | undefined;
  private readonly shapes: Shape[];
  private readonly ofFiles: OutlineCache<Outline>;

  /** With a grid's name, it has a cache. */
  constructor(
    private readonly project: Workspace,
    grid?: string,
  ) {
    this.cache = grid === undefined ? undefined : new RowCache(project.store.dir, `histories-3-${sha1(grid)}`);
    this.shapes = this.cache?.shared.map(shapeOf) ?? [];
    this.ofFiles = new OutlineCache(project.store, grid && `metric-summaries-1-${sha1(grid)}`, outlineOf);
  }

  of(sheep: Sheep): Soon<Summary> {
    const { sig, folder } = sheep;
    if (!isStored(sheep) || (sheep.evidence.isJustMade && sheep.state === "pending")) return NO_HISTORY;
    if (this.project.settings.readHistory) return new HistorySummary(historyOf(this.project, sig));
    const row = this.cache?.find(sig);
    return after(folder.findHistory(), (file): Soon<Summary> => {
      if (!file)
        return isUnstarted(sheep) ? NO_HISTORY : this.ofFiles.of(folder, { mayGrow: mayGrow(sheep) }).then(summaryOf);
      const shape = row && this.shapes[row.number(0)];
      return shape && row.isOf(file.found) ? new CachedSummary(row, shape) : this.read(sheep, file, row);
    });
  }

  private async read(sheep: Sheep, file: HistoryFile, row: StoredRow | undefined): Promise<Summary> {
    const { sig, folder } = sheep;
    const { found } = file;
    const path = folder.historyPath;
    const follower =
      this.followers.get(sig) ?? (row?.text ? restored(path, row) : new Follower(path, new HistorySummary()));
    const before = follower.bookmark;
    await follower.catchUp(file);
    const { bookmark, collector: summary } = follower;
    summary.problem = bookmark.problem;
    if (bookmark !== before) this.cache?.set(sig, found, this.rowOf(follower, found.size));
    // Thousands of finished XPs need no follower each.
    if (mayGrow(sheep)) this.followers.set(sig, follower);
    return summary;
  }

  private rowOf({ bookmark, collector }: Follower<HistorySummary>, bytes: number): { numbers: number[]; text: string } {
    const { epochs, last, latest } = collector;
    const flat = flattenInto(new Map(), last);
    const values = [...flat.values()].filter((value) => typeof value === "number");
    let leaves = 0;
    const entry = mapValues(last, () => leaves++);
    const isAllNumbers = values.length === leaves && [...flat.keys()].join("\n") === [...latest.keys()].join("\n");
    const isPlain = isAllNumbers && bookmark.isSure && !bookmark.problem;
    const details: Details = { bookmark, last, latest: [...latest] };
    const text = isPlain && bytes <= SHORT_BYTES ? "" : numericJson(details);
    return { numbers: isPlain ? [this.cache?.share(entry) ?? -1, epochs, ...values] : [-1, epochs], text };
  }

  /** Keeps what was read for the next command. `sigs` are all of the grid's. */
  save(sigs: () => readonly string[]): void {
    this.cache?.save(sigs);
    this.ofFiles.save(sigs);
  }
}
