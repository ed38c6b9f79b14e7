// An XP's scores in a contest, from its history.
import type { Contest, Scores } from "../xp/contest.js";
import { wholeEpoch } from "../xp/epochs.js";
import { axisOf, type Curve, isRising, isStepless, itemOf, lastOf, numberOf, stepsOf } from "./curve.js";
import { curveNamed, type History } from "./history.js";

/** Where each point stands, and how many of the first points are at an epoch or a step that is over. */
interface Places {
  unit: Scores["unit"];
  xs: Float64Array;
  settled: number;
  mayHaveFinished?: number | undefined;
}

function placesByEpoch(curve: Curve, trained: Float64Array, isOver: boolean): Places {
  const lastNamed = trained.findLastIndex(Number.isFinite);
  const last = itemOf(trained, lastNamed);
  const isOncePerEpoch = !curve.isFractional && isRising(trained);
  // A first value may be one of several. After two whole epochs with one each, and no steps, the habit is plain.
  const isLastOver =
    isOver ||
    curve.isEpochOver ||
    (curve.isFractional && Math.abs(last - wholeEpoch(last)) < 1e-6) ||
    (isOncePerEpoch && trained.length > 2 && !curve.steps);
  if (isLastOver) return { unit: "epoch", xs: trained, settled: lastNamed + 1 };
  const settled = trained.findLastIndex((epoch) => wholeEpoch(epoch) < wholeEpoch(last)) + 1;
  return { unit: "epoch", xs: trained, settled, mayHaveFinished: isOncePerEpoch ? last : undefined };
}

function placesByStep(xs: Float64Array, isOver: boolean): Places {
  // A program that logs several values at each step may log more at the last.
  const hasRepeats = !isOver && xs.some((x, at) => x === xs[at - 1]);
  return { unit: "step", xs, settled: hasRepeats ? xs.indexOf(lastOf(xs)) : xs.length };
}

function placesOf(curve: Curve, { by }: Contest, isOver: boolean): Places | undefined {
  const [steps, { trained }] = [stepsOf(curve), curve];
  if (by === "step") return trained && !steps ? undefined : placesByStep(axisOf(curve).xs, isOver);
  if (trained) return placesByEpoch(curve, trained, isOver);
  if (steps) return by === "epoch" ? undefined : placesByStep(steps, isOver);
  // With neither steps nor epochs, each entry is an epoch. Scalars with no step could come at any rate.
  const xs = curve.entries.map((entry) => entry + 1);
  return isStepless(curve) ? undefined : { unit: "epoch", xs, settled: xs.length };
}

/** Nothing if the history lacks the metric, or cannot say how much training each value had. `isOver` is for a completed XP. */
export function scoresIn(history: History, contest: Contest, { isOver }: { isOver: boolean }): Scores | undefined {
  const curve = curveNamed(history, contest.metric);
  const places = curve && placesOf(curve, contest, isOver);
  if (!curve || !places) return undefined;
  const steps = places.unit === "epoch" && !curve.isFractional && !curve.countsApart ? stepsOf(curve) : undefined;
  const [xs, scores, ownSteps]: [number[], number[], number[]] = [[], [], []];
  for (let point = 0; point < places.settled; point++) {
    const [x, value] = [itemOf(places.xs, point), numberOf(curve.values[point])];
    if (value === undefined || Number.isNaN(x)) continue;
    // The last value at each place counts.
    if (x !== xs.at(-1) || (steps && steps[point] !== ownSteps.at(-1))) {
      xs.push(x);
      if (steps) ownSteps.push(itemOf(steps, point));
    }
    scores[xs.length - 1] = contest.sign * value;
  }
  const { unit, mayHaveFinished } = places;
  const shift = unit === "epoch" && curve.trained ? curve.epochShift : undefined;
  return { unit, xs, scores, steps: steps && ownSteps, shift, mayHaveFinished };
}
