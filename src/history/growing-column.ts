/** From this length on, room is added more sparingly. */
const LARGE = 2 ** 17;

/** Numbers that are appended to. A plain list would take four times as long to fill. */
export class GrowingColumn {
  length = 0;
  private room = new Float64Array(8);

  /** Makes room for this many in all, which spares copying them as they come. */
  reserve(length: number): void {
    if (length <= this.room.length) return;
    const larger = new Float64Array(Math.max(length, (length < LARGE ? 4 : 2) * this.room.length));
    larger.set(this.numbers);
    this.room = larger;
  }

  /** The places that are skipped get NaN. What stood after `at` is dropped. */
  put(at: number, value: number): void {
    if (at >= this.room.length || at > this.length) this.extendTo(at);
    this.room[at] = value;
    this.length = at + 1;
  }

  private extendTo(at: number): void {
    this.reserve(at + 1);
    for (let skipped = this.length; skipped < at; skipped++) this.room[skipped] = Number.NaN;
  }

  push(value: number): void {
    this.put(this.length, value);
  }

  /** NaN beyond the end. */
  at(position: number): number {
    return position < this.length ? (this.room[position] ?? Number.NaN) : Number.NaN;
  }

  /** A view, not a copy. */
  get numbers(): Float64Array {
    return this.room.subarray(0, this.length);
  }
}
