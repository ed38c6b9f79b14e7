// The history of finished curves, whose entries are made from them.
import { type Curve, itemOf } from "../curve.js";
import { type Aliases, byEntryOf, type History, NO_ALIASES } from "../history.js";
import { allEntriesOf, dotted, lastEntryOf, reachOf } from "./entries.js";

export interface Curves {
  /** By the names that the program gave, with their slashes. They have their `entries`. */
  named: ReadonlyMap<string, Curve>;
  length: number;
  oneOffs?: ReadonlyMap<string, Curve>;
  aliases?: Aliases;
  problem?: string | undefined;
}

/** One-off values are no part of their metric's curve, and stand beside it as `once.NAME`. */
export function besideTheirCurves(
  oneOffs: ReadonlyMap<string, Curve>,
  entryOf: (row: number) => number,
): [string, Curve][] {
  return Array.from(oneOffs, ([name, curve]) => {
    const { values, steps, times } = curve;
    const isInOrder = steps?.every((step, at) => at === 0 || step >= itemOf(steps, at - 1));
    const entries = curve.entries.map(entryOf);
    return [
      `once.${dotted(name)}`,
      { values, entries, times, steps: isInOrder ? steps : undefined, countsApart: true },
    ];
  });
}

/** With neither steps nor epochs, each entry counts as an epoch. */
export function reachWith(curves: Iterable<Curve>, length: number): History["reach"] {
  const reach = reachOf(curves);
  return (reach.epoch ?? reach.step) === undefined && length > 0 ? { epoch: length } : reach;
}

export function historyFromCurves({
  named,
  length,
  oneOffs = new Map(),
  aliases = NO_ALIASES,
  problem,
}: Curves): History {
  const curves = new Map([
    ...Array.from(named, ([name, curve]): [string, Curve] => [dotted(name), curve]),
    ...besideTheirCurves(oneOffs, () => length - 1),
  ]);
  return {
    curves,
    aliases,
    length,
    entries: () => allEntriesOf(named, length),
    lastEntry: () => lastEntryOf(named, length),
    byEntry: byEntryOf(curves, length),
    reach: reachWith(named.values(), length),
    problem,
  };
}

/** The entries of `second` follow those of `first`. */
export function oneAfterAnother(first: History, second: History): History {
  if (first.length === 0 || second.length === 0) return first.length === 0 ? second : first;
  const length = first.length + second.length;
  const curves = new Map(first.curves);
  for (const [name, curve] of second.curves) {
    const [before, entries] = [first.curves.get(name), curve.entries.map((entry) => first.length + entry)];
    // Two sources count their steps in their own ways.
    const both = before && {
      values: [...before.values, ...curve.values],
      entries: Float64Array.from([...before.entries, ...entries]),
    };
    curves.set(name, both ?? { ...curve, entries });
  }
  return {
    ...first,
    curves,
    length,
    entries: () => [...first.entries(), ...second.entries()],
    lastEntry: second.lastEntry,
    byEntry: byEntryOf(curves, length),
  };
}
