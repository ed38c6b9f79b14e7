import { DoraError, messageOf } from "../base/errors.js";
import { numericJson } from "../config/json.js";
import type { Metrics } from "../history/entry.js";
import { readEntries } from "../history/pushed-file.js";
import { type Artifact, artifactPath, listArtifacts, writeArtifact } from "../store/artifacts.js";
import {
  checkCheckpointName,
  checkpointNames,
  type Lengths,
  measureLogs,
  readCheckpoint,
  writeCheckpoint,
} from "../store/checkpoints.js";
import { streamNames, streamPath } from "../store/streams.js";
import type { XpFolder } from "../store/xp-folder.js";
import { artifactType, loadArtifact, saverOf } from "./artifact-types.js";
import { FileLink, type Link } from "./link.js";

/** Streams of metrics, checkpoints and artifacts. Only rank 0 writes; every rank can read. */
export interface Logger {
  /** Appends to a named stream, such as "train". Keys may differ from one call to the next. */
  logMetrics(stream: string, metrics: object): void;
  readMetrics(stream: string): Metrics[];
  /** Replaces the checkpoint of this name in one step. The default type, "v8", keeps typed arrays, Maps and bigints. */
  saveCheckpoint(name: string, value: unknown, type?: string): void;
  /**
   * Gives undefined if there is none. A job's first load, before it has saved any, is taken as its resume: the history
   * and the streams go back to what they were at that checkpoint. `rewind` says otherwise.
   */
  loadCheckpoint<T = unknown>(name: string, options?: { rewind?: boolean }): T | undefined;
  /** The type is "json", "text", "bytes", "image", "npy", "v8" or a registered one. Returns the file's path. */
  logArtifact(name: string, value: unknown, type: string): string;
  /** The type is needed only if two artifacts share the name. */
  loadArtifact<T = unknown>(name: string, type?: string): T;
  artifacts(): Artifact[];
}

const entriesAt = (path: string, length: number): Metrics[] => (length > 0 ? readEntries(path, length) : []);

export class FileLogger implements Logger {
  private readonly streams = new Map<string, Link>();
  /** What earlier runs had logged, until this one resumes or saves. Outside a job nothing resumes. */
  private inherited: Lengths | undefined;

  constructor(
    private readonly folder: XpFolder,
    private readonly link: Link,
    /** Absent on ranks that do not write. */
    private readonly beforeWriting: (() => void) | undefined,
    { isJob = false } = {},
  ) {
    if (isJob) this.inherited = measureLogs(folder);
  }

  private stream(name: string): Link {
    const stream = this.streams.get(name) ?? new FileLink(streamPath(this.folder.path, name), this.beforeWriting);
    this.streams.set(name, stream);
    return stream;
  }

  logMetrics(stream: string, metrics: object): void {
    if (typeof stream !== "string") throw new DoraError('The stream comes first: logMetrics("train", { loss }).');
    const link = this.stream(stream);
    if (this.beforeWriting) link.pushMetrics(metrics);
  }

  readMetrics(stream: string): Metrics[] {
    return readEntries(streamPath(this.folder.path, stream));
  }

  saveCheckpoint(name: string, value: unknown, type = "v8"): void {
    checkCheckpointName(name);
    const save = saverOf(value, type);
    this.inherited = undefined;
    if (!this.beforeWriting) return;
    this.beforeWriting();
    writeCheckpoint(this.folder, name, type, save);
  }

  loadCheckpoint<T>(name: string, { rewind = this.inherited !== undefined } = {}): T | undefined {
    const checkpoint = readCheckpoint(this.folder, name);
    if (!checkpoint) {
      if (rewind && checkpointNames(this.folder).length === 0) this.startOver();
      return undefined;
    }
    const type = artifactType(checkpoint.type);
    let value: unknown;
    try {
      value = type.load(checkpoint.path);
    } catch (cause) {
      // Rank 0 replaced it meanwhile.
      if (readCheckpoint(this.folder, name)?.path !== checkpoint.path) return this.loadCheckpoint(name, { rewind });
      throw new DoraError(`The checkpoint "${name}" in ${checkpoint.path} cannot be loaded: ${messageOf(cause)}`, {
        cause,
      });
    }
    if (rewind) this.replaceLogs(checkpoint.lengths, entriesAt);
    // The caller states the type of what it saved.
    return value as T;
  }

  /** With no checkpoint, training starts again: what earlier runs logged goes, and what this one has logged stays. */
  private startOver(): void {
    if (!this.inherited) return;
    this.replaceLogs(this.inherited, (path, length) => {
      const [earlier, present] = [entriesAt(path, length), readEntries(path)];
      const isUntouched = earlier.length > 0 && numericJson(present.slice(0, earlier.length)) === numericJson(earlier);
      return isUntouched ? present.slice(earlier.length) : undefined;
    });
  }

  private replaceLogs(lengths: Lengths, entriesFor: (path: string, length: number) => Metrics[] | undefined): void {
    this.inherited = undefined;
    const history = entriesFor(this.folder.historyPath, lengths.history);
    if (history) this.link.updateHistory(history);
    const streamLengths = new Map(Object.entries(lengths.streams));
    for (const name of this.beforeWriting ? streamNames(this.folder.path) : []) {
      const entries = entriesFor(streamPath(this.folder.path, name), streamLengths.get(name) ?? 0);
      if (entries) this.stream(name).updateHistory(entries);
    }
    // A link keeps the entries that it was given, and those of a stream are many.
    this.streams.clear();
  }

  logArtifact(name: string, value: unknown, type: string): string {
    const save = saverOf(value, type);
    const path = artifactPath(this.folder.path, type, name);
    if (!this.beforeWriting) return path;
    this.beforeWriting();
    writeArtifact(this.folder.path, path, save);
    return path;
  }

  loadArtifact<T>(name: string, type?: string): T {
    // The caller states the type of what it saved.
    return loadArtifact(this.folder, this.artifacts(), name, type) as T;
  }

  artifacts(): Artifact[] {
    return listArtifacts(this.folder.path);
  }
}
