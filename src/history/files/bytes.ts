// Reads files a window at a time, so that memory does not follow their size.
import fs from "node:fs";
import { createRequire } from "node:module";
import { DoraError } from "../../base/errors.js";

/** At most `most` of the bytes from `start` to `end`. */
export function readWindow(fd: number, start: number, end: number, most = Number.POSITIVE_INFINITY): Buffer {
  return fillFrom(fd, start, Buffer.allocUnsafe(Math.max(0, Math.min(most, end - start))));
}

/** Gives the part of `buffer` that the file filled. */
export function fillFrom(fd: number, start: number, buffer: Buffer): Buffer {
  let filled = 0;
  for (let got = 1; got > 0 && filled < buffer.length; filled += got)
    got = fs.readSync(fd, buffer, filled, buffer.length - filled, start + filled);
  return buffer.subarray(0, filled);
}

const TEXT_WINDOW_BYTES = 2 ** 20;

/** A reader of lines. `offset` is where its next line starts, and `rest` what follows that with no line end yet. */
export interface LineCursor {
  offset: number;
  rest: string;
}

/** Gives `take` whole lines, a window at a time, and moves the cursor past them. `take` gives false to stop. */
export function takeLines(fd: number, size: number, cursor: LineCursor, take: (text: string) => unknown): void {
  for (let isLast = false; !isLast; ) {
    const bytes = readWindow(fd, cursor.offset, size, TEXT_WINDOW_BYTES);
    isLast = bytes.length < TEXT_WINDOW_BYTES;
    const end = Math.max(bytes.lastIndexOf("\n"), bytes.lastIndexOf("\r")) + 1;
    // A line that fills a window is handed over in pieces, which no format takes for metrics.
    const passed = end > 0 || isLast ? end : bytes.length;
    cursor.offset += passed;
    cursor.rest = isLast ? bytes.toString("utf8", end) : "";
    if (passed > 0 && take(bytes.toString("utf8", 0, passed)) === false) return;
  }
}

/** Call it while entries pile up. Node ends with no useful word once its heap is full. */
export function checkMemory(path: string): void {
  const v8: typeof import("node:v8") = createRequire(import.meta.url)("node:v8");
  const { used_heap_size: used, heap_size_limit: limit } = v8.getHeapStatistics();
  // The limit includes room that only new objects can use.
  if (used < 0.85 * limit - 48 * 2 ** 20) return;
  const more = `NODE_OPTIONS=--max-old-space-size=${Math.ceil(limit / 2 ** 30) * 4096}`;
  throw new DoraError(`The metrics in ${path} do not fit in memory. Allow more, as with ${more}.`);
}
