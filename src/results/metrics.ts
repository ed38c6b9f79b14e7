import { isRecord } from "../base/collections.js";
import { UsageError } from "../base/errors.js";
import { type Metrics, problemOf, readHistory } from "../store/history.js";
import { streamNames, streamPath } from "../store/streams.js";
import type { XpFolder } from "../store/xp-folder.js";
import { sectionOf } from "./fields.js";
import { isMissing } from "./statistics.js";

type Curves = Map<string, unknown[]>;

/** A history or a stream, by metric. Every curve has `length` values. */
export interface Log {
  curves: Curves;
  length: number;
}

/** A stream's name, or this for the history. */
export const HISTORY = "";

function addEntry(curves: Curves, entry: Metrics, prefix: string, step: number): void {
  for (const key in entry) {
    const value = entry[key];
    if (isRecord(value)) {
      addEntry(curves, value, `${prefix}${key}.`, step);
      continue;
    }
    const curve = curves.get(prefix + key) ?? [];
    if (curve.length === 0) curves.set(prefix + key, curve);
    while (curve.length < step) curve.push(null);
    curve[step] = value;
  }
}

/** Adds entries to the end of a log, in place. */
export function extendLog(entries: readonly Metrics[], log: Log = { curves: new Map(), length: 0 }): Log {
  for (const entry of entries) addEntry(log.curves, entry, "", log.length++);
  for (const curve of log.curves.values()) while (curve.length < log.length) curve.push(null);
  return log;
}

/** Holds the curves of one XP at a time, so that memory does not grow with the number of XPs. */
export class CurveCache {
  private owner: object | undefined;
  private logs = new Map<string, Curves>();

  of(owner: object): Map<string, Curves> {
    if (owner !== this.owner) [this.owner, this.logs] = [owner, new Map()];
    return this.logs;
  }
}

type Place = [log: string, key: string];

const qualified = ([log, key]: Place): string => (log === HISTORY ? `history.${key}` : `stream.${log}.${key}`);

/** The history and the streams of one XP. A file is opened when one of its metrics is asked for. */
export class XpMetrics {
  private readonly summaries = new Map<string, { length: number; last: Map<string, unknown> }>();
  private streamList: string[] | undefined;
  private readonly unread = new Map<string, string>();

  constructor(
    private readonly folder: XpFolder,
    readonly history: () => Metrics[],
    private readonly cache: CurveCache,
  ) {}

  get streams(): string[] {
    this.streamList ??= streamNames(this.folder.path);
    return this.streamList;
  }

  stream(name: string): Metrics[] {
    return readHistory(streamPath(this.folder.path, name));
  }

  protected read(log: string): Log {
    const entries = log === HISTORY ? this.history() : this.stream(log);
    const problem = problemOf(entries);
    if (problem) this.unread.set(log, `${this.folder.sig}: ${problem}`);
    return extendLog(entries);
  }

  /** What could not be read, in the files that have been opened so far. */
  get problems(): string[] {
    return [...this.unread.values()];
  }

  private curves(log: string): Curves {
    const loaded = this.cache.of(this);
    const known = loaded.get(log);
    if (known) return known;
    const { curves, length } = this.read(log);
    const last = new Map<string, unknown>();
    for (const [key, curve] of curves) last.set(key, curve.findLast((value) => !isMissing(value)) ?? null);
    loaded.set(log, curves);
    this.summaries.set(log, { length, last });
    return curves;
  }

  private lastValues(log: string): ReadonlyMap<string, unknown> {
    if (!this.summaries.has(log)) this.curves(log);
    return this.summaries.get(log)?.last ?? new Map();
  }

  get epochs(): number {
    this.lastValues(HISTORY);
    return this.summaries.get(HISTORY)?.length ?? 0;
  }

  private places(field: string): Place[] {
    const [, qualifier, name = ""] = /^(?:(history|stream)\.)?(.*)$/s.exec(field) ?? [];
    const places: Place[] = qualifier === "stream" ? [] : [[HISTORY, name]];
    const stream = name.slice(0, Math.max(0, name.indexOf(".")));
    if (qualifier !== "history" && stream && this.streams.includes(stream))
      places.push([stream, name.slice(stream.length + 1)]);
    return places.filter(([log, key]) => this.lastValues(log).has(key));
  }

  private place(field: string): Place | undefined {
    const places = this.places(field);
    if (places.length > 1) {
      const choices = places.map(qualified).join(" or ");
      throw new UsageError(`${field} is in both the history and a stream of ${this.folder.sig}. Write ${choices}.`);
    }
    return places[0];
  }

  last(field: string): unknown {
    const place = this.place(field);
    return place && this.lastValues(place[0]).get(place[1]);
  }

  curve(field: string): unknown[] | undefined {
    const place = this.place(field);
    return place && this.curves(place[0]).get(place[1]);
  }

  /** Each metric by its short name, unless that would mean something else. */
  names(): string[] {
    return [HISTORY, ...this.streams].flatMap((log) =>
      Array.from(this.lastValues(log).keys(), (key) => {
        const short = log === HISTORY ? key : `${log}.${key}`;
        const isClear =
          sectionOf(short) === "metric" && !/^(history|stream)\./.test(short) && this.places(short).length === 1;
        return isClear ? short : qualified([log, key]);
      }),
    );
  }
}
