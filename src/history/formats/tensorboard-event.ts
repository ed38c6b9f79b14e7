// The scalars in one event. The field numbers are those of TensorBoard's event, summary and tensor messages.
import type { PbfReader } from "pbf";

/** One value of an event's summary. */
export interface SummaryValue {
  tag: string;
  /** Absent unless it is a scalar. */
  number: number | undefined;
  plugin: string;
  /** For a number that is stored as a float: how many bytes it has, and where they end. */
  floatBytes: number;
  floatEnd: number;
}

export interface Event {
  time: number;
  step: number;
  values: SummaryValue[];
}

interface Tensor {
  type: number;
  content: Uint8Array | undefined;
  values: number[];
  end: number;
}

/** For each type of tensor that is a number: its width in `tensor_content`, and how to read it. */
const CONTENT: Record<number, [bytes: number, read: (content: DataView) => number]> = {
  1: [4, (content) => content.getFloat32(0, true)],
  2: [8, (content) => content.getFloat64(0, true)],
  3: [4, (content) => content.getInt32(0, true)],
  9: [8, (content) => Number(content.getBigInt64(0, true))],
};
const FLOAT_BYTES: Record<number, number> = { 1: 4, 2: 8 };

function tensorField(field: number, tensor: Tensor, pbf: PbfReader): void {
  if (field === 1) tensor.type = pbf.readVarint();
  else if (field === 4) tensor.content = pbf.readBytes();
  else if (field === 5) pbf.readPackedFloat(tensor.values);
  else if (field === 6) pbf.readPackedDouble(tensor.values);
  else if (field === 7 || field === 10) pbf.readPackedVarint(tensor.values, true);
  if (field >= 4 && field <= 6) tensor.end = pbf.pos;
}

function numberOf({ type, content, values }: Tensor): number | undefined {
  if (!content?.length) return values.length === 1 ? values[0] : undefined;
  const [bytes, read] = CONTENT[type] ?? [];
  return content.length === bytes ? read?.(new DataView(content.buffer, content.byteOffset)) : undefined;
}

function pluginField(field: number, value: SummaryValue, pbf: PbfReader): void {
  if (field === 1) value.plugin = pbf.readString();
}

function metadataField(field: number, value: SummaryValue, pbf: PbfReader): void {
  if (field === 1) pbf.readMessage(pluginField, value);
}

function valueField(field: number, value: SummaryValue, pbf: PbfReader): void {
  if (field === 1) value.tag = pbf.readString();
  else if (field === 2) Object.assign(value, { number: pbf.readFloat(), floatBytes: 4, floatEnd: pbf.pos });
  else if (field === 9) pbf.readMessage(metadataField, value);
  else if (field === 8) {
    const tensor = pbf.readMessage(tensorField, { type: 0, content: undefined, values: [], end: 0 });
    Object.assign(value, { number: numberOf(tensor), floatBytes: FLOAT_BYTES[tensor.type] ?? 0, floatEnd: tensor.end });
  }
}

function summaryField(field: number, event: Event, pbf: PbfReader): void {
  const blank: SummaryValue = { tag: "", number: undefined, plugin: "scalars", floatBytes: 0, floatEnd: 0 };
  if (field === 1) event.values.push(pbf.readMessage(valueField, blank));
}

function eventField(field: number, event: Event, pbf: PbfReader): void {
  if (field === 1) event.time = pbf.readDouble();
  else if (field === 2) event.step = pbf.readVarint(true);
  else if (field === 5) pbf.readMessage(summaryField, event);
}

/** Nothing if these bytes are no event. */
export function parseEvent(pbf: PbfReader, start: number, end: number): Event | undefined {
  try {
    pbf.pos = start;
    return pbf.readFields(eventField, { time: Number.NaN, step: 0, values: [] }, end);
  } catch {
    return undefined;
  }
}
