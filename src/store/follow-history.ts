// An XP's history, whoever wrote it: ours if that has anything in it, and otherwise the program's own files.
import fs from "node:fs";
import { type Collector, Follower } from "./appended.js";
import { type Metrics, problemOf, readHistory, withProblem } from "./history.js";
import { MetricFiles } from "./metric-files/reader.js";
import { type MetricSources, storedMetricSources } from "./metric-files/setting.js";
import { runLater, runNow } from "./metric-files/steps.js";
import type { XpFolder } from "./xp-folder.js";

/** The whole history, read once. */
export function readXpHistory(folder: XpFolder, sources: MetricSources): Metrics[] {
  const own = readHistory(folder.historyPath);
  if (own.length > 0 || problemOf(own) || fs.statSync(folder.historyPath, { throwIfNoEntry: false })?.size) return own;
  const { entries, problem } = runNow(new MetricFiles(folder, sources).read());
  return withProblem([...entries], problem);
}

class Entries implements Collector {
  readonly keepsEntries = true;
  all: Metrics[] = [];

  add(entry: Metrics): void {
    this.all.push(entry);
  }

  clear(): void {
    this.all = [];
  }
}

export interface FollowedHistory {
  /** All entries so far. The last may yet gain values, and a resume may replace any. Await one call before the next. */
  read(): Promise<readonly Metrics[]>;
}

/**
 * Follows an XP's history as it grows, with no project. A reading takes a few `stat` calls, parses only what was
 * added, and lists only folders that changed. `sources` is by default the `metrics` setting that its `dir` keeps.
 */
export function followHistory(
  folder: XpFolder,
  sources: MetricSources = storedMetricSources(folder.dir),
): FollowedHistory {
  const own = new Follower(folder.historyPath, new Entries());
  const files = new MetricFiles(folder, sources);
  return {
    async read() {
      const file = await folder.findHistory();
      if (!file) return (await runLater(files.read())).entries;
      await own.catchUp(file);
      return [...own.collector.all];
    },
  };
}
