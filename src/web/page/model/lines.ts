import { groupBy } from "../../../base/collections.js";
import { identityOf } from "../../../results/values.js";
import type { Curves } from "../../protocol.js";
import { type Scene, varyingSettings } from "./scene.js";
import { labelOf } from "./text.js";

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

/** At each point, over the curves that have a value there. The deviation is a sample's, as in `dora query`. */
function average(curves: readonly Points[]): Pick<Line, "values" | "spread"> {
  const length = curves.reduce((most, curve) => Math.max(most, curve.length), 0);
  const [values, deviations, counts]: [Points, Points, number[]] = [[], [], []];
  for (let point = 0; point < length; point++) {
    // Welford's method, which needs no list of the values.
    let [count, mean, squares] = [0, 0, 0];
    for (const curve of curves) {
      const value = curve[point];
      if (typeof value !== "number") continue;
      const distance = value - mean;
      mean += distance / ++count;
      squares += distance * (value - mean);
    }
    values.push(count > 0 ? mean : null);
    deviations.push(count > 1 ? Math.sqrt(squares / (count - 1)) : null);
    counts.push(count);
  }
  return { values, spread: { deviations, counts } };
}

/** Does first what no brush changes, and gives the function that makes the lines of a selection. */
export function linesOf(
  scene: Scene,
  curves: Curves,
  over: string | undefined,
): (selection: readonly number[]) => Line[] {
  const own = scene.xps.map(({ sig, name }, row): Line | [] => {
    const values = curves.bySig[sig];
    return values?.some((value) => value !== null)
      ? { rows: [row], label: name, color: scene.colors[row] ?? "", values }
      : [];
  });
  const linesAt = (rows: readonly number[]): Line[] => rows.flatMap((row) => own[row] ?? []);
  if (over === undefined) return linesAt;

  // A grid may give the seed as a tag too.
  const keyOf = (name: string): string => name.replace(/^(config|tag)\./, "");
  const others = varyingSettings(scene).filter(({ name }) => keyOf(name) !== keyOf(over));
  const keys = scene.xps.map((_, row) => identityOf(others.map(({ values }) => values[row])));
  return (selection) =>
    [...groupBy(linesAt(selection), ({ rows }) => keys[rows[0] ?? 0]).values()].map((members) => {
      const rows = members.flatMap((line) => line.rows).sort(scene.byColor);
      const typical = rows[(rows.length - 1) >> 1] ?? 0;
      return {
        rows,
        label: others.map(({ name, values }) => `${scene.title(name)}=${labelOf(values[typical])}`).join(" "),
        color: scene.colors[typical] ?? "",
        ...average(members.map((line) => line.values)),
      };
    });
}
