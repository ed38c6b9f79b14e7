import { isDeepStrictEqual } from "node:util";
import { remembered } from "../../config/remembered.js";
import { historyFromEntries } from "../../history/assemble/from-rows.js";
import { flatten, type Metrics } from "../../history/entry.js";
import { runSoon } from "../../history/files/file-work.js";
import { EMPTY_HISTORY, type History } from "../../history/history.js";
import { PushedLog } from "../../history/pushed-log.js";
import { HistoryFollower } from "../../history/source.js";
import type { Workspace } from "../../project/workspace.js";
import { HISTORY, XpMetrics } from "../../results/metrics.js";
import type { ResultXp } from "../../results/types.js";
import { listStreams, streamPath } from "../../store/streams.js";
import type { XpFolder } from "../../store/xp-folder.js";
import { isServable } from "./confine.js";
import type { LoadedExplorer } from "./explorer.js";

/** An explorer sees only entries. A metric that it leaves as it is keeps all its points. */
function withEntries(history: History, entries: readonly Metrics[]): History {
  const reshaped = historyFromEntries(entries);
  const curves = Array.from(reshaped.curves, ([name, curve]) => {
    const isUntouched = isDeepStrictEqual(reshaped.byEntry(name), history.byEntry(name));
    return [name, (isUntouched && history.curves.get(name)) || curve] as const;
  });
  return { ...reshaped, curves: new Map(curves) };
}

/** The curves of one XP, as its project's explorer reshapes them. A look reads only what was appended. */
export class LiveMetrics {
  metrics: XpMetrics;
  /** What the explorer's `processHistory` gave. */
  summary = new Map<string, unknown>();
  private readonly logs = new Map<string, { read: History; shown: History }>();
  private readonly follower: HistoryFollower;
  private readonly streams = new Map<string, PushedLog>();
  private readonly mayRead: (path: string) => boolean;

  constructor(
    project: Workspace,
    private readonly folder: XpFolder,
    private readonly explorer: LoadedExplorer,
  ) {
    this.mayRead = (path) => isServable(project.store, path);
    this.follower = new HistoryFollower(project, folder, this.mayRead);
    this.metrics = this.held();
  }

  private held(): XpMetrics {
    return new XpMetrics(this.folder, {
      streams: () => [...this.logs.keys()].filter((log) => log !== HISTORY),
      read: (_, log) => this.logs.get(log)?.shown ?? EMPTY_HISTORY,
    });
  }

  /** What could not be read, in each file. */
  get problems(): string[] {
    return [...this.logs.values()].flatMap(({ read }) => read.problem ?? []);
  }

  private async read(log: string): Promise<History> {
    if (log === HISTORY) return (await runSoon(this.follower.read())).history;
    const stream = remembered(
      this.streams,
      log,
      () => new PushedLog(streamPath(this.folder.path, log), { mayRead: this.mayRead }),
    );
    return (await runSoon(stream.read())).history;
  }

  private explored(history: History, xp: ResultXp): History {
    const { processMetrics, processHistory, replaceHistory } = this.explorer;
    if (!processMetrics && !processHistory && !replaceHistory) return history;
    const entries = history.entries().map((entry) => processMetrics?.(entry, xp) ?? entry);
    if (processHistory) this.summary = flatten(entries.length > 0 ? processHistory([...entries], xp) : {});
    if (entries.length === 0 || (!processMetrics && !replaceHistory)) return history;
    return withEntries(history, replaceHistory?.(entries, xp) ?? entries);
  }

  /** Says whether anything changed. */
  async look(xp: ResultXp): Promise<boolean> {
    const before = this.metrics;
    for (const log of new Set([HISTORY, ...this.logs.keys(), ...(await listStreams(this.folder.path))])) {
      const read = await this.read(log);
      if (read === this.logs.get(log)?.read) continue;
      this.logs.set(log, { read, shown: log === HISTORY ? this.explored(read, xp) : read });
      this.metrics = this.held();
    }
    return this.metrics !== before;
  }
}
