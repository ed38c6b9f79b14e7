// Hugging Face's trainer_state.json. Its `log_history` lists all that was logged, and is written anew each time.
import { measureObject, parseEntry } from "../history-entry.js";
import { readWindow } from "../history-scan.js";
import type { Format } from "./growing-file.js";
import { addRecord, type Row, type Series, startSeries } from "./series.js";

const MOST_BYTES = 256 * 2 ** 20;
const GAP = /[\s,]*/y;

/** It takes one record at a time, so that a file which is cut short still gives those before the cut. */
function parse(fd: number, size: number, series: Series): void {
  const bytes = readWindow(fd, 0, size, MOST_BYTES);
  const text = bytes.toString("latin1");
  const opening = /"log_history"\s*:\s*\[/.exec(text);
  series.offset = size;
  if (!opening) {
    if (size > 0) series.problem = "has no log_history, and was not read";
    return;
  }
  for (let at = opening.index + opening[0].length, count = 0; ; count++) {
    GAP.lastIndex = at;
    GAP.test(text);
    const start = GAP.lastIndex;
    if (text[start] === "]") return;
    const end = measureObject(text, start, text.length)?.end;
    const record = end && parseEntry(bytes, start, end);
    if (!end || !record) {
      series.problem = `is damaged after ${count} records, and was not all read`;
      return;
    }
    const values: Row = new Map();
    for (const [name, value] of Object.entries(record))
      if (typeof value === "number" || typeof value === "bigint") values.set(name, Number(value));
    const step = values.get("step") ?? count;
    if (Number.isFinite(step)) addRecord(series, step, values);
    at = end;
  }
}

export const TRAINER: Format<Series> = { start: startSeries, parse, isWrittenWhole: true };
