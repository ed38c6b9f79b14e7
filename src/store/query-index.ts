// A cache of what queries need from the record of every XP.
import { isRecord } from "../base/collections.js";
import { ifRefused, sideBySide, stat } from "../base/disk.js";
import { codeOf, DoraError, messageOf } from "../base/errors.js";
import { DamagedFileError } from "../base/files.js";
import { Progress } from "../base/progress.js";
import { after, type Soon } from "../base/soon.js";
import { numericJson, parseObject } from "../config/json.js";
import { WORTH_CACHING } from "./cache.js";
import { type Row, RowCache, type Stamp, stampIn } from "./row-cache.js";
import type { Store } from "./store.js";
import type { XpFolder, XpRecord } from "./xp-folder.js";

/** The dotted keys that some configs share, with the values of the first of them, as JSON. */
export interface Shape {
  keys: string[];
  values: string[];
}

type Details = Pick<XpRecord, "task" | "tags" | "parents" | "secretKeys">;
const NO_DETAILS: Details = {};

/**
 * One XP of the index. Its config is kept as what differs from a shape, which is little.
 * The row's numbers are that shape, whether it has details, and the positions that differ. Its lines are the details
 * and then the values at those positions. They are decoded only if they are asked for.
 */
export class Entry {
  readonly shape: number;
  /** The positions in the shape at which it has a value of its own. */
  readonly changed: readonly number[];
  private knownDetails: Details | undefined;
  private lines: string[] | undefined;

  constructor(
    readonly folder: XpFolder,
    private readonly row: Row & { stamp: Stamp | undefined },
  ) {
    const { numbers } = row;
    const changed = new Array<number>(numbers.length - 2);
    for (let at = 0; at < changed.length; at++) changed[at] = numbers[at + 2] ?? 0;
    this.shape = numbers[0] ?? 0;
    this.changed = changed;
    this.knownDetails = numbers[1] ? undefined : NO_DETAILS;
  }

  private line(number: number): string {
    this.lines ??= this.row.text.split("\n");
    return this.lines[number] ?? "";
  }

  /** As JSON. Nothing, where it has the shape's value. */
  ownValue(position: number): string | undefined {
    const at = this.changed.indexOf(position);
    return at < 0 ? undefined : this.line(at + 1);
  }

  get details(): Details {
    const details: Details = this.knownDetails ?? JSON.parse(this.line(0));
    this.knownDetails = details;
    return details;
  }

  /** It changes with the file that the record was read from. */
  get stamp(): string | undefined {
    return JSON.stringify(this.row.stamp);
  }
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
function rowOf(record: XpRecord, shapes: Shape[], numbers: Map<string, number>): Row {
  const flat = flatten(parseObject(record.config), "", { keys: [], values: [] });
  const keys = JSON.stringify(flat.keys);
  const shape = numbers.get(keys) ?? shapes.push(flat) - 1;
  numbers.set(keys, shape);
  const changes = [...flat.values.entries()].filter(([at, value]) => value !== shapes[shape]?.values[at]);
  const { task, tags, parents, secretKeys } = record;
  const details = JSON.stringify({ task, tags, parents, secretKeys: secretKeys?.length ? secretKeys : undefined });
  return {
    numbers: [shape, Number(details !== "{}"), ...changes.map(([at]) => at)],
    text: [details, ...changes.map(([, value]) => value)].join("\n"),
  };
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
): Promise<{ shapes: Shape[]; entries: Entry[]; problems: string[] }> {
  // A project can tell more of the secrets in older records, so it must not take what was read without one.
  const name = hasProject ? "query-index-4" : "query-index-4-bare";
  const cache = sigs.length >= WORTH_CACHING ? new RowCache<Shape>(store.dir, name) : undefined;
  const shapes = cache?.shared ?? [];
  const numbers = new Map(shapes.map((shape, number) => [JSON.stringify(shape.keys), number]));
  const progress = new Progress("Indexing", sigs.length, say);
  const problems: string[] = [];
  const read = async (folder: XpFolder): Promise<Entry | undefined> => {
    try {
      const found = await stat(folder.recordPath);
      const record = recordIn(folder, found && (await folder.record.loadIfWhole()));
      if (!record) return undefined;
      const row = rowOf(record, shapes, numbers);
      if (found) cache?.set(folder.sig, found, row);
      return new Entry(folder, { ...row, stamp: found && stampIn(found) });
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      return void problems.push(`Left out ${folder.sig}, whose record cannot be read: ${messageOf(error)}`);
    }
  };
  const entryOf = (folder: XpFolder): Soon<Entry | undefined> => {
    const row = cache?.find(folder.sig);
    if (!row) return read(folder);
    return after(stat(folder.recordPath, ifRefused), (now) =>
      now && row.isOf(now) ? new Entry(folder, row) : read(folder),
    );
  };
  const entries = await sideBySide(sigs, (sig) =>
    after(entryOf(store.xp(sig)), (entry) => {
      progress.advance();
      return entry;
    }),
  );
  cache?.save(() => store.sigs().sort());
  return { shapes, entries: entries.filter((entry) => entry !== undefined), problems: problems.sort() };
}
