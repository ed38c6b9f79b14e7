import { compareValues, identityOf } from "../../../results/values.js";
import type { Column, Sheet, XpRow } from "../../protocol.js";
import { Axis, isInBrush, suitsLog } from "./axis.js";
import { type Coloring, coloringOf } from "./colors.js";
import { titleOf } from "./text.js";
import type { View } from "./view.js";

export const STATE = "info.state";

/** What both plots and the table draw, whatever is brushed. A row is an XP's position in the sheet. */
export interface Scene extends Coloring {
  xps: XpRow[];
  /** Every column that the page has, shown or not. */
  columns: Column[];
  /** The rows that pass the filter. */
  rows: number[];
  axes: Axis[];
  colorName: string;
  /** Orders rows by the value that colours them. */
  byColor(a: number, b: number): number;
  title(name: string): string;
}

export function sceneOf(sheet: Sheet, view: Pick<View, "columns" | "color" | "scales">): Scene {
  const { xps } = sheet;
  const states: Column = { name: STATE, kind: "result", values: xps.map((xp) => xp.state) };
  const columns = [...sheet.values.filter(({ name }) => name !== STATE), states];
  const rows = [...xps.keys()].filter((row) => xps[row]?.matches);
  const axisOf = (name: string): Axis | undefined => {
    const column = columns.find((it) => it.name === name);
    return (
      column && new Axis(column, rows, view.scales.get(name) ?? (sheet.logAxes?.includes(name) || suitsLog(column)))
    );
  };
  const colorName = view.color ?? sheet.color ?? STATE;
  const axes = (view.columns ?? sheet.columns).flatMap((name) => axisOf(name) ?? []);
  const title = (name: string): string => titleOf(name, columns);
  const colorAxis = axisOf(colorName);
  const byColor = (a: number, b: number): number =>
    compareValues(colorAxis?.column.values[a], colorAxis?.column.values[b]);
  return { xps, columns, rows, axes, colorName, byColor, title, ...coloringOf(colorAxis, xps.length) };
}

/** The rows that pass the filter and every brush. */
export function selectionOf({ rows, columns }: Scene, brushes: View["brushes"]): number[] {
  const brushed = columns.flatMap(({ name, values }) => {
    const brush = brushes.get(name);
    return brush ? { values, brush } : [];
  });
  return rows.filter((row) => brushed.every(({ values, brush }) => isInBrush(values[row], brush)));
}

export const varyingSettings = ({ columns }: Scene): Column[] =>
  columns.filter(({ kind, values }) => kind === "setting" && new Set(values.map(identityOf)).size > 1);
