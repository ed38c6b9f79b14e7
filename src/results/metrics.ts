// The metrics of one XP, by the names that fields give them: those of its history and of its streams.
import { UsageError } from "../base/errors.js";
import { shortList } from "../base/text.js";
import { remembered } from "../config/remembered.js";
import type { Curve } from "../history/curve.js";
import { runNow } from "../history/files/file-work.js";
import type { History } from "../history/history.js";
import { PushedLog } from "../history/pushed-log.js";
import { type Histories, readHistory } from "../history/source.js";
import { meaningsIn, type Summary, summaryOf } from "../history/summary.js";
import { streamNames, streamPath } from "../store/streams.js";
import type { XpFolder } from "../store/xp-folder.js";
import { sectionOf } from "./fields.js";

/** A stream's name, or this for the history. */
export const HISTORY = "";

/** Where an XP's history and streams come from. */
export interface Logs {
  streams(folder: XpFolder): readonly string[];
  read(folder: XpFolder, log: string): History;
}

/** Reads them from their files. It holds those of one XP at a time, so that memory does not grow with the number of XPs. */
export class StoredLogs implements Logs {
  private sig: string | undefined;
  private held = new Map<string, History>();

  /** `readOwn` gives the history in another shape than it has on disk. */
  constructor(
    histories: Histories,
    private readonly readOwn = (folder: XpFolder): History => readHistory(histories, folder),
  ) {}

  streams(folder: XpFolder): readonly string[] {
    return streamNames(folder.path);
  }

  read(folder: XpFolder, log: string): History {
    if (folder.sig !== this.sig) [this.sig, this.held] = [folder.sig, new Map()];
    return remembered(this.held, log, () =>
      log === HISTORY ? this.readOwn(folder) : runNow(new PushedLog(streamPath(folder.path, log)).read()).history,
    );
  }
}

type Place = [log: string, key: string];

const qualified = ([log, key]: Place): string => (log === HISTORY ? `history.${key}` : `stream.${log}.${key}`);

const placesByField = new Map<string, Place[]>();

/** "train.loss" may be a key of the history, or the key "loss" of the stream "train". */
const possiblePlaces = (field: string): Place[] =>
  remembered(placesByField, field, () => {
    const [, qualifier, name = ""] = /^(?:(history|stream)\.)?(.*)$/s.exec(field) ?? [];
    const stream = name.slice(0, Math.max(0, name.indexOf(".")));
    const places: Place[] = qualifier === "stream" ? [] : [[HISTORY, name]];
    return qualifier !== "history" && stream ? [...places, [stream, name.slice(stream.length + 1)]] : places;
  });

/** A file is opened when one of its metrics is asked for, and not even then if its summary has the answer. */
export class XpMetrics {
  private historySummary: Summary | undefined;
  private streamSummaries: Map<string, Summary> | undefined;
  private streamList: readonly string[] | undefined;

  constructor(
    private readonly folder: XpFolder,
    private readonly logs: Logs,
  ) {}

  get streams(): readonly string[] {
    this.streamList ??= this.logs.streams(this.folder);
    return this.streamList;
  }

  /** What could not be read, in the files that have been looked at so far. */
  get problems(): string[] {
    if (!this.historySummary?.problem && !this.streamSummaries) return [];
    const summaries = [this.historySummary, ...(this.streamSummaries?.values() ?? [])];
    return summaries.flatMap((summary) => (summary?.problem ? `${this.folder.sig}: ${summary.problem}` : []));
  }

  takeSummary(summary: Summary | undefined): void {
    this.historySummary = summary;
  }

  takeStreams(names: readonly string[]): void {
    this.streamList = names;
  }

  summary(log: string): Summary {
    if (log === HISTORY && this.historySummary) return this.historySummary;
    const read = (): Summary => summaryOf(this.logs.read(this.folder, log), { revision: "", isPushed: false });
    if (log !== HISTORY) {
      this.streamSummaries ??= new Map();
      return remembered(this.streamSummaries, log, read);
    }
    this.historySummary = read();
    return this.historySummary;
  }

  private places(field: string): Place[] {
    const places: Place[] = [];
    for (const [log, name] of possiblePlaces(field))
      if (log === HISTORY || this.streams.includes(log))
        for (const key of meaningsIn(this.summary(log), name)) places.push([log, key]);
    return places;
  }

  private place(field: string): Place | undefined {
    const places = this.places(field);
    if (places.length < 2) return places[0];
    const { sig } = this.folder;
    if (places.every(([log]) => log === HISTORY)) {
      const names = shortList(
        places.map(([, key]) => key),
        12,
      );
      throw new UsageError(`${sig} has several curves named ${field}: ${names}. Name one of them.`);
    }
    throw new UsageError(
      `${field} is in both the history and a stream of ${sig}. Write ${places.map(qualified).join(" or ")}.`,
    );
  }

  /** `last` and the methods after it give undefined if the XP has no such metric. */
  last(field: string): unknown {
    const place = this.place(field);
    return place && this.summary(place[0]).latest.get(place[1]);
  }

  extreme(field: string, which: "min" | "max"): unknown {
    const place = this.place(field);
    return place && this.summary(place[0]).extremes?.[which].get(place[1]);
  }

  byEntry(field: string): unknown[] | undefined {
    const place = this.place(field);
    return place && this.logs.read(this.folder, place[0]).byEntry(place[1]);
  }

  /** With `beside`, it is the curve of that name in the history or stream which has `field`. */
  curve(field: string, beside?: string): Curve | undefined {
    const place = this.place(field);
    return place && this.logs.read(this.folder, place[0]).curves.get(beside ?? place[1]);
  }

  /** Each metric by its short name, unless that would mean something else. */
  names(): string[] {
    return [HISTORY, ...this.streams].flatMap((log) =>
      Array.from(this.summary(log).latest.keys(), (key) => {
        const short = log === HISTORY ? key : `${log}.${key}`;
        const isClear =
          sectionOf(short) === "metric" && !/^(history|stream)\./.test(short) && this.places(short).length === 1;
        return isClear ? short : qualified([log, key]);
      }),
    );
  }
}
