// The history of an XP that pushed none, from what its program wrote for other tools, or printed.

import { relative } from "node:path";
import { sha1 } from "../base/hash.js";
import { hasEnded } from "../store/attempts.js";
import type { MetricSources } from "../store/metrics-setting.js";
import { upgradedReport } from "../store/older-reports.js";
import type { XpFolder } from "../store/xp-folder.js";
import { oneAfterAnother } from "./assemble/from-curves.js";
import { historyFromFiles } from "./assemble/from-files.js";
import { historyFromFoundLines, historyFromLines } from "./assemble/from-rows.js";
import { type FileWork, list, stat } from "./files/file-work.js";
import { Finder, type Found } from "./files/find.js";
import { FollowedFile } from "./files/followed-file.js";
import type { FileKind } from "./files/kinds.js";
import { isSame, stillHolds, sureStamp, TOO_NEW, type Watch } from "./files/watch.js";
import { mergeLogs, PatternReader, type PrintedReader } from "./formats/printed.js";
import { AutoReader } from "./formats/printed-auto.js";
import { EMPTY_HISTORY, type History, problemFrom } from "./history.js";
import { isCounter, type SeriesReader } from "./series.js";
import { KnownStarts } from "./starts.js";

export interface FilesReading {
  readonly history: History;
  /** Changes whenever the history may have. */
  readonly revision: string;
  /** While this holds, so does the rest. Absent if nothing short of another reading can tell. */
  readonly watch: Watch | undefined;
}

/** What the attempts' folder showed. Its stamp changes whenever a job starts or ends. */
interface Jobs {
  stamp: string;
  logs: string[];
  haveEnded: boolean;
  /** The last one was ended from outside, perhaps in the middle of a line. */
  wasCutOff: boolean;
}

interface Followed {
  kind: FileKind;
  file: FollowedFile<SeriesReader>;
}

const NO_FILES: Found = { files: new Map(), watch: [], hasBlindSpots: false, problems: [] };
const THOROUGH_EVERY_MS = 30_000;

function hasMetrics({ kind, file }: Followed): boolean {
  const { columns, rowCount } = file.reader.series;
  // One JSON object in a file of any name is a dump of settings.
  const isEnough = kind.expectation !== "text" || rowCount > 1 || !file.path.endsWith(".json");
  return isEnough && [...columns.keys()].some((name) => !isCounter(name));
}

/** Reading again costs a `stat` for each metric file and each folder above one, and reads only what has grown. */
export class ProgramFiles {
  private readonly finder: Finder | undefined;
  private readonly starts: KnownStarts;
  /** The last search, how the jobs stood before it, and when the next thorough one is due. */
  private search: { found: Found; isWide: boolean; jobs: Jobs | undefined; dueAt: number } | undefined;
  private jobs: Jobs | undefined;
  /** By path within the XP's folder. */
  private files = new Map<string, Followed>();
  private logs = new Map<string, FollowedFile<PrintedReader>>();
  private last: Omit<FilesReading, "watch"> | undefined;

  constructor(
    private readonly folder: XpFolder,
    private readonly sources: MetricSources,
    /** Asked before a file is opened. */
    private readonly mayRead?: (path: string) => boolean,
  ) {
    this.finder = !this.readsLogs || sources.files.length > 0 ? new Finder(folder.path, sources.files) : undefined;
    this.starts = new KnownStarts(folder);
  }

  private get readsLogs(): boolean {
    return this.sources.log.length > 0 || this.sources.findsInLog === true;
  }

  private *lookAtJobs(): FileWork<Jobs> {
    const { folder } = this;
    const found = yield* stat(folder.attemptsPath);
    if (this.jobs && isSame(this.jobs.stamp, found)) return this.jobs;
    const attempts = folder.attemptsAmong(((yield* list(folder.attemptsPath)) ?? []).map(({ name }) => name));
    const last = attempts.at(-1);
    const report = upgradedReport(last?.report.readIfWhole());
    const haveEnded = !last || hasEnded(report) || report?.state === "killed" || !!last.verdict.readIfWhole();
    // A higher status may be a shell's way to say that the program was killed.
    const hasExitedItself = report?.exitCode !== undefined && report.exitCode > 0 && report.exitCode < 100;
    const wasCutOff = !!last && report?.state !== "completed" && !hasExitedItself;
    const logs = attempts.map((files) => relative(folder.path, files.logPath()));
    this.jobs = { stamp: sureStamp(found), logs, haveEnded, wasCutOff };
    return this.jobs;
  }

  private *findFiles(finder: Finder, isWide: boolean): FileWork<Found> {
    const search = this.search?.isWide === isWide ? this.search : undefined;
    // Folders that are not watched are searched when a job has started or ended, and now and then while one runs.
    const jobs = search?.found.hasBlindSpots ? yield* this.lookAtJobs() : undefined;
    const isThorough = !search || (!!jobs && (jobs !== search.jobs || (!jobs.haveEnded && Date.now() >= search.dueAt)));
    if (search && !isThorough && (yield* stillHolds(this.folder.path, search.found.watch))) return search.found;
    const found = yield* finder.find({ isWide, isThorough, states: (paths) => this.starts.newestOf(paths) });
    this.search = {
      found,
      isWide,
      jobs: jobs ?? (found.hasBlindSpots ? yield* this.lookAtJobs() : undefined),
      dueAt: isThorough ? Date.now() + THOROUGH_EVERY_MS : search.dueAt,
    };
    return found;
  }

