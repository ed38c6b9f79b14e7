import type { Metrics } from "../history/entry.js";
import type { Artifact } from "../store/artifacts.js";
import type { AttemptInfo } from "./attempts.js";
import type { Table, TableOptions } from "./tabulate.js";

/** A stored XP. Its files are read when something in them is asked for. */
export interface ResultXp {
  readonly sig: string;
  readonly folder: string;
  readonly argv: readonly string[];
  readonly config: Record<string, unknown>;
  /** A field such as "config.lr", "info.state" or "valid.loss". A metric gives its last value. */
  get(field: string): unknown;
  /** A metric's value in each entry of its history or stream, with null where an entry has none. */
  curve(field: string): readonly unknown[] | undefined;
  history(): Metrics[];
  stream(name: string): Metrics[];
  /** Oldest first. */
  attempts(): AttemptInfo[];
  /** Checkpoints are among them, with the type "checkpoint". It opens none of them. */
  artifacts(): Artifact[];
  /** The type is needed only if two artifacts share the name. */
  loadArtifact<T = unknown>(name: string, type?: string): Promise<T>;
}

export interface FieldInfo {
  field: string;
  /** "metric", "artifact", or the types of its values, such as "number" or "string|null". */
  type: string;
}

/** Some XPs of one folder. */
export interface Results {
  readonly xps: readonly ResultXp[];
  /** About XPs that could not be read, and are left out. */
  readonly problems: readonly string[];
  filter(test: string | ((xp: ResultXp) => unknown), options?: Pick<TableOptions, "functions">): Results;
  fields(): FieldInfo[];
  /** The config's fields that differ between these XPs, such as "config.lr". */
  differingKeys(): string[];
  table(options?: TableOptions): Table;
}
