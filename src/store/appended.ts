import fs from "node:fs";
import { isRecord } from "../base/collections.js";
import { ifPresent, readBytes } from "../base/files.js";
import { parsePlain } from "../config/json.js";
import { entriesOf, type Metrics, readHistory, SHORT_LINE } from "./history.js";
import { olderHistoryPath } from "./python-dora.js";

export interface Appended {
  entries: Metrics[];
  /** The entries replace all that were read before. */
  isWhole: boolean;
}

/** Gives nothing if there is a rewind or a torn line, which only a reading from the start can place. */
function plainEntries(bytes: Buffer): Metrics[] | undefined {
  if (bytes.at(-1) !== 10 || bytes.includes("$rewind")) return undefined;
  try {
    const lines = bytes.toString("utf8", 0, bytes.length - 1).split("\n");
    const areShort = lines.every((line) => line.length <= SHORT_LINE);
    const entries = areShort ? (parsePlain(`[${lines.join(",")}]`) as unknown[]) : Array.from(entriesOf(bytes));
    return entries.length === lines.length && entries.every(isRecord) ? entries : undefined;
  } catch {
    return undefined;
  }
}

/** Follows a history or a stream for a reader that keeps its entries. */
export class AppendedEntries {
  private file: string | undefined;
  private size = 0;

  constructor(
    private readonly path: string,
    /** Asked before a file is opened. One that is refused reads as empty. */
    private readonly mayRead: (path: string) => boolean,
  ) {}

  /** What is new since the last call, if anything is. */
  read(): Appended | undefined {
    const own = ifPresent(() => fs.statSync(this.path));
    const path = own ? this.path : olderHistoryPath(this.path);
    const stat = own ?? (path ? ifPresent(() => fs.statSync(path)) : undefined);
    // Python Dora writes its file anew at each epoch.
    const file = own ? `${own.ino} ${own.birthtimeMs}` : `older ${stat?.mtimeMs}`;
    const size = stat?.size ?? 0;
    if (file === this.file && size === this.size) return undefined;
    const from = file === this.file && size > this.size ? this.size : 0;
    const isReadable = path !== undefined && stat !== undefined && this.mayRead(path);
    const bytes = isReadable && own && readBytes(path, from, size - from);
    const added = bytes ? plainEntries(bytes) : undefined;
    const entries = added ?? (isReadable ? readHistory(this.path, size) : []);
    [this.file, this.size] = [file, size];
    return { entries, isWhole: !added || from === 0 };
  }
}
