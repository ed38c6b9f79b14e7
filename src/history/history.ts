import { type Curve, valuesByEntry } from "./curve.js";
import type { Metrics } from "./entry.js";

/** How far a training has come. */
export interface Reach {
  /** Counted from 1, and perhaps under way. Absent if the program logs steps and no epochs. */
  readonly epoch?: number | undefined;
  readonly step?: number | undefined;
}

/** Names that no curve has, each with the curves that it may mean: `acc` with `fold0.acc` and `fold1.acc`. */
export type Aliases = ReadonlyMap<string, readonly string[]>;

/** All that an XP has logged, from whichever source. It holds until its follower reads again. */
export interface History {
  /** By dotted name. */
  readonly curves: ReadonlyMap<string, Curve>;
  readonly aliases: Aliases;
  /** The number of entries. */
  readonly length: number;
  /** What programs get as the history: what was pushed, or else one object for each epoch or step. */
  entries(): Metrics[];
  lastEntry(): Metrics;
  /** A metric's value in each entry, with null where an entry has none. */
  byEntry(name: string): unknown[] | undefined;
  readonly reach: Reach;
  /** What was not read or was dropped, in words. */
  readonly problem: string | undefined;
}

export const NO_ALIASES: Aliases = new Map();

export const EMPTY_HISTORY: History = {
  curves: new Map(),
  aliases: NO_ALIASES,
  length: 0,
  entries: () => [],
  lastEntry: () => ({}),
  byEntry: () => undefined,
  reach: {},
  problem: undefined,
};

/** The `byEntry` of a history whose entries are made from its curves. */
export const byEntryOf =
  (curves: History["curves"], length: number): History["byEntry"] =>
  (name) => {
    const curve = curves.get(name);
    return curve && valuesByEntry(curve, length);
  };

/** The names that a metric may have among the curves. TensorBoard's `val/loss` is `val.loss`, and an alias stands for others. */
export function meaningsOf(name: string, has: (name: string) => boolean, aliases: Aliases): readonly string[] {
  if (has(name)) return [name];
  const dotted = name.replaceAll("/", ".");
  return has(dotted) ? [dotted] : (aliases.get(dotted) ?? []);
}

/** Gives undefined if no curve has this name, or if the name may mean several. */
export function curveNamed({ curves, aliases }: History, name: string): Curve | undefined {
  const [meaning = "", other] = meaningsOf(name, (known) => curves.has(known), aliases);
  return other === undefined ? curves.get(meaning) : undefined;
}

const MOST_NOTES = 4;

/** Makes one sentence of several notes. */
export function problemFrom(notes: readonly string[]): string | undefined {
  const distinct = [...new Set(notes.map((note) => note.replace(/\.$/, "")))];
  const more = distinct.length > MOST_NOTES ? `; and ${distinct.length - MOST_NOTES} more` : "";
  return distinct.length > 0 ? `${distinct.slice(0, MOST_NOTES).join("; ")}${more}.` : undefined;
}
