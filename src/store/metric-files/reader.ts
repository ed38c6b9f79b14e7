// The history of an XP that has none of ours, from what its program wrote for other tools.
import { relative } from "node:path";
import { sha1 } from "../../base/hash.js";
import { hasEnded } from "../attempts.js";
import type { Metrics } from "../history-entry.js";
import type { XpFolder } from "../xp-folder.js";
import { CSV } from "./csv.js";
import { Finder, type Found } from "./find.js";
import { type Format, type Parsed, type Reading, readOn } from "./growing-file.js";
import type { FileKind } from "./kinds.js";
import { entriesOfLogs, logFormat, type ParsedLog } from "./log-lines.js";
import { Merger } from "./merge.js";
import { SavedReadings } from "./saved-readings.js";
import type { Series } from "./series.js";
import type { MetricSources } from "./setting.js";
import { type FileWork, list, stat } from "./steps.js";
import { EVENTS } from "./tensorboard.js";
import { TRAINER } from "./trainer-state.js";
import { isSame, stillHolds, sureStamp, TOO_NEW, type Watch } from "./watch.js";

export interface FileHistory {
  /** An entry that did not change since the reading before is the same object. */
  readonly entries: readonly Metrics[];
  /** Changes whenever an entry may have. */
  readonly revision: string;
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

const FORMATS: Record<FileKind, Format<Series>> = { events: EVENTS, csv: CSV, trainer: TRAINER };
const NO_FILES: Found = { files: new Map(), watch: [], hasBlindSpots: false, problems: [] };
const MOST_NOTES = 3;
const THOROUGH_EVERY_MS = 30_000;

/** Reading again costs a `stat` for each metric file and each folder above one, and reads only what has grown. */
export class MetricFiles {
  private readonly finder: Finder | undefined;
  private readonly logFormat: Format<ParsedLog> | undefined;
  private readonly merger = new Merger();
  private readonly saved: SavedReadings;
  /** The last search, how the jobs stood before it, and when the next thorough one is due. */
  private search: { found: Found; jobs: Jobs | undefined; dueAt: number } | undefined;
  private jobs: Jobs | undefined;
  /** By path within the XP's folder. */
  private series = new Map<string, Reading<Series>>();
  private logs = new Map<string, Reading<ParsedLog>>();
  private last: Pick<FileHistory, "entries" | "revision"> | undefined;

  constructor(
    private readonly folder: XpFolder,
    sources: MetricSources,
    /** Asked before a file is opened. */
    private readonly mayRead?: (path: string) => boolean,
  ) {
    const { log, files } = sources;
    this.finder = log.length === 0 || files.length > 0 ? new Finder(folder.path, files) : undefined;
    this.logFormat = log.length > 0 ? logFormat(log) : undefined;
    this.saved = new SavedReadings(folder, sources);
  }

  private *lookAtJobs(): FileWork<Jobs> {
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

  private *findFiles(finder: Finder): FileWork<Found> {
    const { search } = this;
    // Folders that are not watched are searched when a job has started or ended, and now and then while one runs.
    const jobs = search?.found.hasBlindSpots ? yield* this.lookAtJobs() : undefined;
    const thorough = !search || (!!jobs && (jobs !== search.jobs || (!jobs.haveEnded && Date.now() >= search.dueAt)));
    if (search && !thorough && (yield* stillHolds(this.folder.path, search.found.watch))) return search.found;
    const found = yield* finder.find({ thorough });
    this.search = {
      found,
      jobs: jobs ?? (found.hasBlindSpots ? yield* this.lookAtJobs() : undefined),
      dueAt: thorough ? Date.now() + THOROUGH_EVERY_MS : search.dueAt,
    };
    return found;
  }

  private *readAll<P extends Parsed>(
    formats: Iterable<readonly [string, Format<P>]>,
    before: ReadonlyMap<string, Reading<P>>,
  ): FileWork<Map<string, Reading<P>>> {
    const readings = new Map<string, Reading<P>>();
    for (const [path, format] of formats) {
      const how = { mayRead: this.mayRead, saved: (size: number) => this.saved.load<P>(path, size) };
      readings.set(path, yield* readOn(`${this.folder.path}/${path}`, format, before.get(path), how));
    }
    return readings;
  }

  *read(): FileWork<FileHistory> {
    const { folder, finder, logFormat } = this;
    const found = finder ? yield* this.findFiles(finder) : NO_FILES;
    const jobs = logFormat && (yield* this.lookAtJobs());
    const formats = Array.from(found.files, ([path, kind]) => [path, FORMATS[kind]] as const);
    this.series = yield* this.readAll(formats, this.series);
    if (logFormat && jobs)
      this.logs = yield* this.readAll(
        jobs.logs.map((path) => [path, logFormat]),
        this.logs,
      );

    const all = [...this.series, ...this.logs];
    const revision = sha1(`${jobs?.haveEnded} ${all.map(([path, { file }]) => [path, file?.stamp, file?.edges])}`);
    if (revision !== this.last?.revision) {
      const files = [...found.files].flatMap(([path, kind]) => {
        const series = this.series.get(path)?.parsed;
        return series ? { path, kind, series } : [];
      });
      const logs = Array.from(this.logs.values(), ({ parsed }) => parsed);
      this.last = { revision, entries: this.merger.merge(files).concat(entriesOfLogs(logs, jobs?.haveEnded ?? true)) };
      for (const [path, reading] of all) this.saved.keep(path, reading);
    }
    const problems = all.flatMap(([path, { parsed }]) => (parsed.problem ? `${path} ${parsed.problem}` : []));
    const notes = [...found.problems, ...problems].slice(0, MOST_NOTES);

    const searchedAt = found.hasBlindSpots ? this.search?.jobs : undefined;
    const watch = [...found.watch, ...all.map(([path, { stamp }]) => [path, stamp] as const)];
    const earliest = searchedAt ?? jobs;
    if (earliest) watch.push([relative(folder.path, folder.attemptsPath), earliest.stamp]);
    const isSure = watch.every(([, stamp]) => stamp !== TOO_NEW) && (searchedAt?.haveEnded ?? true);
    return {
      ...this.last,
      problem: notes.length > 0 ? `${notes.join("; ")}.` : undefined,
      watch: isSure ? watch : undefined,
    };
  }
}
