// A cache with one row for each XP, valid for as long as one file of that XP is unchanged.
// It is binary and read in place, since parsing 100,000 rows of JSON takes longer than checking them.
import type fs from "node:fs";
import { Cache, DIGEST_LINE_BYTES, WORTH_CACHING } from "./cache.js";

/** Any write changes one of these, and no program can set the time of the last change back. */
export type Stamp = Pick<fs.Stats, "ino" | "size" | "ctimeMs">;

export const stampIn = ({ ino, size, ctimeMs }: Stamp): Stamp => ({ ino, size, ctimeMs });

export interface Row {
  readonly numbers: ArrayLike<number>;
  readonly text: string;
}

/** The first numbers of a stored row: its stamp, how many numbers follow, and where its text lies. */
const HEAD = 6;
const WORD = Float64Array.BYTES_PER_ELEMENT;

interface Heading<Shared> {
  shared: Shared[];
  sigs: string;
  numberCount: number;
}

/** Numbers can be read in place only at a multiple of their size, which is where `save` puts them. */
function numbersIn(bytes: Uint8Array): Float64Array {
  const { buffer, byteOffset, length } = bytes.byteOffset % WORD === 0 ? bytes : new Uint8Array(bytes);
  return new Float64Array(buffer, byteOffset, length / WORD);
}

/** A row in the file. Its text is decoded only if it is asked for. */
class StoredRow implements Row {
  constructor(
    private readonly all: Float64Array,
    private readonly texts: Buffer,
    private readonly at: number,
  ) {}

  get stamp(): Stamp {
    const { all, at } = this;
    return { ino: all[at] ?? 0, size: all[at + 1] ?? 0, ctimeMs: all[at + 2] ?? 0 };
  }

  isOf({ ino, size, ctimeMs }: Stamp): boolean {
    const { all, at } = this;
    return all[at] === ino && all[at + 1] === size && all[at + 2] === ctimeMs;
  }

  number(position: number): number {
    return this.all[this.at + HEAD + position] ?? Number.NaN;
  }

  get numbers(): Float64Array {
    return this.all.subarray(this.at + HEAD, this.at + HEAD + (this.all[this.at + 3] ?? 0));
  }

  get text(): string {
    return this.texts.toString("utf8", this.all[this.at + 4], this.all[this.at + 5]);
  }
}

export type { StoredRow };

/** `Shared` is what many rows have in common. A row names one by its position. */
export class RowCache<Shared> {
  readonly shared: Shared[];
  private readonly cache: Cache<never>;
  private readonly sigs: string[];
  private readonly starts: Uint32Array;
  private readonly numbers: Float64Array;
  private readonly texts: Buffer;
  private next = 0;
  private positions: Map<string, number> | undefined;
  private sharedPositions: Map<string, number> | undefined;
  private readonly added = new Map<string, Row & { stamp: Stamp }>();

  constructor(dir: string, name: string) {
    this.cache = new Cache(dir, name);
    const body = this.cache.readBytes() ?? Buffer.alloc(0);
    const end = body.indexOf("\n");
    const heading: Heading<Shared> =
      end < 0 ? { shared: [], sigs: "", numberCount: 0 } : JSON.parse(body.toString("utf8", 0, end));
    const textsStart = end + 1 + heading.numberCount * WORD;
    this.shared = heading.shared;
    this.sigs = heading.sigs ? heading.sigs.split(" ") : [];
    this.numbers = numbersIn(body.subarray(end + 1, textsStart));
    this.texts = body.subarray(textsStart);
    this.starts = new Uint32Array(this.sigs.length);
    for (let row = 0, at = 0; row < this.sigs.length; at += HEAD + (this.numbers[at + 3] ?? 0)) this.starts[row++] = at;
  }

  /** The row may be out of date: see `isOf`. Rows are mostly asked for in their order, which needs no index. */
  find(sig: string): StoredRow | undefined {
    let position: number | undefined = this.next;
    if (this.sigs[position] !== sig) {
      this.positions ??= new Map(this.sigs.map((other, at) => [other, at]));
      position = this.positions.get(sig);
    }
    if (position === undefined) return undefined;
    this.next = position + 1;
    return new StoredRow(this.numbers, this.texts, this.starts[position] ?? 0);
  }

  /** The position of an equal value in `shared`, to which it is added if need be. */
  share(value: Shared): number {
    this.sharedPositions ??= new Map(this.shared.map((other, at) => [JSON.stringify(other), at]));
    const text = JSON.stringify(value);
    const position = this.sharedPositions.get(text) ?? this.shared.push(value) - 1;
    this.sharedPositions.set(text, position);
    return position;
  }

  set(sig: string, found: Stamp, row: Row): void {
    this.added.set(sig, { ...row, stamp: stampIn(found) });
  }

  /** Keeps the rows of these XPs, in this order, if enough of them are new for that to pay. */
  save(sigsToKeep: () => readonly string[], enough = WORTH_CACHING): void {
    if (this.added.size < enough) return;
    const [sigs, numbers, texts]: [string[], number[], string[]] = [[], [], []];
    let textEnd = 0;
    for (const sig of sigsToKeep()) {
      const row = this.added.get(sig) ?? this.find(sig);
      if (!row) continue;
      const { stamp, numbers: own, text } = row;
      const textStart = textEnd;
      textEnd += Buffer.byteLength(text);
      numbers.push(stamp.ino, stamp.size, stamp.ctimeMs, own.length, textStart, textEnd);
      for (let at = 0; at < own.length; at++) numbers.push(own[at] ?? 0);
      sigs.push(sig);
      texts.push(text);
    }
    const heading: Heading<Shared> = { shared: this.shared, sigs: sigs.join(" "), numberCount: numbers.length };
    const middle = Buffer.from(Float64Array.from(numbers).buffer);
    const line = JSON.stringify(heading);
    const padding = " ".repeat(WORD - 1 - ((DIGEST_LINE_BYTES + Buffer.byteLength(line)) % WORD));
    this.cache.writeBytes(Buffer.concat([Buffer.from(`${line}${padding}\n`), middle, Buffer.from(texts.join(""))]));
  }
}
