// Adds records, which are a table's rows or a file's JSON objects, to a series.
import { shortList } from "../../base/text.js";
import type { Series } from "../series.js";
import { type Roles, wallTimeIn } from "./columns.js";
import { numberIn } from "./numbers.js";

/** How programs spell a value that was not computed. */
const ABSENT = /^(|-+|n\/?a|none|null)$/i;
const LONGEST_QUOTE = 24;

const isAbsent = (value: unknown): boolean => value == null || (typeof value === "string" && ABSENT.test(value));

function numberFrom(value: unknown): number | undefined {
  if (typeof value === "string") return numberIn(value);
  if (Array.isArray(value)) return value.length === 1 ? numberFrom(value[0]) : undefined;
  return typeof value === "number" || typeof value === "bigint" ? Number(value) : undefined;
}

/** A count may be spelt "3/100" or "10,000". */
const countFrom = (value: unknown): number | undefined =>
  numberFrom(typeof value === "string" ? value.replace(/\s*\/\s*[\d,]+$|,(?=\d{3}(?!\d))/g, "") : value);

export class Records {
  /** For each column that had a cell with no number, the first such cell. */
  private readonly unread = new Map<string, string>();

  constructor(private readonly series: Series) {}

  private passOver(name: string, value: unknown): void {
    if (this.unread.has(name)) return;
    const text = String(value);
    this.unread.set(name, `${name} ("${text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text}")`);
    const columns = shortList([...this.unread.values()], 3);
    this.series.notes.set("cells", `has cells that are no numbers, and were not read: ${columns}`);
  }

  /** `values` are in the order of `names`. `countsRows` is for a file with neither steps nor epochs. */
  add(
    names: readonly string[],
    values: readonly unknown[],
    roles: Roles,
    { countsRows, time: knownTime }: { countsRows?: boolean; time?: number } = {},
  ): void {
    const { series } = this;
    const of = (name: string | undefined): unknown => (name === undefined ? undefined : values[names.indexOf(name)]);
    const [step, epoch] = [countFrom(of(roles.step)), countFrom(of(roles.epoch))];
    for (const [name, count] of [[roles.step, step] as const, [roles.epoch, epoch] as const]) {
      if (Number.isFinite(count) || isAbsent(of(name))) continue;
      // A row such as "best,0.3" sums the others up, and is no point of their curves.
      series.remark(
        "rows",
        `has a row whose ${name} is "${String(of(name)).slice(0, LONGEST_QUOTE)}", which was not read`,
      );
      return;
    }
    const time = knownTime ?? wallTimeIn(numberFrom(of(roles.time)) ?? of(roles.time));
    const split = of(roles.split);
    const prefix = typeof split === "string" && !isAbsent(split) && numberIn(split) === undefined ? `${split}/` : "";
    series.addRow(countsRows ? series.rowCount : step, epoch, time);
    if (countsRows) series.countsRows = "hidden";
    if (epoch !== undefined) series.add("epoch", epoch);
    for (let at = 0; at < names.length; at++) {
      const [name, value] = [names[at], values[at]];
      if (!name || name === "epoch" || name === "step" || value === "" || (prefix && name === roles.split)) continue;
      const isCount = name === roles.step || name === roles.epoch;
      if (isCount) series.counters.add(name);
      const number = isCount ? countFrom(value) : numberFrom(value);
      if (number !== undefined) series.add(isCount ? name : prefix + name, number);
      else if (!isAbsent(value) && !(name === roles.time && time > 0)) this.passOver(name, value);
    }
  }
}
