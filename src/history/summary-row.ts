// A summary as a row of the cache. Most are all numbers, and are read in place.
import { isRecord } from "../base/collections.js";
import { numericJson, parsePlain } from "../config/json.js";
import type { Row, RowCache, StoredRow } from "../store/row-cache.js";
import { flatten, type Metrics } from "./entry.js";
import { NO_ALIASES, type Reach } from "./history.js";
import type { Summary, Values } from "./summary.js";

/** What the plain rows of XPs with the same metrics share. */
export interface RowShape {
  names: string[];
  /** The last entry, with the position of each metric among `names` in the place of its value. */
  last: Metrics;
  hasExtremes: boolean;
}

/** A plain row's first numbers. Then come the latest values and, if its shape has them, the least and the greatest. */
const COLUMN = { shape: 0, epochs: 1, epoch: 2, step: 3, values: 4 };
const NOT_PLAIN = -1;

function mapValues(entry: Metrics, replace: (value: unknown, name: string) => unknown, prefix = ""): Metrics {
  const pairs = Object.entries(entry).map(([key, value]) => [
    key,
    isRecord(value) ? mapValues(value, replace, `${prefix}${key}.`) : replace(value, prefix + key),
  ]);
  return Object.fromEntries(pairs);
}

class RowValues implements Values {
  constructor(
    private readonly row: StoredRow,
    private readonly positions: ReadonlyMap<string, number>,
    private readonly block: number,
  ) {}

  get(name: string): unknown {
    const at = this.positions.get(name);
    return at === undefined ? undefined : this.row.number(COLUMN.values + this.block * this.positions.size + at);
  }

  keys(): Iterable<string> {
    return this.positions.keys();
  }
}

type KnownShape = RowShape & { positions: ReadonlyMap<string, number> };

const unlessNaN = (value: number): number | undefined => (Number.isNaN(value) ? undefined : value);

/** A summary that reads a cached row in place. It also serves as its own `latest`, which spares an object for each XP. */
class PlainSummary extends RowValues implements Summary {
  constructor(
    private readonly stored: StoredRow,
    private readonly shape: KnownShape,
  ) {
    super(stored, shape.positions, 0);
  }

  get epochs(): number {
    return this.stored.number(COLUMN.epochs);
  }

  get reach(): Reach {
    return { epoch: unlessNaN(this.stored.number(COLUMN.epoch)), step: unlessNaN(this.stored.number(COLUMN.step)) };
  }

  get last(): Metrics {
    return mapValues(this.shape.last, (at) => this.stored.number(COLUMN.values + Number(at)));
  }

  get latest(): Values {
    return this;
  }

  get extremes(): Summary["extremes"] {
    const { stored, shape } = this;
    if (!shape.hasExtremes) return undefined;
    return { min: new RowValues(stored, shape.positions, 1), max: new RowValues(stored, shape.positions, 2) };
  }

  get aliases(): Summary["aliases"] {
    return NO_ALIASES;
  }

  get problem(): undefined {
    return undefined;
  }

  get revision(): string {
    return Object.values(this.stored.stamp).join(" ");
  }

  get isPushed(): boolean {
    return true;
  }
}

type Pairs<T> = [string, T][];

/** Any summary, as plain data. */
interface Spelt extends Omit<Summary, "latest" | "extremes" | "aliases"> {
  latest: Pairs<unknown>;
  extremes: { min: Pairs<unknown>; max: Pairs<unknown> } | undefined;
  aliases: Pairs<readonly string[]>;
}

/** Turns summaries into rows of one cache, and back. `Extra` is plain data that a row carries beside its summary. */
export class SummaryRows<Extra> {
  private readonly shapes: KnownShape[];

  constructor(private readonly cache: RowCache<RowShape>) {
    this.shapes = cache.shared.map((shape) => ({
      ...shape,
      positions: new Map(shape.names.map((name, at) => [name, at])),
    }));
  }

  rowOf(summary: Summary, extra?: Extra): Row {
    const { epochs, reach, last, latest, extremes, aliases, problem, revision, isPushed } = summary;
    const names = [...latest.keys()];
    const values = [latest, ...(extremes ? [extremes.min, extremes.max] : [])].flatMap((all) =>
      names.map((name) => all.get(name)),
    );
    const numbers = values.filter((value) => typeof value === "number");
    const isPlain =
      isPushed &&
      !extra &&
      !problem &&
      numbers.length === values.length &&
      [...flatten(last)].every(([name, value]) => Object.is(value, latest.get(name)));
    if (isPlain) {
      const positions = new Map(names.map((name, at) => [name, at]));
      const shape = this.cache.share({
        names,
        last: mapValues(last, (_, name) => positions.get(name)),
        hasExtremes: !!extremes,
      });
      return { numbers: [shape, epochs, reach.epoch ?? Number.NaN, reach.step ?? Number.NaN, ...numbers], text: "" };
    }
    const pairs = (all: Values): Pairs<unknown> => names.map((name) => [name, all.get(name)]);
    const spelt: Spelt = {
      ...{ epochs, reach, last, problem, revision, isPushed },
      latest: pairs(latest),
      extremes: extremes && { min: pairs(extremes.min), max: pairs(extremes.max) },
      aliases: [...aliases],
    };
    return { numbers: [NOT_PLAIN], text: numericJson({ spelt, extra }) };
  }

  plainSummaryIn(row: StoredRow): Summary | undefined {
    const shape = this.shapes[row.number(COLUMN.shape)];
    return shape && new PlainSummary(row, shape);
  }

  speltSummaryIn(row: StoredRow): { summary: Summary; extra: Extra | undefined } | undefined {
    if (row.number(COLUMN.shape) !== NOT_PLAIN) return undefined;
    // The cache's digest has vouched for this text.
    const { spelt, extra } = parsePlain(row.text) as { spelt: Spelt; extra: Extra | undefined };
    const extremes = spelt.extremes && { min: new Map(spelt.extremes.min), max: new Map(spelt.extremes.max) };
    return { summary: { ...spelt, latest: new Map(spelt.latest), extremes, aliases: new Map(spelt.aliases) }, extra };
  }
}
