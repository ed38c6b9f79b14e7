// The curves of an XP that `dora fetch` copied. They stand in for the program's own files, which stay on the remote.
import { isRecord } from "../base/collections.js";
import { numericJson, parsePlain } from "../config/json.js";
import { type Curve, revived } from "./curve.js";
import type { Metrics } from "./entry.js";
import { readWindow } from "./files/bytes.js";
import type { Reader } from "./files/followed-file.js";
import { byEntryOf, EMPTY_HISTORY, type History } from "./history.js";

interface Copy extends Pick<History, "length" | "reach" | "problem"> {
  version: 1;
  curves: [string, Curve][];
  aliases: [string, readonly string[]][];
  last: Metrics;
}

export function copyOf(history: History): string {
  const { curves, aliases, length, reach, problem } = history;
  const last = history.lastEntry();
  return numericJson({
    version: 1,
    curves: [...curves],
    aliases: [...aliases],
    length,
    reach,
    problem,
    last,
  } satisfies Copy);
}

const isCopy = (data: unknown): data is Copy => isRecord(data) && data.version === 1 && Array.isArray(data.curves);

function parseCopy(text: string): Copy | undefined {
  try {
    const data = parsePlain(text);
    return isCopy(data) ? data : undefined;
  } catch {
    return undefined;
  }
}

export class CopyReader implements Reader {
  readonly isWrittenWhole = true;
  offset = 0;
  history = EMPTY_HISTORY;

  /** `entries` gives the history that was copied beside the curves. */
  constructor(private readonly entries: () => Metrics[]) {}

  readOn(fd: number, size: number): void {
    const copy = parseCopy(readWindow(fd, 0, size).toString());
    this.offset = size;
    if (!copy) {
      this.history = { ...EMPTY_HISTORY, problem: "its copied curves cannot be read. Fetch it again." };
      return;
    }
    const { length, reach, problem, last } = copy;
    const [curves, aliases] = [
      new Map(copy.curves.map(([name, curve]) => [name, revived(curve)])),
      new Map(copy.aliases),
    ];
    const byEntry = byEntryOf(curves, length);
    this.history = { curves, aliases, length, reach, problem, byEntry, entries: this.entries, lastEntry: () => last };
  }
}
