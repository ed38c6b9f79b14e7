// The checksum of TensorBoard's records. Libraries take a whole buffer at each call, and making one for each of a
// million short records takes longer than all the rest of the reading.

const POLYNOMIAL = 0x82f63b78;

/** Eight tables of 256, so that eight bytes are taken at a time. */
const TABLES = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  let sum = byte;
  for (let bit = 0; bit < 64; bit++) {
    sum = (sum >>> 1) ^ (sum & 1 ? POLYNOMIAL : 0);
    if (bit % 8 === 7) TABLES[256 * (bit >> 3) + byte] = sum;
  }
}

/** What four bytes add to the sum. `first` is where their four tables start. */
const mixed = (tables: Int32Array, word: number, first: number): number =>
  (tables[first + 768 + (word & 255)] ?? 0) ^
  (tables[first + 512 + ((word >>> 8) & 255)] ?? 0) ^
  (tables[first + 256 + ((word >>> 16) & 255)] ?? 0) ^
  (tables[first + (word >>> 24)] ?? 0);

export function crc32c(view: DataView, start: number, end: number): number {
  const tables = TABLES;
  let sum = -1;
  let at = start;
  for (; at + 8 <= end; at += 8)
    sum = mixed(tables, sum ^ view.getInt32(at, true), 1024) ^ mixed(tables, view.getInt32(at + 4, true), 0);
  if (at + 4 <= end) {
    sum = mixed(tables, sum ^ view.getInt32(at, true), 0);
    at += 4;
  }
  for (; at < end; at++) sum = (tables[(sum ^ view.getUint8(at)) & 255] ?? 0) ^ (sum >>> 8);
  return ~sum;
}
