import { historyOf } from "../../library/views.js";
import type { Workspace } from "../../project/workspace.js";
import { CurveCache, extendLog, HISTORY, type Log, XpMetrics } from "../../results/metrics.js";
import type { StoredXp } from "../../results/stored-xp.js";
import { type Collector, Follower } from "../../store/appended.js";
import type { Metrics } from "../../store/history.js";
import { flattenInto } from "../../store/history-summary.js";
import { type FileHistory, MetricFiles } from "../../store/metric-files/reader.js";
import { runLater } from "../../store/metric-files/steps.js";
import { listStreams, streamPath } from "../../store/streams.js";
import type { XpFolder } from "../../store/xp-folder.js";
import { isServable } from "./confine.js";
import type { LoadedExplorer } from "./explorer.js";

/** Reads fields as a query does, from logs that are in memory. */
class HeldMetrics extends XpMetrics {
  constructor(
    folder: XpFolder,
    private readonly logs: ReadonlyMap<string, Log>,
  ) {
    super(folder, () => [], new CurveCache());
  }

  override get streams(): string[] {
    return [...this.logs.keys()].filter((log) => log !== HISTORY);
  }

  protected override read(log: string): Log {
    return this.logs.get(log) ?? extendLog([]);
  }
}

interface News {
  entries: Metrics[];
  /** The entries replace all that were read before. */
  isWhole: boolean;
}

/** Holds entries until they are taken. */
class NewEntries implements Collector {
  readonly keepsEntries = true;
  private news: News = { entries: [], isWhole: true };

  add(entry: Metrics): void {
    this.news.entries.push(entry);
  }

  clear(): void {
    this.news = { entries: [], isWhole: true };
  }

  take(): News | undefined {
    const { news } = this;
    this.news = { entries: [], isWhole: false };
    return news.isWhole || news.entries.length > 0 ? news : undefined;
  }
}

/** The curves of one XP, as its project's explorer reshapes them. A look reads only what was appended. */
export class LiveMetrics {
  metrics: XpMetrics;
  /** What the explorer's `processHistory` gave. */
  summary = new Map<string, unknown>();
  private readonly logs = new Map<string, Log>();
  private readonly files = new Map<string, Follower<NewEntries>>();
  /** Kept only for an explorer that takes whole histories. */
  private history: Metrics[] = [];
  private customText: string | undefined;
  /** Set while the XP has no history of ours. */
  private foreign: { files: MetricFiles; history: FileHistory } | undefined;

  constructor(
    private readonly project: Workspace,
    private readonly folder: XpFolder,
    private readonly explorer: LoadedExplorer,
  ) {
    this.metrics = new HeldMetrics(folder, this.logs);
  }

  private async news(log: string): Promise<News | undefined> {
    const { project, folder } = this;
    if (log === HISTORY && project.settings.readHistory) {
      const entries = historyOf(project, folder.sig);
      const before = this.customText;
      this.customText = `${entries.length} ${[...flattenInto(new Map(), entries.at(-1) ?? {})]}`;
      return before === this.customText ? undefined : { entries, isWhole: true };
    }
    const path = log === HISTORY ? folder.historyPath : streamPath(folder.path, log);
    const mayRead = (at: string): boolean => isServable(project.store, at);
    const found = log === HISTORY ? await folder.findHistory() : undefined;
    if (log === HISTORY && !found) return this.newsInMetricFiles(mayRead);
    if (log === HISTORY) this.foreign = undefined;
    const file = this.files.get(log) ?? new Follower(path, new NewEntries(), { mayRead });
    this.files.set(log, file);
    await file.catchUp(found);
    return file.collector.take();
  }

  private async newsInMetricFiles(mayRead: (path: string) => boolean): Promise<News | undefined> {
    const before = this.foreign?.history.entries;
    const files = this.foreign?.files ?? new MetricFiles(this.folder, this.project.store.metricSources, mayRead);
    const history = await runLater(files.read());
    this.foreign = { files, history };
    this.files.delete(HISTORY);
    const isAppended = before?.every((entry, at) => entry === history.entries[at]);
    const entries = history.entries.slice(isAppended ? before?.length : 0);
    return isAppended && entries.length === 0 ? undefined : { entries, isWhole: !isAppended };
  }

  /** What could not be read, in each file. */
  get problems(): string[] {
    const readings = [this.foreign?.history, ...Array.from(this.files.values(), ({ bookmark }) => bookmark)];
    return readings.flatMap((reading) => reading?.problem ?? []);
  }

  private async take(log: string, xp: StoredXp): Promise<boolean> {
    const news = await this.news(log);
    if (!news) return false;
    const { processMetrics, processHistory, replaceHistory }: LoadedExplorer = log === HISTORY ? this.explorer : {};
    const entries = processMetrics ? news.entries.map((entry) => processMetrics(entry, xp)) : news.entries;
    if (processHistory || replaceHistory) this.history = news.isWhole ? entries : this.history.concat(entries);
    if (replaceHistory && this.history.length > 0) this.logs.set(log, extendLog(replaceHistory(this.history, xp)));
    else this.logs.set(log, extendLog(entries, news.isWhole ? undefined : this.logs.get(log)));
    this.metrics = new HeldMetrics(this.folder, this.logs);
    if (processHistory)
      this.summary = flattenInto(new Map(), this.history.length > 0 ? processHistory([...this.history], xp) : {});
    return true;
  }

  /** Says whether anything changed. */
  async look(xp: StoredXp): Promise<boolean> {
    const logs = new Set([HISTORY, ...this.logs.keys(), ...(await listStreams(this.folder.path))]);
    try {
      let hasNews = false;
      for (const log of logs) hasNews = (await this.take(log, xp)) || hasNews;
      return hasNews;
    } catch (error) {
      // Entries were lost with the error, so the next look starts again.
      this.files.clear();
      this.customText = undefined;
      this.foreign = undefined;
      throw error;
    }
  }
}
