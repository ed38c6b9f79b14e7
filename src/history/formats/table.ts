// Text with one record on each line: CSV, TSV and their like under a header, or JSON objects.
import { flatten, parseEntry } from "../entry.js";
import { takeLines } from "../files/bytes.js";
import { type Series, SeriesReader } from "../series.js";
import { cellsOf, delimiterOf } from "./cells.js";
import { describesSamples, hasProgress, type Roles, rolesOf } from "./columns.js";
import { numberIn } from "./numbers.js";
import { Records } from "./records.js";

/**
 * "sure": the name or a setting says that the file has metrics. "table": it may, if it has a progress column, and a note
 * says if not. "text": the same for a file that is most likely no table at all, and then costs no note.
 */
export type Expectation = "sure" | "table" | "text";

interface Header {
  names: string[];
  delimiter: string;
  roles: Roles;
}

/** A title, comments or a dump of the settings may stand before the first record. */
const MOST_LINES_BEFORE = 10;
const MOST_LINES_IN_A_CELL = 50;
const CONTROL = /[^\t-\r -\uffff]/;
const DAMAGE = "has damaged rows, which were not read";
const LINES_BEFORE = "has lines before its first metrics, which were not read";
const NO_PROGRESS = "has no column such as epoch or step";

export class TableReader extends SeriesReader {
  rest = "";
  private readonly records = new Records(this.series);
  private header: Header | undefined;
  private isRefused = false;
  private linesBefore = 0;
  /** The lines of a row whose quoted cell has not ended yet. */
  private unclosed: string[] = [];

  constructor(
    private readonly expectation: Expectation,
    series?: Series,
  ) {
    super(series);
  }

  readOn(fd: number, size: number): void {
    if (!this.isRefused)
      takeLines(fd, size, this, (text) => text.split(/\r\n?|\n/).every((line) => this.takeLine(line)));
    // An object shows by itself that it is whole.
    if (!this.isRefused && /^\s*\{.*\}\s*$/.test(this.rest) && this.recordIn(this.rest)) {
      this.takeLine(this.rest);
      [this.offset, this.rest] = [size, ""];
    }
    if (this.isRefused) [this.offset, this.rest] = [size, ""];
  }

  override get hasOpenLine(): boolean {
    return this.rest.trim() !== "" || this.unclosed.length > 0;
  }

  closeLine({ isTorn }: { isTorn: boolean }): void {
    if (isTorn && this.series.rowCount > 0)
      this.series.remark("torn", "ends in a row that its job may not have finished writing, which was not read");
    else this.takeLine(this.rest);
    if (this.unclosed.length > 0) this.series.remark("damage", DAMAGE);
    [this.rest, this.unclosed] = ["", []];
  }

  /** With no `why`, the file is left out in silence. */
  private refuse(why: string | undefined): void {
    this.isRefused = true;
    this.series.truncate(0);
    this.series.notes.clear();
    if (why) this.series.remark("refused", `${why}, and was not read`);
  }

  private passOverLine(): void {
    if (this.header || this.series.rowCount > 0) this.series.remark("damage", DAMAGE);
    else if (++this.linesBefore > MOST_LINES_BEFORE) this.refuse(this.expectation === "text" ? undefined : NO_PROGRESS);
    else if (this.expectation !== "text") this.series.remark("refused", `${NO_PROGRESS}, and was not read`);
  }

  private recordIn(line: string): Map<string, unknown> | undefined {
    const bytes = Buffer.from(line.trim().replace(/,$/, ""));
    const entry = parseEntry(bytes, 0, bytes.length);
    return entry && flatten(entry);
  }

  /** Says whether the rest of the file is worth reading. */
  private takeLine(given: string): boolean {
    const line = given.startsWith("\ufeff") ? given.slice(1) : given;
    if (this.unclosed.length > 0) this.takeRow(line);
    else if (CONTROL.test(line)) this.passOverLine();
    else if (/^\s*\{/.test(line)) this.takeObject(line);
    else if (!/^[\s,;]*$|^#(?![,;\t])/.test(line)) this.takeRow(line);
    return !this.isRefused;
  }

  private takeObject(line: string): void {
    const record = this.recordIn(line);
    const names = [...(record?.keys() ?? [])];
    const roles = rolesOf(names);
    const { rowCount, countsRows } = this.series;
    const isMetrics = hasProgress(roles) || rowCount > 0 || this.expectation === "sure";
    if (!record || !isMetrics) this.passOverLine();
    else this.add(names, [...record.values()], roles, !hasProgress(roles) && (rowCount === 0 || !!countsRows));
  }

  /** A header may come again, or change, when a later start appends to the file. */
  private headerIn(line: string): Header | undefined {
    const delimiter = delimiterOf(line);
    const names = cellsOf(line, delimiter) ?? [];
    const roles = rolesOf(names);
    const isWords = names.every((name) => numberIn(name) === undefined);
    const isAsBefore = names.some((name) => name !== "" && this.header?.names.includes(name));
    const isFirst = this.series.rowCount === 0 && names.length > (this.header?.names.length ?? 0);
    const isHeader = hasProgress(roles) ? names.length > 1 : isAsBefore || (isFirst && this.expectation === "sure");
    return (isWords || (hasProgress(roles) && !this.header)) && isHeader ? { names, delimiter, roles } : undefined;
  }

  private takeHeader(header: Header): void {
    this.header = header;
    // A row that names no epoch, such as Lightning's of the learning rate, opens the next.
    this.series.namesEpochFirst = false;
    if (this.series.rowCount > 0) return;
    this.series.notes.clear();
    if (header.names.length < 2) this.series.remark("refused", "has no rows of numbers, and was not read");
  }

  private takeRow(last: string): void {
    const line = this.unclosed.length > 0 ? [...this.unclosed, last].join("\n") : last;
    const { header } = this;
    const cells = header && cellsOf(line, header.delimiter);
    if (header && !cells && this.unclosed.push(last) < MOST_LINES_IN_A_CELL) return;
    this.unclosed = [];
    const hasNumbers = cells?.some((cell) => numberIn(cell) !== undefined);
    const next = hasNumbers ? undefined : this.headerIn(line);
    // A delimiter at the end of each row, or of the header alone, leaves an empty cell.
    while (header && cells && cells.length > header.names.length && cells.at(-1) === "") cells.pop();
    const isWhole = header && cells && cells.length <= header.names.length && !header.names[cells.length];
    if (next) this.takeHeader(next);
    else if (!isWhole) this.passOverLine();
    else {
      const values = header.delimiter === ";" ? cells.map((cell) => cell.replace(/^([-+]?\d+),(?=\d)/, "$1.")) : cells;
      this.add(header.names, values, header.roles, !hasProgress(header.roles));
    }
  }

  private add(names: readonly string[], values: readonly unknown[], roles: Roles, countsRows: boolean): void {
    const { series } = this;
    if (series.rowCount === 0) series.notes.delete("refused");
    if (series.rowCount === 0 && this.linesBefore > 0) series.remark("before", LINES_BEFORE);
    this.records.add(names, values, roles, { countsRows });
    if (this.expectation === "sure" || series.rowCount > 2) return;
    const samples = describesSamples(names);
    const isRepeated = [series.steps, series.epochs].every((column) => Object.is(column.at(0), column.at(1)));
    if (samples === "surely" || (samples && series.rowCount === 2 && isRepeated && !roles.split))
      this.refuse("has a row for each sample, as predictions do");
  }
}
