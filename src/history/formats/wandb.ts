// wandb's run file. After a header, it has blocks of 32 KiB, with records that are cut into chunks to fit them.
// A chunk is its checksum, its length, its kind and its bytes. The field numbers are those of wandb's Record message.
import crc32 from "crc-32";
import { PbfReader } from "pbf";
import { isRecord } from "../../base/collections.js";
import { parseList } from "../../config/json.js";
import { eachValue } from "../entry.js";
import { readWindow } from "../files/bytes.js";
import { SeriesReader } from "../series.js";
import { rolesOf } from "./columns.js";
import { Records } from "./records.js";

const MAGIC = ":W&B";
const HEADER_BYTES = 7;
const CHUNK_HEAD_BYTES = 7;
const BLOCK_BYTES = 2 ** 15;
const CHUNK = { whole: 1, first: 2, middle: 3, last: 4 };
const RECORD = { history: 2, summary: 3 };

interface Item {
  path: string[];
  json: string;
  /** In a summary: it only repeats the history. */
  isCopy: boolean;
}

function itemField(field: number, item: Item, pbf: PbfReader): void {
  if (field === 1 || field === 2) item.path.push(pbf.readString());
  else if (field === 16) item.json = pbf.readString();
  else if (field === 3) item.isCopy = true;
}

function itemsField(field: number, items: Item[], pbf: PbfReader): void {
  if (field === 1) items.push(pbf.readMessage(itemField, { path: [], json: "null", isCopy: false }));
}

/** The values by dotted name. Images, tables and histograms have a `_type`, and are no metrics. */
function valuesOf(items: readonly Item[]): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const { path, json } of items) {
    const [name, [value]] = [path.join("."), parseList(`[${json}]`)];
    if (isRecord(value)) eachValue(value, (inner, leaf) => values.set(inner, leaf), `${name}.`);
    else values.set(name, value);
  }
  const media = [...values.keys()].flatMap((name) => (name.endsWith("._type") ? name.slice(0, -"_type".length) : []));
  for (const name of values.keys()) if (media.some((prefix) => name.startsWith(prefix))) values.delete(name);
  return values;
}

export class WandbReader extends SeriesReader {
  private readonly records = new Records(this.series);
  private chunks: Buffer[] = [];
  /** The program logs a step of its own, which then counts instead of wandb's. */
  private hasOwnStep = false;
  private readonly onlyInSummary = new Set<string>();
  private isRefused = false;

  readOn(fd: number, size: number): void {
    if (this.offset === 0 && size >= HEADER_BYTES) {
      this.isRefused = readWindow(fd, 0, MAGIC.length).toString() !== MAGIC;
      if (this.isRefused) this.series.remark("damage", "is not a run of wandb, and was not read");
      this.offset = HEADER_BYTES;
    }
    if (this.isRefused) this.offset = size;
    while (this.offset > 0 && this.offset < size) {
      const room = BLOCK_BYTES - (this.offset % BLOCK_BYTES);
      const passed = this.readBlock(readWindow(fd, this.offset, size, room), room);
      this.offset = Math.min(size, this.offset + passed);
      if (passed < room) return;
    }
  }

  /** Gives the number of bytes that are done with. `room` is what is left of the block, which may not all be written. */
  private readBlock(bytes: Buffer, room: number): number {
    let at = 0;
    while (at + CHUNK_HEAD_BYTES <= bytes.length) {
      const end = at + CHUNK_HEAD_BYTES + bytes.readUInt16LE(at + 4);
      if (end > bytes.length && end <= room) return at;
      // The checksum covers the kind and the bytes.
      if (end > room || crc32.buf(bytes.subarray(at + 6, end)) !== bytes.readInt32LE(at)) {
        this.noteDamage(at);
        return bytes.length === room ? room : at;
      }
      const kind = bytes[at + 6];
      if (kind === CHUNK.whole || kind === CHUNK.first) this.chunks = [bytes.subarray(at + CHUNK_HEAD_BYTES, end)];
      else if (this.chunks.length > 0) this.chunks.push(bytes.subarray(at + CHUNK_HEAD_BYTES, end));
      if (kind === CHUNK.whole || kind === CHUNK.last) this.takeRecord(Buffer.concat(this.chunks.splice(0)), at);
      at = end;
    }
    // What is too short for a chunk is padding.
    return bytes.length === room ? room : at;
  }

  private noteDamage(at: number): void {
    this.series.remark("damage", `is damaged at byte ${this.offset + at}, and was not all read`);
    this.chunks = [];
  }

  private takeRecord(bytes: Buffer, at: number): void {
    try {
      new PbfReader(bytes).readFields((field, _, pbf) => {
        if (field === RECORD.history) this.takeRow(valuesOf(pbf.readMessage(itemsField, [])));
        if (field === RECORD.summary) this.takeSummary(pbf.readMessage(itemsField, []));
      }, undefined);
    } catch {
      this.noteDamage(at);
    }
  }

  private takeRow(row: Map<string, unknown>): void {
    const { series } = this;
    const names = [...row.keys()].filter((name) => !name.startsWith("_"));
    const { step: ownStep, epoch } = rolesOf(names);
    // Other counters, such as episodes, are logged beside a step that was given to wandb.
    const step = ownStep && /step|iter/i.test(ownStep) ? ownStep : undefined;
    this.hasOwnStep ||= step !== undefined;
    const isCounted = !this.hasOwnStep && row.get("_step") === series.rowCount;
    series.countsRows = isCounted && (series.rowCount === 0 || series.countsRows) ? "shown" : undefined;
    if (epoch === "train/epoch") series.countsEpochsDone = true;
    if (!this.hasOwnStep) row.set("step", row.get("_step"));
    const all = this.hasOwnStep ? names : [...names, "step"];
    const roles = { step: this.hasOwnStep ? step : "step", epoch, split: undefined, time: undefined };
    this.records.add(
      all,
      Array.from(all, (name) => row.get(name)),
      roles,
      { time: Number(row.get("_timestamp")) },
    );
  }

  /** A program may set final results that it never logs. */
  private takeSummary(items: readonly Item[]): void {
    const { series, onlyInSummary } = this;
    const set = items.filter(({ path, isCopy }) => !isCopy && !path[0]?.startsWith("_"));
    for (const [name, value] of valuesOf(set)) {
      const column = series.columns.get(name);
      const isNews = name !== "step" && (!column || (onlyInSummary.has(name) && column.values.at(-1) !== value));
      if (typeof value !== "number" || !isNews) continue;
      if (series.rowCount === 0) series.addRow(0);
      series.add(name, value);
      onlyInSummary.add(name);
    }
  }
}
