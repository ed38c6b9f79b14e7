// The scalars in one event. The field numbers are those of TensorBoard's event, summary and tensor messages.
import type { PbfReader } from "pbf";

interface Tensor {
  type: number;
  content?: Buffer;
  values: number[];
}

interface Value {
  tag: string;
  number?: number | undefined;
  plugin?: string;
}

interface Event {
  step: number;
  values: Value[];
}

/** For each type of tensor that is a number: its width in `tensor_content`, and how to read it. */
const CONTENT: Record<number, [bytes: number, read: (content: Buffer) => number]> = {
  1: [4, (content) => content.readFloatLE()],
  2: [8, (content) => content.readDoubleLE()],
  3: [4, (content) => content.readInt32LE()],
  9: [8, (content) => Number(content.readBigInt64LE())],
};

function tensorField(field: number, tensor: Tensor, pbf: PbfReader): void {
  if (field === 1) tensor.type = pbf.readVarint();
  else if (field === 4) tensor.content = Buffer.from(pbf.readBytes());
  else if (field === 5) pbf.readPackedFloat(tensor.values);
  else if (field === 6) pbf.readPackedDouble(tensor.values);
  else if (field === 7 || field === 10) pbf.readPackedVarint(tensor.values, true);
}

function numberOf({ type, content, values }: Tensor): number | undefined {
  const [bytes, read] = CONTENT[type] ?? [];
  if (content?.length) return content.length === bytes ? read?.(content) : undefined;
  return values.length === 1 ? values[0] : undefined;
}

function pluginField(field: number, value: Value, pbf: PbfReader): void {
  if (field === 1) value.plugin = pbf.readString();
}

function metadataField(field: number, value: Value, pbf: PbfReader): void {
  if (field === 1) pbf.readMessage(pluginField, value);
}

function valueField(field: number, value: Value, pbf: PbfReader): void {
  if (field === 1) value.tag = pbf.readString();
  else if (field === 2) value.number = pbf.readFloat();
  else if (field === 8) value.number = numberOf(pbf.readMessage(tensorField, { type: 0, values: [] }));
  else if (field === 9) pbf.readMessage(metadataField, value);
}

function summaryField(field: number, event: Event, pbf: PbfReader): void {
  if (field === 1) event.values.push(pbf.readMessage(valueField, { tag: "" }));
}

function eventField(field: number, event: Event, pbf: PbfReader): void {
  if (field === 2) event.step = pbf.readVarint(true);
  else if (field === 5) pbf.readMessage(summaryField, event);
}

/** Gives a function that hands `take` the scalars of the event at `start`, and says if it was an event at all. */
export function scalarReader(
  take: (step: number, tag: string, value: number) => void,
): (bytes: Buffer, start: number, length: number) => boolean {
  const { PbfReader }: typeof import("pbf") = require("pbf");
  let pbf = new PbfReader(Buffer.alloc(0));
  return (bytes, start, length) => {
    if (pbf.buf !== bytes) pbf = new PbfReader(bytes);
    pbf.pos = start;
    const event: Event = { step: 0, values: [] };
    try {
      pbf.readFields(eventField, event, start + length);
    } catch {
      return false;
    }
    for (const { tag, number, plugin = "scalars" } of event.values)
      if (tag && number !== undefined && plugin === "scalars") take(event.step, tag, number);
    return true;
  };
}
