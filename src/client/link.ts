// `xp.link`, through which a program reads and extends its history of metrics.
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { numericJson, parsePlain } from "../config/json.js";
import type { Metrics } from "../history/entry.js";
import { appendHistory, checkLineSize, openHistory, readEntries } from "../history/pushed-file.js";

/** An XP's history of metrics, with one entry for each epoch. */
export interface Link {
  /** All entries so far, those of earlier attempts included. */
  readonly history: Metrics[];
  pushMetrics(metrics: object): void;
  /** Replaces the history. Call it after loading a checkpoint, with the history saved in that checkpoint. */
  updateHistory(history: readonly object[]): void;
}

/** A copy, as it will read back, so that the caller can go on changing its own object. */
function entryOf(metrics: unknown): Metrics {
  const line = numericJson(metrics);
  checkLineSize(line);
  const entry = parsePlain(line);
  if (!isRecord(entry)) throw new DoraError(`Metrics must be an object such as { loss: 0.3 }, not ${line}.`);
  if ("$rewind" in entry) throw new DoraError('"$rewind" is reserved in a history. Give the metric another name.');
  return entry;
}

export class FileLink implements Link {
  private entries: Metrics[] | undefined;
  private opened = false;

  constructor(
    private readonly path: string,
    /** Absent on ranks whose metrics are not kept. */
    private readonly beforeWriting: (() => void) | undefined,
    private readonly read = (): Metrics[] => readEntries(path),
  ) {}

  get history(): Metrics[] {
    this.entries ??= this.read();
    return this.entries;
  }

  pushMetrics(metrics: object): void {
    const entry = entryOf(metrics);
    (this.beforeWriting ? this.entries : this.history)?.push(entry);
    this.append([entry]);
  }

  updateHistory(history: readonly object[]): void {
    if (!Array.isArray(history)) throw new DoraError("updateHistory takes a list with one object for each epoch.");
    const entries = history.map(entryOf);
    const stored = readEntries(this.path);
    let keep = 0;
    while (keep < stored.length && keep < entries.length && numericJson(stored[keep]) === numericJson(entries[keep]))
      keep++;
    this.append(entries.slice(keep), keep < stored.length ? keep : undefined);
    this.entries = entries;
  }

  private append(entries: readonly Metrics[], keep?: number): void {
    if (!this.beforeWriting) return;
    if (!this.opened) {
      this.beforeWriting();
      openHistory(this.path);
      this.opened = true;
    }
    appendHistory(this.path, entries, keep);
  }
}
