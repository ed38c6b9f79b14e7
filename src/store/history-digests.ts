// A cache of each metric's last, least and greatest value, so that most queries open no history.
import type fs from "node:fs";
import { sideBySide } from "../base/disk.js";
import { Progress, type Say } from "../base/progress.js";
import { after, type Soon } from "../base/soon.js";
import { numericJson, parsePlain } from "../config/json.js";
import { isOld } from "./appended.js";
import { WORTH_CACHING } from "./cache.js";
import { type Metrics, whileOpen } from "./history.js";
import { OutlineCache } from "./metric-files/outline-cache.js";
import { type Row, RowCache, type StoredRow } from "./row-cache.js";
import type { Store } from "./store.js";
import type { XpFolder } from "./xp-folder.js";

export const STATISTICS = ["last", "min", "max"] as const;
export type Statistic = (typeof STATISTICS)[number];

export interface Digest {
  readonly epochs: number;
  /** The position of each metric, by its dotted name. XPs with the same metrics share it. */
  readonly keys: ReadonlyMap<string, number>;
  /** For each metric in turn, one value for each of STATISTICS. */
  readonly values: ArrayLike<unknown>;
  /** What could not be read. */
  readonly problem: string | undefined;
}

/**
 * Gives each XP its digest, at one `stat` if the cache has it. `make` reads the history of one that it lacks,
 * and `digestOf` sums up the entries from a program's own files.
 * A row's numbers are its list of keys, its epochs and its values. What is no number goes into its text.
 */
export async function loadDigests<Xp extends { files: XpFolder }>(
  store: Store,
  xps: readonly Xp[],
  how: {
    make(xp: Xp): Digest;
    digestOf(entries: readonly Metrics[]): Digest;
    take(xp: Xp, digest: Digest): Soon<void>;
    say?: Say | undefined;
  },
): Promise<void> {
  const cache = xps.length >= WORTH_CACHING ? new RowCache<string[]>(store.dir, "history-digests-2") : undefined;
  const keyMaps = cache?.shared.map((keys) => new Map(keys.map((key, at) => [key, at]))) ?? [];
  const ofFiles = new OutlineCache(store, "metric-digests-1", ({ entries, problem }): Outline => {
    const { epochs, keys, values } = how.digestOf(entries);
    return { epochs, keys: [...keys.keys()], values: Array.from(values), problem };
  });
  const progress = new Progress("Reading histories", xps.length, how.say);

  const read = async (xp: Xp, found: fs.Stats): Promise<Digest> => {
    const { sig, historyPath } = xp.files;
    const digest = await whileOpen(historyPath, () => how.make(xp));
    if (isOld(found)) cache?.set(sig, found, rowOf(digest, cache.share([...digest.keys.keys()])));
    return digest;
  };
  const load = (xp: Xp): Soon<Digest> => {
    const row = cache?.find(xp.files.sig);
    return after(xp.files.findHistory(), (file) => {
      if (!file) return ofFiles.of(xp.files).then(fromOutline);
      const keys = row?.isOf(file.found) && keyMaps[row.number(0)];
      return row && keys ? digestIn(row, keys) : read(xp, file.found);
    });
  };
  await sideBySide(xps, (xp) =>
    after(load(xp), (digest) => {
      progress.advance();
      return how.take(xp, digest);
    }),
  );
  for (const kept of [cache, ofFiles]) kept?.save(() => store.sigs().sort());
}

/** A digest as plain data. */
interface Outline extends Omit<Digest, "keys"> {
  keys: string[];
}

const fromOutline = (outline: Outline): Digest => ({
  ...outline,
  keys: new Map(outline.keys.map((key, at) => [key, at])),
});

function rowOf({ epochs, values, problem }: Digest, keys: number): Row {
  const numbers = Array.from(values).filter((value) => typeof value === "number");
  if (numbers.length === values.length && !problem) return { numbers: [keys, epochs, ...numbers], text: "" };
  return { numbers: [keys, epochs], text: numericJson({ values, problem }) };
}

function digestIn(row: StoredRow, keys: Digest["keys"]): Digest {
  const { numbers } = row;
  const epochs = row.number(1);
  if (numbers.length > 2 || !row.text) return { keys, epochs, values: numbers.subarray(2), problem: undefined };
  // The cache's digest has vouched for this text.
  const { values, problem } = parsePlain(row.text) as Digest;
  return { keys, epochs, values, problem };
}
