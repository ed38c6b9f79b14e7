// Hugging Face's trainer_state.json. Its `log_history` lists all that was logged, and is written anew each time.
import { measureObject, parseEntry } from "../entry.js";
import { readWindow } from "../files/bytes.js";
import { type Series, SeriesReader } from "../series.js";
import type { Roles } from "./columns.js";
import { Records } from "./records.js";

const MOST_BYTES = 256 * 2 ** 20;
const GAP = /[\s,]*/y;
const OPENING = /"log_history"\s*:\s*\[/;
const ROLES: Roles = { step: "step", epoch: "epoch", split: undefined, time: undefined };

export class TrainerStateReader extends SeriesReader {
  readonly isWrittenWhole = true;

  /** `otherwise` reads a file that turns out to be no trainer's state. */
  constructor(private readonly otherwise?: (series: Series) => SeriesReader) {
    super();
  }

  readOn(fd: number, size: number): void {
    const bytes = readWindow(fd, 0, size, MOST_BYTES);
    const text = bytes.toString("latin1");
    const opening = OPENING.exec(text);
    this.offset = size;
    if (opening) this.readRecords(bytes, text, opening.index + opening[0].length);
    else if (this.otherwise) this.otherwise(this.series).readOn(fd, size);
    else this.series.remark("damage", "has no log_history, and was not read");
  }

  /** It takes one record at a time, so that a file which is cut short still gives those before the cut. */
  private readRecords(bytes: Buffer, text: string, from: number): void {
    const { series } = this;
    const records = new Records(series);
    series.namesEpochFirst = false;
    series.countsEpochsDone = true;
    for (let at = from, count = 0; ; count++) {
      GAP.lastIndex = at;
      GAP.test(text);
      const start = GAP.lastIndex;
      if (text[start] === "]") return;
      const end = measureObject(text, start, text.length)?.end;
      const record = end && parseEntry(bytes, start, end);
      if (!end || !record) {
        series.remark("damage", `is damaged after ${count} records, and was not all read`);
        return;
      }
      records.add(Object.keys(record), Object.values(record), ROLES);
      at = end;
    }
  }
}
