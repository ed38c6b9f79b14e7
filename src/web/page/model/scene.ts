import { groupBy } from "../../../base/collections.js";
import { byStep, mean, std } from "../../../results/statistics.js";
import { compareValues, identityOf } from "../../../results/values.js";
import type { Column, Curves, Sheet, XpRow } from "../../protocol.js";
import { Axis, isInBrush, suitsLog } from "./axis.js";
import { type Coloring, coloringOf } from "./colors.js";
import { labelOf, titleOf } from "./text.js";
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

type Points = (number | null)[];

/** One XP's curve, or the mean of several. */
export interface Line {
  rows: number[];
  label: string;
  color: string;
  values: Points;
  /** Of a mean: the standard deviation, and how many XPs have a value, at each point. */
  spread?: { deviations: Points; counts: number[] };
}

export function linesOf(scene: Scene, selection: readonly number[], curves: Curves, over: string | undefined): Line[] {
  const curveOf = (row: number): Points => curves.bySig[scene.xps[row]?.sig ?? ""] ?? [];
  const drawn = selection.filter((row) => curveOf(row).some((value) => value !== null));
  const lineOf = (row: number): Line => ({
    rows: [row],
    label: scene.xps[row]?.name ?? "",
    color: scene.colors[row] ?? "",
    values: curveOf(row),
  });
  if (over === undefined) return drawn.map(lineOf);

  // A grid may give the seed as a tag too.
  const keyOf = (name: string): string => name.replace(/^(config|tag)\./, "");
  const others = varyingSettings(scene).filter(({ name }) => keyOf(name) !== keyOf(over));
  const groups = groupBy(drawn, (row) => identityOf(others.map(({ values }) => values[row])));

  return [...groups.values()].map((rows) => {
    const typical = rows.toSorted(scene.byColor)[(rows.length - 1) >> 1] ?? 0;
    const points = byStep(rows.map(curveOf), (values) => values.filter((value) => typeof value === "number"));
    return {
      rows,
      label: others.map(({ name, values }) => `${scene.title(name)}=${labelOf(values[typical])}`).join(" "),
      color: scene.colors[typical] ?? "",
      values: points.map((numbers) => (numbers.length > 0 ? mean(numbers) : null)),
      spread: { deviations: points.map(std), counts: points.map((numbers) => numbers.length) },
    };
  });
}
