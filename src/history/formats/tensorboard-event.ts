// The scalars in one event. The keys are those of TensorBoard's event, summary and tensor messages.
// Each key is a field's number times 8, plus its wire type.
import { PbfReader } from "pbf";
import type { Column, Series } from "../series.js";

const EVENT = { wallTime: 1 * 8 + 1, step: 2 * 8, summary: 5 * 8 + 2 };
const SUMMARY = { value: 1 * 8 + 2 };
const VALUE = { tag: 1 * 8 + 2, float: 2 * 8 + 5, tensor: 8 * 8 + 2, metadata: 9 * 8 + 2 };

interface Tensor {
  type: number;
  content?: Uint8Array;
  values: number[];
}

/** For each type of tensor that is a number: its width in `tensor_content`, and how to read it. */
const CONTENT: Record<number, [bytes: number, read: (content: DataView) => number]> = {
  1: [4, (content) => content.getFloat32(0, true)],
  2: [8, (content) => content.getFloat64(0, true)],
  3: [4, (content) => content.getInt32(0, true)],
  9: [8, (content) => Number(content.getBigInt64(0, true))],
};

function tensorField(field: number, tensor: Tensor, pbf: PbfReader): void {
  if (field === 1) tensor.type = pbf.readVarint();
  else if (field === 4) tensor.content = pbf.readBytes();
  else if (field === 5) pbf.readPackedFloat(tensor.values);
  else if (field === 6) pbf.readPackedDouble(tensor.values);
  else if (field === 7 || field === 10) pbf.readPackedVarint(tensor.values, true);
}

function numberOf({ type, content, values }: Tensor): number | undefined {
  if (!content?.length) return values.length === 1 ? values[0] : undefined;
  const [bytes, read] = CONTENT[type] ?? [];
  return content.length === bytes ? read?.(new DataView(content.buffer, content.byteOffset)) : undefined;
}

function pluginField(field: number, plugin: { name: string }, pbf: PbfReader): void {
  if (field === 1) plugin.name = pbf.readString();
}

function metadataField(field: number, plugin: { name: string }, pbf: PbfReader): void {
  if (field === 1) pbf.readMessage(pluginField, plugin);
}

interface Tag {
  name: string;
  bytes: Uint8Array;
  column?: Column;
  /** The tag that followed it last time. Programs log in a fixed order, so this mostly spares decoding the next. */
  next?: Tag;
}

/** Parses events from one buffer straight into a series. It makes no object for a plain scalar. */
export class EventParser {
  private readonly pbf: PbfReader;
  private readonly tags = new Map<string, Tag>();
  private tag: Tag = { name: "", bytes: new Uint8Array() };
  private step = 0;
  private time = Number.NaN;
  private hasRow = false;

  constructor(
    private readonly series: Series,
    private readonly buffer: Buffer,
  ) {
    this.pbf = new PbfReader(buffer);
  }

  /** Says whether these bytes were an event at all. */
  take(start: number, end: number): boolean {
    const { pbf } = this;
    let [summaryStart, summaryEnd] = [0, 0];
    this.step = 0;
    this.time = Number.NaN;
    this.hasRow = false;
    try {
      for (pbf.pos = start; pbf.pos < end; ) {
        const key = pbf.readVarint();
        if (key === EVENT.wallTime) this.time = pbf.readDouble();
        else if (key === EVENT.step) this.step = pbf.readVarint(true);
        else if (key !== EVENT.summary) pbf.skip(key);
        else {
          summaryEnd = pbf.readVarint() + pbf.pos;
          summaryStart = pbf.pos;
          pbf.pos = summaryEnd;
        }
      }
      if (pbf.pos > end) return false;
      for (pbf.pos = summaryStart; pbf.pos < summaryEnd; ) {
        const key = pbf.readVarint();
        if (key === SUMMARY.value) this.readValue(Math.min(pbf.readVarint() + pbf.pos, summaryEnd));
        else pbf.skip(key);
      }
      return true;
    } catch {
      return false;
    }
  }

  private readValue(end: number): void {
    const { pbf } = this;
    let tag: Tag | undefined;
    let number: number | undefined;
    let isScalar = true;
    while (pbf.pos < end) {
      const key = pbf.readVarint();
      if (key === VALUE.tag) tag = this.readTag();
      else if (key === VALUE.float) number = pbf.readFloat();
      else if (key === VALUE.tensor) number = numberOf(pbf.readMessage(tensorField, { type: 0, values: [] }));
      else if (key === VALUE.metadata)
        isScalar = pbf.readMessage(metadataField, { name: "scalars" }).name === "scalars";
      else pbf.skip(key);
    }
    if (tag?.name && number !== undefined && isScalar) this.add(tag, number);
  }

  private readTag(): Tag {
    const { pbf, buffer } = this;
    const length = pbf.readVarint();
    const start = pbf.pos;
    pbf.pos += length;
    let tag = this.tag.next;
    let same = 0;
    if (tag?.bytes.length === length) while (same < length && tag.bytes[same] === buffer[start + same]) same++;
    if (!tag || same < length || length === 0) {
      const name = buffer.toString("utf8", start, start + length);
      tag = this.tags.get(name) ?? { name, bytes: Uint8Array.from(buffer.subarray(start, start + length)) };
      this.tags.set(name, tag);
      this.tag.next = tag;
    }
    this.tag = tag;
    return tag;
  }

  private add(tag: Tag, value: number): void {
    const { series } = this;
    const { name } = tag;
    // Lightning writes this stand-in before any training.
    if (value === -1 && name === "hp_metric") return;
    if (!this.hasRow) series.addRow(this.step, Number.NaN, this.time);
    this.hasRow = true;
    tag.column ??= series.column(name);
    tag.column.rows.push(series.rowCount - 1);
    tag.column.values.push(value);
    if (name === "epoch" || name === "train/epoch") series.nameEpoch(name, value);
  }
}
