// Adds the scalars of events to a series. After its time and its step, an event of one tag differs from the last one
// only in its number. Comparing it with that one is several times faster than parsing it.
import { PbfReader } from "pbf";
import { remembered } from "../../config/remembered.js";
import type { Column, Series } from "../series.js";
import { parseEvent, type SummaryValue } from "./tensorboard-event.js";

/** A key is a field's number times 8, plus its wire type. */
const WALL_TIME_KEY = 1 * 8 + 1;
const STEP_KEY = 2 * 8;
const SUMMARY_KEY = 5 * 8 + 2;
/** The key of the time, and the time. */
const TIME_BYTES = 9;
const LONGEST_STEP_BYTES = 7;
const MOST_TEMPLATES = 64;

/** The bytes of an event from its summary on. */
interface Template {
  length: number;
  bytes: DataView;
  floatStart: number;
  floatEnd: number;
  tag: string;
  namesEpoch: boolean;
  column: Column;
  /** The one that followed it last time. Programs log in a fixed order. */
  next: Template | undefined;
}

/** The second is how Hugging Face tells TensorBoard. */
const namesEpoch = (tag: string): boolean => tag === "epoch" || tag === "train/epoch";

/** Lightning writes an "hp_metric" of -1 before any training. */
const isScalar = ({ tag, number, plugin }: SummaryValue): boolean =>
  tag !== "" && number !== undefined && plugin === "scalars" && !(tag === "hp_metric" && number === -1);

function areSame(a: DataView, offset: number, b: DataView, from: number, to: number): boolean {
  let at = from;
  while (at + 4 <= to && a.getInt32(offset + at, true) === b.getInt32(at, true)) at += 4;
  while (at < to && a.getUint8(offset + at) === b.getUint8(at)) at++;
  return at === to;
}

export class EventScalars {
  private readonly pbf: PbfReader;
  private readonly view: DataView;
  private readonly byLength = new Map<number, Template[]>();
  private last: Template | undefined;

  /** All events are read from this one buffer. */
  constructor(
    private readonly series: Series,
    private readonly buffer: Buffer,
  ) {
    this.pbf = new PbfReader(buffer);
    this.view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }

  /** Says whether these bytes were an event at all. */
  take(start: number, end: number): boolean {
    const { view, series } = this;
    if (end - start <= TIME_BYTES + LONGEST_STEP_BYTES || view.getUint8(start) !== WALL_TIME_KEY)
      return this.parse(start, end);
    let at = start + TIME_BYTES;
    let step = 0;
    if (view.getUint8(at) === STEP_KEY) {
      // Each byte has seven bits of the step, and an eighth that says whether another follows.
      let byte = 128;
      for (let scale = 1; byte >= 128 && at + 1 < start + TIME_BYTES + LONGEST_STEP_BYTES; scale *= 128) {
        byte = view.getUint8(++at);
        step += (byte & 127) * scale;
      }
      if (byte >= 128) return this.parse(start, end);
      at++;
    }
    const template = this.templateFor(at, end - at);
    if (!template) return this.parse(start, end, at);
    const { floatStart, floatEnd } = template;
    const value =
      floatEnd - floatStart === 4 ? view.getFloat32(at + floatStart, true) : view.getFloat64(at + floatStart, true);
    const row = series.rowCount++;
    series.steps.put(row, step);
    series.times.put(row, view.getFloat64(start + 1, true));
    template.column.addNumber(row, value);
    if (template.namesEpoch) series.nameEpoch(template.tag, value);
    return true;
  }

  private fits(template: Template, at: number, length: number): boolean {
    const { bytes, floatStart, floatEnd } = template;
    return (
      template.length === length &&
      areSame(this.view, at, bytes, 0, floatStart) &&
      areSame(this.view, at, bytes, floatEnd, length)
    );
  }

  private templateFor(at: number, length: number): Template | undefined {
    const expected = this.last?.next;
    const template = expected && this.fits(expected, at, length) ? expected : this.search(at, length);
    if (template) this.last = template;
    return template;
  }

  private search(at: number, length: number): Template | undefined {
    const template = this.byLength.get(length)?.find((known) => this.fits(known, at, length));
    if (template && this.last) this.last.next = template;
    return template;
  }

  /** `summaryStart` is known if only a time and a step come before it. */
  private parse(start: number, end: number, summaryStart?: number): boolean {
    const { series, buffer } = this;
    const event = parseEvent(this.pbf, start, end);
    if (!event) return false;
    const scalars = event.values.filter(isScalar);
    if (scalars.length > 0) series.addRow(event.step, Number.NaN, event.time);
    for (const { tag, number = Number.NaN } of scalars) {
      series.add(tag, number);
      if (namesEpoch(tag)) series.nameEpoch(tag, number);
    }
    const [only] = event.values.length === 1 ? scalars : [];
    if (!only?.floatBytes || summaryStart === undefined || buffer[summaryStart] !== SUMMARY_KEY) return true;
    // The summary must be all that is left, or a step after it would be part of the template.
    this.pbf.pos = summaryStart + 1;
    if (this.pbf.readVarint() + this.pbf.pos === end && only.tag !== "hp_metric") this.learn(only, summaryStart, end);
    return true;
  }

  private learn({ tag, floatBytes, floatEnd }: SummaryValue, start: number, end: number): void {
    const template: Template = {
      length: end - start,
      bytes: new DataView(Uint8Array.from(this.buffer.subarray(start, end)).buffer),
      floatStart: floatEnd - floatBytes - start,
      floatEnd: floatEnd - start,
      tag,
      namesEpoch: namesEpoch(tag),
      column: this.series.column(tag),
      next: undefined,
    };
    // With very many tags, the order finds most of them, and a long search would cost more than parsing.
    const alike = remembered(this.byLength, template.length, () => []);
    if (alike.length < MOST_TEMPLATES) alike.push(template);
    if (this.last) this.last.next = template;
    this.last = template;
  }
}
