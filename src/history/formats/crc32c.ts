// The checksum of TensorBoard's records. Libraries take a whole buffer at each call, and making one for each of a
// million short records takes longer than all the rest of the reading.

const POLYNOMIAL = 0x82f63b78;

/** Four tables of 256, so that four bytes are taken at a time. */
const TABLES = new Int32Array(1024);
for (let byte = 0; byte < 256; byte++) {
  let sum = byte;
  for (let bit = 0; bit < 32; bit++) {
    sum = (sum >>> 1) ^ (sum & 1 ? POLYNOMIAL : 0);
    if (bit % 8 === 7) TABLES[256 * (bit >> 3) + byte] = sum;
  }
}

const table = (at: number): number => TABLES[at] ?? 0;

export function crc32c(view: DataView, start: number, end: number): number {
  let sum = -1;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    sum ^= view.getInt32(at, true);
    sum =
      table(768 + (sum & 255)) ^
      table(512 + ((sum >>> 8) & 255)) ^
      table(256 + ((sum >>> 16) & 255)) ^
      table(sum >>> 24);
  }
  for (; at < end; at++) sum = table((sum ^ view.getUint8(at)) & 255) ^ (sum >>> 8);
  return ~sum;
}
