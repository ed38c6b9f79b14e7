// TensorBoard's event files. Each record is a length, its checksum, an event, and the event's checksum.
import { readWindow } from "../history-scan.js";
import type { Format } from "./growing-file.js";
import { addValue, type Series, startSeries } from "./series.js";
import { scalarReader } from "./tensorboard-event.js";

const HEAD_BYTES = 12;
const CHECKSUM_BYTES = 4;
/** A longer record holds an image, a sound or a graph. */
const LONGEST_SCALARS = 32 * 2 ** 10;
const LEAST_WINDOW = 4096;
const MOST_WINDOW = 2 ** 20;

function checksumTest(): (bytes: Buffer, start: number, end: number) => boolean {
  const crc32c: typeof import("crc-32") = require("crc-32/crc32c");
  return (bytes, start, end) => {
    const sum = crc32c.buf(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start));
    // The format stores each checksum rotated, and with a constant added.
    return (((sum >>> 15) | (sum << 17)) + 0xa282ead8) >>> 0 === bytes.readUInt32LE(end);
  };
}

function parse(fd: number, size: number, series: Series): void {
  const isWhole = checksumTest();
  const readScalars = scalarReader((step, tag, value) => {
    // Lightning writes this stand-in before any training.
    if (tag !== "hp_metric" || value !== -1) addValue(series, step, tag, value);
  });
  const noteDamage = (at: number): void => {
    series.problem ??= `is damaged at byte ${series.offset + at}, and was not all read`;
  };
  for (let window = LEAST_WINDOW, isCut = false; !isCut && series.offset + HEAD_BYTES <= size; ) {
    const bytes = readWindow(fd, series.offset, size, window);
    let at = 0;
    isCut = bytes.length < Math.min(window, size - series.offset);
    while (at + HEAD_BYTES <= bytes.length) {
      if (bytes.readUInt32LE(at + 4) !== 0 || !isWhole(bytes, at, at + 8)) {
        // The next record starts wherever a length fits its checksum again.
        noteDamage(at++);
        continue;
      }
      const [start, length] = [at + HEAD_BYTES, bytes.readUInt32LE(at)];
      const next = start + length + CHECKSUM_BYTES;
      isCut ||= series.offset + next > size;
      if (isCut || (length <= LONGEST_SCALARS && next > bytes.length)) break;
      if (length <= LONGEST_SCALARS && !(isWhole(bytes, start, start + length) && readScalars(bytes, start, length)))
        noteDamage(at);
      at = next;
    }
    series.offset += at;
    // Small windows after a long record leave the images that follow it unread too.
    window = at > bytes.length ? LEAST_WINDOW : Math.min(MOST_WINDOW, 2 * window);
  }
}

export const EVENTS: Format<Series> = { start: startSeries, parse };
