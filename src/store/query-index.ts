import { isRecord } from "../base/collections.js";
import { sideBySide, stat } from "../base/disk.js";
import { codeOf, DoraError, messageOf } from "../base/errors.js";
import { DamagedFileError } from "../base/files.js";
import { Progress } from "../base/progress.js";
import { numericJson, parsePlain } from "../config/json.js";
import { Cache, stampFrom, WORTH_CACHING } from "./cache.js";
import type { Store } from "./store.js";
import type { XpFolder, XpRecord } from "./xp-folder.js";

/** The dotted keys that some configs share, with the values of the first of them, as JSON. */
export interface Shape {
  keys: string[];
  values: string[];
}

/** What a query needs of an XP's record. Its config is kept as what differs from a shape, which is little. */
export interface Entry extends Pick<XpRecord, "task" | "tags" | "parents" | "secretKeys"> {
  sig: string;
  /** Tells whether the record's file is still the one that was read. */
  stamp: string | undefined;
  shape: number;
  /** Values as JSON, by their position in the shape. */
  changes: Record<number, string>;
}

interface Index {
  shapes: Shape[];
  entries: Entry[];
}

function flatten(branch: Record<string, unknown>, prefix: string, flat: Shape): Shape {
  for (const [key, value] of Object.entries(branch)) {
    if (isRecord(value) && Object.keys(value).length > 0) flatten(value, `${prefix}${key}.`, flat);
    else {
      flat.keys.push(prefix + key);
      flat.values.push(numericJson(value));
    }
  }
  return flat;
}

/** Adds the config's shape to `shapes` if it is new. `numbers` finds a shape by its keys. */
function entryOf(record: XpRecord, shapes: Shape[], numbers: Map<string, number>): Omit<Entry, "sig" | "stamp"> {
  const flat = flatten(parsePlain(record.config) as Record<string, unknown>, "", { keys: [], values: [] });
  const keys = JSON.stringify(flat.keys);
  const shape = numbers.get(keys) ?? shapes.push(flat) - 1;
  numbers.set(keys, shape);
  const changes: Entry["changes"] = {};
  for (const [at, value] of flat.values.entries()) if (value !== shapes[shape]?.values[at]) changes[at] = value;
  const secretKeys = record.secretKeys?.length ? record.secretKeys : undefined;
  return { shape, changes, secretKeys, task: record.task, tags: record.tags, parents: record.parents };
}

function isUnreadable(error: unknown): boolean {
  if (error instanceof DoraError) return error instanceof DamagedFileError;
  return error instanceof SyntaxError || ["EACCES", "ENOTDIR", "EISDIR"].includes(codeOf(error) ?? "");
}

/** The records of the XPs among `sigs` that have one. It costs one `stat` for each XP that the cached index knows. */
export async function readEntries(
  store: Store,
  sigs: readonly string[],
  recordIn: (folder: XpFolder, loaded: XpRecord | undefined) => XpRecord | undefined,
  { hasProject, say }: { hasProject: boolean; say?: ((message: string) => void) | undefined },
): Promise<Index & { problems: string[] }> {
  // A project can tell more of the secrets in older records, so it must not take what was read without one.
  const cache = new Cache<Index>(store.dir, hasProject ? "query-index-3" : "query-index-3-bare");
  const { shapes = [], entries: cached = [] } = (sigs.length >= WORTH_CACHING && cache.read()) || {};
  const progress = new Progress("Indexing", sigs.length, say);
  const known = new Map(cached.map((entry) => [entry.sig, entry]));
  const numbers = new Map(shapes.map((shape, number) => [JSON.stringify(shape.keys), number]));
  const problems: string[] = [];
  let fresh = 0;
  const entryFor = async (sig: string): Promise<Entry | undefined> => {
    const folder = store.xp(sig);
    const found = await stat(folder.record.path);
    const stamp = found && stampFrom(found);
    if (stamp && known.get(sig)?.stamp === stamp) return known.get(sig);
    const record = recordIn(folder, found && (await folder.record.loadIfWhole()));
    const entry = record && { sig, stamp, ...entryOf(record, shapes, numbers) };
    if (entry && stamp) {
      known.set(sig, entry);
      fresh++;
    }
    return entry;
  };
  const read = await sideBySide(sigs, async (sig) => {
    try {
      return await entryFor(sig);
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      return void problems.push(`Left out ${sig}, whose record cannot be read: ${messageOf(error)}`);
    } finally {
      progress.advance();
    }
  });
  const entries = read.filter((entry) => entry !== undefined);
  if (fresh >= WORTH_CACHING) cache.write({ shapes, entries: store.sigs().flatMap((sig) => known.get(sig) ?? []) });
  return { shapes, entries, problems: problems.sort() };
}
