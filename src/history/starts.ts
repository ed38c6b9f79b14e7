// Tells which start of a job wrote which part of a file, from what each start found when it began.
import fs from "node:fs";
import { relative } from "node:path";
import { replaceFile, stateText, withOpenFile } from "../base/files.js";
import { stampFrom } from "../store/cache.js";
import type { MetricSources } from "../store/metrics-setting.js";
import { type Start, type StartMark, type Starts, startsFile } from "../store/starts.js";
import type { XpFolder } from "../store/xp-folder.js";
import { type FileWork, open, runNow, stat } from "./files/file-work.js";
import { Finder } from "./files/find.js";
import { edgesOf } from "./files/followed-file.js";

/** Call it before the program starts, once no earlier job can write. `isFirst` says that no job has run in the folder. */
export function recordStart(folder: XpFolder, { files }: MetricSources, { isFirst }: { isFirst: boolean }): void {
  const paths = new Set([relative(folder.path, folder.historyPath)]);
  // The setting may change later, so the usual places are searched too.
  for (const globs of files.length > 0 ? [files, []] : [[]]) {
    const found = runNow(new Finder(folder.path, globs).find({ isWide: true, isThorough: true, states: "all" }));
    for (const path of found.files.keys()) paths.add(path);
  }
  const start: Start = {};
  for (const path of paths)
    withOpenFile(`${folder.path}/${path}`, (fd) => {
      const found = fs.fstatSync(fd);
      if (found.isFile() && found.size > 0) start[path] = { size: found.size, edges: edgesOf(fd, found.size) };
    });
  if (isFirst && Object.keys(start).length === 0) return;
  const file = startsFile(folder.path);
  const { starts = [], hasUnknownPast = isFirst || undefined } = file.readIfWhole() ?? {};
  replaceFile(file.path, stateText({ starts: [...starts, start], hasUnknownPast }), { existingFolder: true });
}

/** Reads an XP's starts again whenever there is a new one. */
export class KnownStarts {
  private known: Starts = { starts: [] };
  private stamp = "";

  constructor(private readonly folder: XpFolder) {}

  *catchUp(): FileWork<void> {
    const file = startsFile(this.folder.path);
    const found = yield* stat(file.path);
    const stamp = found ? stampFrom(found) : "";
    if (stamp !== this.stamp) [this.known, this.stamp] = [(found && file.readIfWhole()) ?? { starts: [] }, stamp];
  }

  /** `path` is within the XP's folder. */
  *marksOf(path: string): FileWork<StartMark[]> {
    yield* this.catchUp();
    return this.known.starts.map((found, at) => ({ start: at + 1, size: 0, edges: "", ...found[path] }));
  }

  /** Jobs of earlier releases recorded no starts, so their files may be from any number of them. */
  knowsFirstStart(): boolean {
    return !this.known.hasUnknownPast && this.folder.attempt(1).report.readIfWhole()?.recordsStarts === true;
  }

  /** The number of the start that last wrote a file which is always written whole. Nothing if it is absent or empty. */
  private *lastWriterOf(path: string): FileWork<number | undefined> {
    const fd = yield* open(`${this.folder.path}/${path}`);
    if (fd === undefined) return undefined;
    try {
      const { size } = fs.fstatSync(fd);
      const edges = edgesOf(fd, size);
      const isAsFound = (found: Start): boolean => found[path]?.size === size && found[path].edges === edges;
      return size === 0 ? undefined : this.known.starts.findLastIndex((found) => !isAsFound(found)) + 1;
    } finally {
      fs.closeSync(fd);
    }
  }

  /** A shorter rerun leaves the last checkpoints of the run before it in place. Nothing if the job started only once. */
  *newestOf(states: readonly string[]): FileWork<readonly string[] | undefined> {
    yield* this.catchUp();
    if (this.known.starts.length === 0) return undefined;
    let newest: { path: string; start: number } | undefined;
    for (const path of states.toReversed()) {
      const start = yield* this.lastWriterOf(path);
      if (start !== undefined && start > (newest?.start ?? -1)) newest = { path, start };
      if (start === this.known.starts.length) break;
    }
    return newest ? [newest.path] : [];
  }
}
