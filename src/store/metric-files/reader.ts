// The history of an XP that has none of ours, from what its program wrote for other tools.
import { relative } from "node:path";
import { hasEnded } from "../attempts.js";
import type { Metrics } from "../history-entry.js";
import type { XpFolder } from "../xp-folder.js";
import { CSV } from "./csv.js";
import { Finder, type Found } from "./find.js";
import { type Format, type Parsed, type Reading, readOn } from "./growing-file.js";
import type { FileKind } from "./kinds.js";
import { joinRuns, logFormat, type ParsedLog } from "./log-lines.js";
import { Merger } from "./merge.js";
import type { Series } from "./series.js";
import type { MetricSources } from "./setting.js";
import { list, type Steps, stat } from "./steps.js";
import { EVENTS } from "./tensorboard.js";
import { TRAINER } from "./trainer-state.js";
import { isSame, stillHolds, sureStamp, TOO_NEW, type Watch } from "./watch.js";

export interface FileHistory {
  /** The same list as at the reading before, if nothing changed. An entry that did not change is the same object. */
  readonly entries: readonly Metrics[];
  readonly problem: string | undefined;
  /** While this holds, so does the rest. Absent if nothing short of another reading can tell. */
  readonly watch: Watch | undefined;
}

/** What the attempts' folder showed. Its stamp changes whenever a job starts or ends. */
interface Jobs {
  stamp: string;
  logs: string[];
  haveEnded: boolean;
}

/** By path within the XP's folder. */
interface Readings {
  series: Map<string, Reading<Series>>;
  logs: Map<string, Reading<ParsedLog>>;
}

const FORMATS: Record<FileKind, Format<Series>> = { events: EVENTS, csv: CSV, trainer: TRAINER };
const NO_FILES: Found = { files: new Map(), watch: [], hasBlindSpots: false, problems: [] };
const THOROUGH_EVERY_MS = 30_000;

/** Reading again costs a `stat` for each metric file and each folder above one, and reads only what has grown. */
export class MetricFiles {
  private readonly finder: Finder | undefined;
  private readonly logFormat: Format<ParsedLog> | undefined;
  private readonly merger = new Merger();
  private found: Found | undefined;
  private thoroughAt = 0;
  private jobs: Jobs | undefined;
  private readings: Readings | undefined;
  private last: { fromFiles: Metrics[]; logState: string; entries: Metrics[] } | undefined;

  constructor(
    private readonly folder: XpFolder,
    sources: MetricSources,
    /** Asked before a file is opened. */
    private readonly mayRead?: (path: string) => boolean,
  ) {
    const { log, files } = sources;
    this.finder = log.length === 0 || files.length > 0 ? new Finder(folder.path, files) : undefined;
    this.logFormat = log.length > 0 ? logFormat(log) : undefined;
  }

  private *lookAtJobs(): Steps<Jobs> {
    const { folder } = this;
    const found = yield* stat(folder.attemptsPath);
    if (this.jobs && isSame(this.jobs.stamp, found)) return this.jobs;
    const attempts = folder.attemptsAmong(((yield* list(folder.attemptsPath)) ?? []).map(({ name }) => name));
    const last = attempts.at(-1);
    const report = last?.report.readIfWhole();
    const haveEnded = !last || hasEnded(report) || report?.state === "killed" || !!last.verdict.readIfWhole();
    const logs = attempts.map((files) => relative(folder.path, files.logPath()));
    this.jobs = { stamp: sureStamp(found), logs, haveEnded };
    return this.jobs;
  }

  private *findFiles(finder: Finder): Steps<Found> {
    const { found, jobs } = this;
    // Folders that are not watched are searched when a job has started or ended, and now and then while one runs.
    const isDue = found?.hasBlindSpots && !jobs?.haveEnded && Date.now() >= this.thoroughAt;
    const thorough = !found || (found.hasBlindSpots && ((yield* this.lookAtJobs()) !== jobs || !!isDue));
    if (found && !thorough && (yield* stillHolds(this.folder.path, found.watch))) return found;
    if (thorough) this.thoroughAt = Date.now() + THOROUGH_EVERY_MS;
    this.found = yield* finder.find({ thorough });
    if (this.found.hasBlindSpots && !this.jobs) {
      // A job that ended during the search may have written after it. Its stamp is then too new to be believed.
      yield* this.lookAtJobs();
    }
    return this.found;
  }

  private *readAll<P extends Parsed>(
    formats: Iterable<readonly [string, Format<P>]>,
    before: ReadonlyMap<string, Reading<P>> | undefined,
  ): Steps<Map<string, Reading<P>>> {
    const readings = new Map<string, Reading<P>>();
    for (const [path, format] of formats)
      readings.set(path, yield* readOn(`${this.folder.path}/${path}`, format, before?.get(path), this.mayRead));
    return readings;
  }

  private entriesOf({ files }: Found, { series, logs }: Readings): Metrics[] {
    const fromFiles = this.merger.merge(
      [...series].map(([path, { parsed }]) => ({ path, kind: files.get(path) ?? "csv", series: parsed })),
    );
    const haveEnded = this.jobs?.haveEnded;
    const logState = `${haveEnded} ${[...logs.values()].map(({ file }) => `${file?.stamp} ${file?.edges}`)}`;
    if (this.last?.fromFiles !== fromFiles || this.last.logState !== logState) {
      const runs = [...logs.values()].flatMap(({ parsed: { runs, unended } }, at) => {
        const isOver = haveEnded || at < logs.size - 1;
        return unended && isOver ? [...runs.slice(0, -1), [...(runs.at(-1) ?? []), unended]] : runs;
      });
      this.last = { fromFiles, logState, entries: fromFiles.concat(joinRuns(runs)) };
    }
    return this.last.entries;
  }

  *read(): Steps<FileHistory> {
    const { folder, finder, logFormat } = this;
    const found = finder ? yield* this.findFiles(finder) : NO_FILES;
    const logPaths = logFormat ? (yield* this.lookAtJobs()).logs.map((path) => [path, logFormat] as const) : [];
    const filePaths = [...found.files].map(([path, kind]) => [path, FORMATS[kind]] as const);
    const before = this.readings;
    const readings = {
      series: yield* this.readAll(filePaths, before?.series),
      logs: yield* this.readAll(logPaths, before?.logs),
    };
    this.readings = readings;
    const entries = this.entriesOf(found, readings);

    const all = [...readings.series, ...readings.logs];
    const problems = all.flatMap(([path, { parsed }]) => (parsed.problem ? `${path} ${parsed.problem}` : []));
    const notes = [...found.problems, ...problems].slice(0, 3);
    const watch = [...found.watch, ...all.map(([path, { stamp }]) => [path, stamp] as const)];
    if (this.jobs) watch.push([relative(folder.path, folder.attemptsPath), this.jobs.stamp]);
    const isSure = watch.every(([, stamp]) => stamp !== TOO_NEW) && (!found.hasBlindSpots || this.jobs?.haveEnded);
    return {
      entries,
      problem: notes.length > 0 ? `${notes.join("; ")}.` : undefined,
      watch: isSure ? watch : undefined,
    };
  }
}
