import type { Align } from "./columns.js";
import { isPlain, widthOf } from "./style.js";

export interface Sheet {
  widths: number[];
  aligns: Align[];
  /** No cell is wider than its column. A long table makes each row only as it is drawn. */
  rows: { length: number; at(line: number): string[] | undefined };
}

/** cli-table3 takes over half a second for 1,000 rows. Longer tables are padded directly, to the same text. */
const MAX_ROWS_FOR_LIBRARY = 100;
const GAP = "  ";

export function drawByPadding({ widths, aligns, rows }: Sheet): string[] {
  const padded = (cells: readonly string[], measure?: (cell: string) => number): string => {
    let line = "";
    for (let column = 0; column < cells.length; column++) {
      const cell = cells[column] ?? "";
      const length = (widths[column] ?? 0) + (measure ? cell.length - measure(cell) : 0);
      line += (aligns[column] === "right" ? cell.padStart(length) : cell.padEnd(length)) + GAP;
    }
    return line.trimEnd();
  };
  return Array.from({ length: rows.length }, (_, at) => {
    const cells = rows.at(at) ?? [];
    // Most lines are plain, and then no cell needs measuring.
    const line = padded(cells);
    return isPlain(line) ? line : padded(cells, widthOf);
  });
}

export function drawWithLibrary({ widths, aligns, rows }: Sheet): string[] {
  const Table: typeof import("cli-table3") = require("cli-table3");
  const borders = ["top", "bottom"].flatMap((side) => [side, `${side}-mid`, `${side}-left`, `${side}-right`]);
  const none = [...borders, "left", "left-mid", "mid", "mid-mid", "right", "right-mid"].map((name) => [name, ""]);
  const table = new Table({
    chars: { ...Object.fromEntries(none), middle: GAP },
    style: { "padding-left": 0, "padding-right": 0, head: [], border: [] },
    colWidths: widths,
    colAligns: aligns,
  });
  table.push(...Array.from({ length: rows.length }, (_, line) => rows.at(line) ?? []));
  return table
    .toString()
    .split("\n")
    .map((line) => line.trimEnd());
}

export function draw(sheet: Sheet): string[] {
  return sheet.rows.length > MAX_ROWS_FOR_LIBRARY ? drawByPadding(sheet) : drawWithLibrary(sheet);
}
