// Python Dora's history.json: one JSON list, which it writes anew at each epoch.
import fs from "node:fs";
import { MAX_DEPTH } from "../../config/value.js";
import { type Metrics, measureObject, parseEntry } from "../entry.js";
import { readWindow } from "../files/bytes.js";
import { WINDOW_BYTES } from "./json-scan.js";

/** Python Dora sets no limit on an entry. Twice this would not fit in a string. */
const MAX_WINDOW_BYTES = 32 * WINDOW_BYTES;

export const isOlder = (path: string): boolean => path.endsWith("/history.json");

/** Visits the entries one at a time, and says if anything else was there. */
export function scanOlder(
  fd: number,
  visit: (entry: Metrics) => void,
  betweenWindows?: () => void,
): string | undefined {
  const { size } = fs.fstatSync(fd);
  let epochs = 0;
  let damagedAfter: number | undefined;
  /** What stands between the last entry and the window, without its spaces and commas. */
  let gap = "";
  let expected = "[";
  const problem = (): string =>
    `its history.json is damaged after epoch ${damagedAfter ?? epochs}, and was not all read.`;
  for (let offset = 0, most = WINDOW_BYTES; offset < size; ) {
    const bytes = readWindow(fd, offset, size, most);
    const text = bytes.toString("latin1");
    let at = 0;
    while (at < text.length) {
      const start = (text.indexOf("{", at) + 1 || text.length + 1) - 1;
      gap = (gap + text.slice(at, start).replace(/[ \t\r\n,]+|\xef\xbb\xbf/g, "")).slice(0, 3);
      at = start;
      const object = measureObject(text, start, text.length);
      if (!object) break;
      if (!gap.startsWith(expected)) return problem();
      const entry = object.depth > MAX_DEPTH ? undefined : parseEntry(bytes, start, object.end);
      if (!entry || gap !== expected) damagedAfter ??= epochs;
      if (entry) {
        visit(entry);
        epochs++;
      }
      [at, gap, expected] = [object.end, "", ""];
    }
    if (at === 0 && (bytes.length < most || most >= MAX_WINDOW_BYTES)) return problem();
    if (at === 0) most *= 2;
    offset += at;
    if (offset < size) betweenWindows?.();
  }
  return size === 0 || (damagedAfter === undefined && gap === `${expected}]`) ? undefined : problem();
}
