import { parseList } from "../config/json.js";
import type { Entry, Shape } from "../store/query-index.js";

/** Reads config values by dotted key from the index's entries. */
export class Configs {
  private readonly positions: Map<string, number>[];
  private readonly scalars = new Map<string, unknown>();
  private readonly relatives = new Map<string, boolean>();

  constructor(private readonly shapes: readonly Shape[]) {
    this.positions = shapes.map(({ keys }) => new Map(keys.map((key, position) => [key, position])));
  }

  keys(entry: Entry): readonly string[] {
    return this.shapes[entry.shape]?.keys ?? [];
  }

  private text(entry: Entry, key: string): string | undefined {
    const { shape } = entry;
    const position = this.positions[shape]?.get(key);
    return position === undefined ? undefined : (entry.ownValue(position) ?? this.shapes[shape]?.values[position]);
  }

  leaf(entry: Entry, key: string): unknown {
    const text = this.text(entry, key);
    if (text === undefined) return undefined;
    // In brackets, since a long integer is only recognised inside a document.
    const value = this.scalars.get(text) ?? parseList(`[${text}]`)[0];
    if (typeof value !== "object") this.scalars.set(text, value);
    return value;
  }

  /** Whether `key` names a branch above leaves, or a place inside a leaf that is a list. */
  isNearLeaf(entry: Entry, key: string): boolean {
    const question = `${entry.shape} ${key}`;
    const answer =
      this.relatives.get(question) ??
      this.keys(entry).some((leaf) => leaf.startsWith(`${key}.`) || key.startsWith(`${leaf}.`));
    this.relatives.set(question, answer);
    return answer;
  }

  /** The keys that not all of these XPs have, or have with one value. */
  differing(entries: readonly Entry[]): string[] {
    const shapes = [...new Set(entries.map((entry) => entry.shape))];
    const keys = [...new Set(shapes.flatMap((shape) => this.shapes[shape]?.keys ?? []))];
    const samples = shapes.flatMap((shape) => entries.find((entry) => entry.shape === shape) ?? []);
    const changed = new Set<string | undefined>();
    for (const entry of entries) for (const position of entry.changed) changed.add(this.keys(entry)[position]);
    return keys.filter((key) => {
      const first = entries[0] && this.text(entries[0], key);
      return (changed.has(key) ? entries : samples).some((entry) => this.text(entry, key) !== first);
    });
  }
}
