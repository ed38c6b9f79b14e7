// What tables and most queries need of a history, which is little enough to cache for 100,000 XPs.
import { epochShift } from "./assemble/clocks.js";
import { bestPoint, type Curve } from "./curve.js";
import { eachValue, type Metrics } from "./entry.js";
import { type Aliases, EMPTY_HISTORY, type History, meaningsOf, NO_ALIASES, type Reach } from "./history.js";

/** Values by dotted name. */
export interface Values {
  get(name: string): unknown;
  keys(): Iterable<string>;
}

export interface Summary {
  /** The number of entries. */
  readonly epochs: number;
  readonly reach: Reach;
  /** The last entry. */
  readonly last: Metrics;
  /** The last value of every metric, or null for one that has none. */
  readonly latest: Values;
  /** Absent if only a table has asked, which spares reading every value. */
  readonly extremes: { readonly min: Values; readonly max: Values } | undefined;
  readonly aliases: Aliases;
  readonly problem: string | undefined;
  /** Changes whenever the history may have. */
  readonly revision: string;
  /** Whether the entries are in a pushed history's file, which Python reads by itself. */
  readonly isPushed: boolean;
}

export type Provenance = Pick<Summary, "revision" | "isPushed">;

export function summaryOf(history: History, provenance: Provenance): Summary {
  const each = (sumUp: (values: Curve["values"]) => unknown): Map<string, unknown> =>
    new Map(Array.from(history.curves, ([name, { values }]) => [name, sumUp(values) ?? null]));
  const best = (sign: 1 | -1): Map<string, unknown> => each((values) => values[bestPoint(values, sign) ?? -1]);
  const { length: epochs, reach, aliases, problem } = history;
  const [last, latest] = [history.lastEntry(), each((values) => values.at(-1))];
  return { epochs, reach, last, latest, extremes: { min: best(1), max: best(-1) }, aliases, problem, ...provenance };
}

export const NO_SUMMARY: Summary = summaryOf(EMPTY_HISTORY, { revision: "", isPushed: true });

/** The metrics that a name may mean. */
export const meaningsIn = ({ latest, aliases }: Summary, name: string): readonly string[] =>
  meaningsOf(name, (known) => latest.get(known) !== undefined, aliases);

/** A metric's last value. Undefined if no metric has this name, or if the name may mean several. */
export function latestOf(summary: Summary, name: string): unknown {
  const [meaning, other] = meaningsIn(summary, name);
  return meaning === undefined || other !== undefined ? undefined : summary.latest.get(meaning);
}

/** Sums pushed entries up as they are read, in constant space. */
export class LatestValues {
  /** Once a step or an epoch has gone back, only the whole curves can tell which values still count. */
  goesBack = false;
  private epochs = 0;
  private last: Metrics = {};
  private readonly latest = new Map<string, unknown>();
  private step: number | undefined;
  private epoch: number | undefined;
  private firstEpoch: number | undefined;
  private secondEpoch: number | undefined;
  private isFractional = false;

  /** `entry` may stand for several, whose values it has replaced. */
  add(entry: Metrics, count: number): void {
    this.epochs += count;
    this.last = entry;
    eachValue(entry, (name, value) => this.latest.set(name, value ?? this.latest.get(name) ?? null));
  }

  /** Takes the step and the epoch of every entry, or NaN. */
  advance(step: number, epoch: number): void {
    this.goesBack ||= step < (this.step ?? step) || epoch < (this.epoch ?? epoch);
    if (!Number.isNaN(step)) this.step = step;
    if (Number.isNaN(epoch)) return;
    this.epoch = epoch;
    this.firstEpoch ??= epoch;
    if (epoch > this.firstEpoch) this.secondEpoch ??= epoch;
    this.isFractional ||= epoch % 1 > 0;
  }

  summary(problem: string | undefined, revision: string): Summary {
    const { epochs, last, step, epoch, firstEpoch = 1 } = this;
    const counted = step === undefined && epochs > 0 ? epochs : undefined;
    const reach = {
      epoch: epoch === undefined ? counted : epoch + epochShift(firstEpoch, this.secondEpoch, this.isFractional),
      step,
    };
    const latest = new Map(this.latest);
    return { epochs, reach, last, latest, extremes: undefined, aliases: NO_ALIASES, problem, revision, isPushed: true };
  }
}
