import { isRecord } from "../base/collections.js";
import { UsageError } from "../base/errors.js";
import { remembered } from "../config/remembered.js";
import { type Metrics, problemOf, readHistory } from "../store/history.js";
import { type Digest, STATISTICS, type Statistic } from "../store/history-digests.js";
import { streamNames, streamPath } from "../store/streams.js";
import type { XpFolder } from "../store/xp-folder.js";
import { sectionOf } from "./fields.js";
import { bestStep, isMissing } from "./statistics.js";

type Curves = Map<string, unknown[]>;

/** A history or a stream, by metric. Every curve has `length` values. */
export interface Log {
  curves: Curves;
  length: number;
  /** What could not be read. */
  problem?: string | undefined;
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
  private logs = new Map<string, Log>();

  of(owner: object): Map<string, Log> {
    if (owner !== this.owner) [this.owner, this.logs] = [owner, new Map()];
    return this.logs;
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

export function digestOf({ curves, length, problem }: Log): Digest {
  const values = [...curves.values()].flatMap((curve) => {
    const extreme = (sign: 1 | -1): unknown => curve[bestStep(curve, sign) ?? -1] ?? null;
    return [curve.findLast((value) => !isMissing(value)) ?? null, extreme(1), extreme(-1)];
  });
  return { epochs: length, keys: new Map(Array.from(curves.keys(), (key, at) => [key, at])), values, problem };
}

/** The history and the streams of one XP. A file is opened when one of its metrics is asked for. */
export class XpMetrics {
  private historyDigest: Digest | undefined;
  private streamDigests: Map<string, Digest> | undefined;
  private streamList: readonly string[] | undefined;

  constructor(
    private readonly folder: XpFolder,
    readonly history: () => Metrics[],
    private readonly cache: CurveCache,
  ) {}

  get streams(): readonly string[] {
    this.streamList ??= streamNames(this.folder.path);
    return this.streamList;
  }

  stream(name: string): Metrics[] {
    return readHistory(streamPath(this.folder.path, name));
  }

  protected read(log: string): Log {
    const entries = log === HISTORY ? this.history() : this.stream(log);
    return { ...extendLog(entries), problem: problemOf(entries) };
  }

  /** What could not be read, in the files that have been looked at so far. */
  get problems(): string[] {
    if (!this.historyDigest?.problem && !this.streamDigests) return [];
    const digests = [this.historyDigest, ...(this.streamDigests?.values() ?? [])];
    return digests.flatMap((digest) => (digest?.problem ? `${this.folder.sig}: ${digest.problem}` : []));
  }

  takeDigest(digest: Digest): void {
    this.historyDigest = digest;
  }

  takeStreams(names: readonly string[]): void {
    this.streamList = names;
  }

  private log(name: string): Log {
    const loaded = this.cache.of(this);
    const log = loaded.get(name) ?? this.read(name);
    loaded.set(name, log);
    return log;
  }

  digest(log: string): Digest {
    if (log === HISTORY) {
      this.historyDigest ??= digestOf(this.log(log));
      return this.historyDigest;
    }
    this.streamDigests ??= new Map();
    return remembered(this.streamDigests, log, () => digestOf(this.log(log)));
  }

  get epochs(): number {
    return this.digest(HISTORY).epochs;
  }

  private places(field: string): readonly Place[] {
    const possible = possiblePlaces(field);
    return possible.filter(
      ([log, key]) => (log === HISTORY || this.streams.includes(log)) && this.digest(log).keys.has(key),
    );
  }

  private place(field: string): Place | undefined {
    const places = this.places(field);
    if (places.length > 1) {
      const choices = places.map(qualified).join(" or ");
      throw new UsageError(`${field} is in both the history and a stream of ${this.folder.sig}. Write ${choices}.`);
    }
    return places[0];
  }

  /** Undefined if the XP has no such metric. */
  statistic(field: string, statistic: Statistic): unknown {
    const place = this.place(field);
    if (!place) return undefined;
    const { keys, values } = this.digest(place[0]);
    return values[STATISTICS.length * (keys.get(place[1]) ?? 0) + STATISTICS.indexOf(statistic)];
  }

  last(field: string): unknown {
    return this.statistic(field, "last");
  }

  curve(field: string): unknown[] | undefined {
    const place = this.place(field);
    return place && this.log(place[0]).curves.get(place[1]);
  }

  /** Each metric by its short name, unless that would mean something else. */
  names(): string[] {
    return [HISTORY, ...this.streams].flatMap((log) =>
      Array.from(this.digest(log).keys.keys(), (key) => {
        const short = log === HISTORY ? key : `${log}.${key}`;
        const isClear =
          sectionOf(short) === "metric" && !/^(history|stream)\./.test(short) && this.places(short).length === 1;
        return isClear ? short : qualified([log, key]);
      }),
    );
  }
}
