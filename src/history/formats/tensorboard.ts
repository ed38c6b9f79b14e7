// TensorBoard's event files. Each record is a length, its checksum, an event, and the event's checksum.
import { fillFrom } from "../files/bytes.js";
import { SeriesReader } from "../series.js";
import { crc32c } from "./crc32c.js";
import { EventScalars } from "./tensorboard-scalars.js";

const HEAD_BYTES = 12;
const CHECKSUM_BYTES = 4;
/** A longer record holds an image, a sound or a graph. */
const LONGEST_SCALARS = 32 * 2 ** 10;
const SHORTEST_SCALAR = 40;
const MOST_RESERVED = 2 ** 18;
const LEAST_WINDOW = 4096;
const MOST_WINDOW = 2 ** 18;

/** Reading is synchronous, so all files can share one buffer. */
const shared = Buffer.allocUnsafeSlow(MOST_WINDOW);
const view = new DataView(shared.buffer);

function isWhole(start: number, end: number): boolean {
  const sum = crc32c(view, start, end);
  // The format stores each checksum rotated, and with a constant added.
  return ((((sum >>> 15) | (sum << 17)) + 0xa282ead8) | 0) === view.getInt32(end, true);
}

/** The checksums of the short lengths that have been seen. */
const lengthSums = new Int32Array(1024);

function hasWholeLength(at: number): boolean {
  if (view.getInt32(at + 4, true) !== 0) return false;
  const length = view.getUint32(at, true);
  const sum = view.getInt32(at + 8, true);
  const isShort = length < lengthSums.length;
  if (isShort && sum !== 0 && lengthSums[length] === sum) return true;
  if (!isWhole(at, at + 8)) return false;
  if (isShort) lengthSums[length] = sum;
  return true;
}

export class EventFileReader extends SeriesReader {
  private readonly events = new EventScalars(this.series, shared);

  readOn(fd: number, size: number): void {
    // Memory that is never written to costs nothing, so the guess may be high.
    const mostRows = this.series.rowCount + Math.min(MOST_RESERVED, Math.ceil((size - this.offset) / SHORTEST_SCALAR));
    for (const column of [this.series.steps, this.series.times]) column.reserve(mostRows);
    for (let window = LEAST_WINDOW; this.offset + HEAD_BYTES <= size; ) {
      const { length } = fillFrom(fd, this.offset, shared.subarray(0, Math.min(window, size - this.offset)));
      const passed = this.readRecords(length, size - this.offset);
      if (passed === 0 && (length < window || window === MOST_WINDOW || this.isCut(size))) return;
      this.offset += passed;
      // Small windows after a long record leave the images that follow it unread too.
      window = passed > length ? LEAST_WINDOW : Math.min(MOST_WINDOW, 2 * window);
    }
  }

  /** Whether the record at the start of the window is still being written. */
  private isCut(size: number): boolean {
    return this.offset + HEAD_BYTES + view.getUint32(0, true) + CHECKSUM_BYTES > size;
  }

  private noteDamage(at: number): void {
    this.series.remark("damage", `is damaged at byte ${this.offset + at}, and was not all read`);
  }

  /** Gives the number of bytes that are done with. The window has `filled` of the `left` bytes of the file. */
  private readRecords(filled: number, left: number): number {
    let at = 0;
    while (at + HEAD_BYTES <= filled) {
      if (!hasWholeLength(at)) {
        // The next record starts wherever a length fits its checksum again.
        this.noteDamage(at++);
        continue;
      }
      const length = view.getUint32(at, true);
      const end = at + HEAD_BYTES + length;
      const mayHoldScalars = length <= LONGEST_SCALARS;
      if (end + CHECKSUM_BYTES > (mayHoldScalars ? filled : left)) break;
      if (mayHoldScalars && !(isWhole(at + HEAD_BYTES, end) && this.events.take(at + HEAD_BYTES, end)))
        this.noteDamage(at);
      at = end + CHECKSUM_BYTES;
    }
    return at;
  }
}