  private *follow(kinds: Iterable<readonly [string, FileKind]>): FileWork<Map<string, Followed>> {
    const followed = new Map<string, Followed>();
    for (const [path, kind] of kinds) {
      const options = { mayRead: this.mayRead, marks: () => this.starts.marksOf(path) };
      const file =
        this.files.get(path)?.file ??
        new FollowedFile(`${this.folder.path}/${path}`, () => kind.newReader(path), options);
      yield* file.catchUp();
      followed.set(path, { kind, file });
    }
    return followed;
  }

  /** The usual kinds of file, and the others only if those give nothing. */
  private *readFiles(finder: Finder): FileWork<Found> {
    const wasWide = this.search?.isWide ?? false;
    const first = yield* this.findFiles(finder, wasWide);
    const usual = yield* this.follow([...first.files].filter(([, kind]) => kind.isUsual));
    const isWide = ![...usual.values()].some((one) => hasMetrics(one) || one.file.reader.hasOpenLine);
    const found = isWide === wasWide ? first : yield* this.findFiles(finder, isWide);
    this.files = new Map([...usual, ...(yield* this.follow([...found.files].filter(([path]) => !usual.has(path))))]);
    return found;
  }

  private *readLogs({ logs: paths }: Jobs): FileWork<void> {
    const { log, findsInLog } = this.sources;
    const newReader = (): PrintedReader => (findsInLog ? new AutoReader() : new PatternReader(log));
    const follow = (path: string): FollowedFile<PrintedReader> =>
      this.logs.get(path) ?? new FollowedFile(`${this.folder.path}/${path}`, newReader, { mayRead: this.mayRead });
    this.logs = new Map(paths.map((path) => [path, follow(path)]));
    for (const file of this.logs.values()) yield* file.catchUp();
  }

  /** A last line with no end counts once its job is over. Gives the jobs, if that is still to come. */
  private *closeLines(isOver: boolean): FileWork<Jobs | undefined> {
    const logs = [...this.logs.values()];
    for (const log of logs.slice(0, -1)) if (log.reader.hasOpenLine) log.closeLine({ isTorn: false });
    const open = [...Array.from(this.files.values(), ({ file }) => file), ...logs].filter(
      ({ reader }) => reader.hasOpenLine,
    );
    if (open.length === 0) return undefined;
    const jobs = yield* this.lookAtJobs();
    if (!isOver && !jobs.haveEnded) return jobs;
    for (const file of open) file.closeLine({ isTorn: !isOver && jobs.wasCutOff });
    return undefined;
  }

  private assembleLogs(): History {
    if (!this.readsLogs) return EMPTY_HISTORY;
    const lines = mergeLogs(Array.from(this.logs.values(), ({ reader }) => reader.series));
    return this.sources.findsInLog ? historyFromFoundLines(lines) : historyFromLines(lines);
  }

  private assemble(found: Found): History {
    const notes = [...this.files].flatMap(([path, { file }]) =>
      [...(file.failure ? [file.failure] : []), ...file.reader.series.notes.values()].map((note) => `${path} ${note}`),
    );
    const files = [...this.files]
      .filter(([, one]) => one.kind.expectation === undefined || hasMetrics(one))
      .map(([path, { kind, file }]) => ({ path, format: kind.format, series: file.reader.series }));
    const ofFiles = historyFromFiles(files, {
      notes: [...found.problems, ...notes],
      knowsFirstStart: () => this.starts.knowsFirstStart(),
    });
    const ofLogs = this.assembleLogs();
    const unread = [...this.logs.values()].flatMap(({ failure }) => (failure ? `its log ${failure}` : []));
    const problem = problemFrom([...[ofFiles, ofLogs].flatMap((history) => history.problem ?? []), ...unread]);
    return { ...oneAfterAnother(ofFiles, ofLogs), problem };
  }

  /** `isOver` is the runner's word that the program has completed, before its report says so. */
  *read({ isOver = false } = {}): FileWork<FilesReading> {
    const { folder, finder } = this;
    const found = finder ? yield* this.readFiles(finder) : NO_FILES;
    const jobs = this.readsLogs ? yield* this.lookAtJobs() : undefined;
    if (jobs) yield* this.readLogs(jobs);
    const awaited = yield* this.closeLines(isOver);

    const all = [...Array.from(this.files, ([path, { file }]) => [path, file] as const), ...this.logs];
    const revision = sha1(`${found.problems} ${all.map(([path, file]) => [path, file.revision, file.failure])}`);
    if (revision !== this.last?.revision) this.last = { revision, history: this.assemble(found) };

    const searchedAt = found.hasBlindSpots ? this.search?.jobs : undefined;
    const watch = [...found.watch, ...all.map(([path, { stamp }]) => [path, stamp] as const)];
    const earliest = searchedAt ?? jobs ?? awaited;
    if (earliest) watch.push([relative(folder.path, folder.attemptsPath), earliest.stamp]);
    const isSure = watch.every(([, stamp]) => stamp !== TOO_NEW) && (searchedAt?.haveEnded ?? true);
    return { ...this.last, watch: isSure ? watch : undefined };
  }
}
