// Puts the points that one start logged in one file in order, where a metric's step goes back.

import { countBelow } from "../../base/sorted.js";
import { type Curve, itemOf, lastOf, lengthOf, pick } from "../curve.js";
import { isCounter, isEvaluation } from "../series.js";

/** The curves of one training. */
export interface Training {
  curves: Map<string, Curve>;
  /** Values that were logged once, at a step that their curve had passed. They are kept apart from it. */
  oneOffs: Map<string, Curve>;
}

/** Until a curve is in order, a first and a last step of 0 do not show that all are. */
const hasSteps = ({ steps }: Curve): boolean => steps?.some((step) => step !== 0) ?? false;

/** The step decides the order. Only where there is none does the epoch. */
const orderOf = (curve: Curve): Float64Array | undefined => (hasSteps(curve) ? curve.steps : curve.epochs);

/** A place where a metric went back, and ran on from there. */
interface Turn {
  row: number;
  from: number;
  to: number;
  /** The row of the first point that was dropped. */
  firstDropped: number;
}

interface Sorted {
  kept: number[];
  oneOffs: number[];
  turns: Turn[];
}

function goesBack(xs: Float64Array | undefined): boolean {
  for (let at = 1; xs && at < xs.length; at++) if ((xs[at] ?? 0) < (xs[at - 1] ?? 0)) return true;
  return false;
}

/** `knownTurns` are the rows at which other metrics went back. A single point after one of those is no one-off. */
function sortOut({ entries: rows }: Curve, xs: ArrayLike<number>, knownTurns: readonly number[]): Sorted {
  const sorted: Sorted = { kept: [], oneOffs: [], turns: [] };
  const { kept } = sorted;
  const keptXs: number[] = [];
  for (let [at, next] = [0, 0]; at < xs.length; at++) {
    const [x, top, row] = [itemOf(xs, at), lastOf(keptXs), itemOf(rows, at)];
    const isAfterTurn = knownTurns.some((turn) => turn > itemOf(rows, at - 1) && turn <= row);
    let place = kept.length;
    if (x < top || (x === top && isAfterTurn)) {
      for (next = Math.max(next, at + 1); xs[next] === x; ) next++;
      place = countBelow(keptXs, x);
      if (isAfterTurn || (itemOf(xs, next) > x && itemOf(xs, next) <= top)) {
        sorted.turns.push({ row, from: top, to: x, firstDropped: itemOf(rows, itemOf(kept, place)) });
        [kept.length, keptXs.length] = [place, place];
      } else if (place === 0 || keptXs[place] === x) {
        sorted.oneOffs.push(at);
        continue;
      }
    }
    // A point that came late, at a step of its own, takes its place among the others.
    kept.splice(place, 0, at);
    keptXs.splice(place, 0, x);
  }
  return sorted;
}

/** Whether all of the training went back at this turn. If not, other metrics run on as before, or a new phase brings its own. */
function isRestart(curves: ReadonlyMap<string, Curve>, { row, to }: Turn): boolean {
  return [...curves.values()].every((curve) => {
    const [xs, next] = [orderOf(curve), countBelow(curve.entries, row)];
    if (next === 0) return lengthOf(curve) < 2;
    return !(itemOf(xs, next) > itemOf(xs, next - 1) && itemOf(xs, next - 1) >= to);
  });
}

/** A file that goes back more often than this does so by habit, as with a step that counts the batches of each epoch. */
const MOST_RESTARTS = 50;

export function untangle(
  given: Map<string, Curve>,
  counters: ReadonlySet<string>,
): Training & { note: string | undefined } {
  const oneOffs = new Map<string, Curve>();
  const isMetric = (name: string): boolean => !isCounter(name) && !counters.has(name);
  const tangled = [...given].filter(([, curve]) => goesBack(orderOf(curve)));
  if (tangled.length === 0) return { curves: given, oneOffs, note: undefined };

  const turning = tangled.flatMap(([name, curve]) => {
    const { turns } = sortOut(curve, orderOf(curve) ?? [], []);
    return turns.length > 0 && isMetric(name) ? [{ name, curve, turns }] : [];
  });
  // Among equals the last counts, since the first columns of a table are often labels such as `fold`.
  const lead = turning.sort((a, b) => lengthOf(a.curve) - lengthOf(b.curve)).at(-1);
  // Batches of an evaluation are often logged by their own index, which says nothing about the training.
  const mayRestart =
    lead &&
    lead.turns.length <= MOST_RESTARTS &&
    turning.some(({ name }) => !isEvaluation(name)) &&
    [...given].every(([name, curve]) => !isMetric(name) || lengthOf(curve) <= lengthOf(lead.curve));
  const restarts = mayRestart && lead.turns.every((turn) => isRestart(given, turn)) ? lead.turns : [];
  const restartRows = restarts.map(({ row }) => row);
  const curves = new Map<string, Curve>();
  for (const [name, curve] of given) {
    const xs = orderOf(curve);
    if (!xs) {
      curves.set(name, curve);
      continue;
    }
    const sorted = sortOut(curve, xs, restartRows);
    // A metric that was not logged again since loses its tail too.
    const isUndone = (at: number): boolean =>
      restarts.some(({ row, to, firstDropped }) => {
        const own = itemOf(curve.entries, at);
        return own >= firstDropped && own < row && itemOf(xs, at) >= to;
      });
    const kept = sorted.kept.filter((at) => !isUndone(at));
    if (kept.length > 0) curves.set(name, pick(curve, kept));
    if (sorted.oneOffs.length > 0 && isMetric(name)) oneOffs.set(name, pick(curve, sorted.oneOffs));
  }
  const turn = lead?.turns.at(-1);
  const unit = lead && hasSteps(lead.curve) ? "step" : "epoch";
  const note =
    turn &&
    `has ${lead?.name} go back from ${unit} ${turn.from} to ${turn.to}, so its earlier points from there on are dropped`;
  return { curves, oneOffs, note };
}
