import fs from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { isRecord } from "../base/collections.js";
import { codeOf, DoraError, messageOf } from "../base/errors.js";
import { bestEffort, DamagedFileError, replaceFile } from "../base/files.js";
import { sha1 } from "../base/hash.js";
import { numericJson, parsePlain } from "../config/json.js";
import type { Store } from "./store.js";
import type { XpFolder, XpRecord } from "./xp-folder.js";

/** The dotted keys that some configs share, with the values of the first of them, as JSON. */
export interface Shape {
  keys: string[];
  values: string[];
}

/** What a query needs of an XP's record. Its config is kept as what differs from a shape, which is little. */
export interface Entry extends Pick<XpRecord, "task" | "tags"> {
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

/** Another layout takes another name, so that two releases can share a folder. */
const FILE = "query-index-1";
/** Reading fewer records than this again costs less than writing the index. */
const WORTH_SAVING = 32;

/** Beside the XPs if that can be written, else in the user's cache. */
function indexPath({ dir }: Store): string {
  try {
    fs.accessSync(join(dir, ".dora"), fs.constants.W_OK);
    return join(dir, ".dora", FILE);
  } catch {
    return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "dora-xp", `${FILE}-${sha1(dir)}`);
  }
}

/** The first line is a digest of the rest, so a damaged index is never believed. */
function readIndex(path: string): Index {
  let index: Index = { shapes: [], entries: [] };
  bestEffort(() => {
    const text = fs.readFileSync(path, "utf8");
    const body = text.slice(text.indexOf("\n") + 1);
    if (text.startsWith(sha1(body))) index = JSON.parse(body);
  });
  return index;
}

function stampOf(folder: XpFolder): string | undefined {
  const stat = fs.statSync(`${folder.path}/.dora/xp.json`, { throwIfNoEntry: false });
  return stat && `${stat.ino} ${stat.size} ${stat.mtimeMs}`;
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
  return { shape, changes, task: record.task, tags: record.tags };
}

function isUnreadable(error: unknown): boolean {
  if (error instanceof DoraError) return error instanceof DamagedFileError;
  return error instanceof SyntaxError || ["EACCES", "ENOTDIR", "EISDIR"].includes(codeOf(error) ?? "");
}

/** The records of the XPs among `sigs` that have one. It costs one `stat` for each XP that the cached index knows. */
export function readEntries(
  store: Store,
  sigs: readonly string[],
  recordIn: (folder: XpFolder) => XpRecord | undefined,
): Index & { problems: string[] } {
  const path = indexPath(store);
  const { shapes, entries: cached } = sigs.length < WORTH_SAVING ? { shapes: [], entries: [] } : readIndex(path);
  const known = new Map(cached.map((entry) => [entry.sig, entry]));
  const numbers = new Map(shapes.map((shape, number) => [JSON.stringify(shape.keys), number]));
  const entries: Entry[] = [];
  const problems: string[] = [];
  let fresh = 0;
  for (const sig of sigs) {
    try {
      const folder = store.xp(sig);
      const stamp = stampOf(folder);
      let entry = known.get(sig);
      if (!stamp || entry?.stamp !== stamp) {
        const record = recordIn(folder);
        entry = record && { sig, stamp, ...entryOf(record, shapes, numbers) };
        if (entry && stamp) {
          known.set(sig, entry);
          fresh++;
        }
      }
      if (entry) entries.push(entry);
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      problems.push(`Left out ${sig}, whose record cannot be read: ${messageOf(error)}`);
    }
  }
  if (fresh >= WORTH_SAVING) {
    const body = JSON.stringify({ shapes, entries: store.sigs().flatMap((sig) => known.get(sig) ?? []) });
    bestEffort(() => replaceFile(path, `${sha1(body)}\n${body}`));
  }
  return { shapes, entries, problems };
}
