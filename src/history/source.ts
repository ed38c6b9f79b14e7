// The one place that chooses where an XP's metrics come from, and the follower that all readers use.
import type fs from "node:fs";
import { relative } from "node:path";
import { sha1 } from "../base/hash.js";
import { numericJson } from "../config/json.js";
import { stampFrom } from "../store/cache.js";
import { CURVES_FILE } from "../store/fetched.js";
import { olderHistoryPath } from "../store/python-dora.js";
import type { Store } from "../store/store.js";
import type { XpFolder } from "../store/xp-folder.js";
import { historyFromEntries } from "./assemble/from-rows.js";
import { CopyReader } from "./copied.js";
import type { Metrics } from "./entry.js";
import { type FileWork, runNow, stat } from "./files/file-work.js";
import { FollowedFile } from "./files/followed-file.js";
import type { Watch } from "./files/watch.js";
import type { History } from "./history.js";
import { ProgramFiles } from "./program-files.js";
import { readEntries } from "./pushed-file.js";
import { PushedLog } from "./pushed-log.js";
import { KnownStarts } from "./starts.js";
import { type Summary, summaryOf } from "./summary.js";

/** What a reader must know of a project. A `Workspace` is one, and with no project the store alone will do. */
export interface Histories {
  readonly store: Store;
  /** The project's `readHistory`. */
  readonly historyHook?: ((folder: XpFolder) => Metrics[]) | undefined;
}

export type HistorySource =
  | { kind: "hook"; read: (folder: XpFolder) => Metrics[] }
  /** "pushed" is our history, or Python Dora's, which stands in for it until a job of ours has run. */
  | { kind: "pushed" | "copied"; path: string; found: fs.Stats }
  /** What the program wrote for other tools, or printed. */
  | { kind: "files" };

const FILES: HistorySource = { kind: "files" };

export function* historySourceOf({ store, historyHook }: Histories, folder: XpFolder): FileWork<HistorySource> {
  if (historyHook) return { kind: "hook", read: historyHook };
  if (store.holdsCopies) {
    const path = `${folder.path}/${CURVES_FILE}`;
    const found = yield* stat(path);
    if (found) return { kind: "copied", path, found };
  }
  let path: string | undefined = folder.historyPath;
  let found = yield* stat(path);
  if (!found) {
    path = olderHistoryPath(path);
    found = path === undefined ? undefined : yield* stat(path);
  }
  // An empty history counts as none, since a runner makes one for every job.
  return path !== undefined && found?.size ? { kind: "pushed", path, found } : FILES;
}

export interface Reading {
  readonly history: History;
  readonly revision: string;
  /** For a program's own files: while this holds, so does the history. */
  readonly watch?: Watch | undefined;
}

/** Follows an XP's history as it grows. A reading takes a few `stat` calls, and parses only what was added. Finish one before the next. */
export class HistoryFollower {
  private pushed: PushedLog | undefined;
  private copied: FollowedFile<CopyReader> | undefined;
  private files: ProgramFiles | undefined;
  private hooked: Reading | undefined;
  private summed: { history: History; summary: Summary } | undefined;

  constructor(
    private readonly histories: Histories,
    private readonly folder: XpFolder,
    /** Asked before a file is opened. One that is refused reads as empty. */
    private readonly mayRead?: (path: string) => boolean,
  ) {}

  private pushedAt(path: string): PushedLog {
    const { folder, mayRead } = this;
    if (this.pushed?.path === path) return this.pushed;
    const starts = new KnownStarts(folder);
    this.pushed = new PushedLog(path, { mayRead, marks: () => starts.marksOf(relative(folder.path, path)) });
    return this.pushed;
  }

  private *readFrom(source: HistorySource, isOver = false): FileWork<Reading> {
    const { folder, mayRead } = this;
    if (source.kind === "hook") {
      const entries = source.read(folder);
      const revision = sha1(numericJson(entries));
      if (revision !== this.hooked?.revision) this.hooked = { revision, history: historyFromEntries(entries) };
      return this.hooked;
    }
    if (source.kind === "files") {
      this.files ??= new ProgramFiles(folder, this.histories.store.metricSources, mayRead);
      return yield* this.files.read({ isOver });
    }
    if (source.kind === "pushed") return yield* this.pushedAt(source.path).read(source.found);
    this.copied ??= new FollowedFile(source.path, () => new CopyReader(() => readEntries(folder.historyPath)), {
      mayRead,
    });
    yield* this.copied.catchUp(source.found);
    return { history: this.copied.reader.history, revision: this.copied.revision };
  }

  /** The history is the same object for as long as nothing changes. `isOver` says that the program has just completed. */
  *read({ isOver = false } = {}): FileWork<Reading> {
    return yield* this.readFrom(yield* historySourceOf(this.histories, this.folder), isOver);
  }

  /** `isSure` says that the summary holds for as long as the source's file has the stamp that it was found with. */
  *summarize(
    source: HistorySource,
    { needsExtremes }: { needsExtremes: boolean },
  ): FileWork<{ summary: Summary; isSure: boolean; watch?: Watch | undefined }> {
    const skimmed =
      source.kind === "pushed" && !needsExtremes && (yield* this.pushedAt(source.path).skim(source.found));
    const isSure = (): boolean =>
      "found" in source && (source.kind === "pushed" ? this.pushed : this.copied)?.stamp === stampFrom(source.found);
    if (skimmed) return { summary: skimmed, isSure: isSure() };
    const { history, revision, watch } = yield* this.readFrom(source);
    if (this.summed?.history !== history)
      this.summed = { history, summary: summaryOf(history, { revision, isPushed: source.kind === "pushed" }) };
    return { summary: this.summed.summary, isSure: isSure(), watch };
  }

  /** The entries alone, which for most sources takes no curves. */
  *entries(): FileWork<Metrics[]> {
    const source = yield* historySourceOf(this.histories, this.folder);
    if (source.kind === "hook") return source.read(this.folder);
    return source.kind === "pushed" ? readEntries(source.path) : (yield* this.readFrom(source)).history.entries();
  }
}

export const readHistory = (histories: Histories, folder: XpFolder): History =>
  runNow(new HistoryFollower(histories, folder).read()).history;

export const entriesOf = (histories: Histories, sig: string): Metrics[] =>
  runNow(new HistoryFollower(histories, histories.store.xp(sig)).entries());
