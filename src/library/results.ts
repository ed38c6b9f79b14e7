import type { Format } from "../results/format.js";
import type { Table, TableOptions } from "../results/tabulate.js";
import type { Results } from "../results/types.js";

export { type ArtifactType, registerArtifactType } from "../client/artifact-registry.js";
export type { Logger } from "../client/logger.js";
export type { AttemptInfo } from "../results/attempts.js";
export type { Table, TableOptions } from "../results/tabulate.js";
export type { Results, ResultXp } from "../results/types.js";
export type { Artifact } from "../store/artifacts.js";

/** Which XPs to read. The default is all those of the project that the command would find. */
export interface ResultsOptions {
  /** From `loadProject()`. */
  project?: { readonly dir: string } | undefined;
  /** Instead of a project: a folder of XPs, which may be read-only. */
  dir?: string | undefined;
  grid?: string | undefined;
  /** Unique prefixes will do. */
  sigs?: readonly string[] | undefined;
}

export interface QueryOptions extends ResultsOptions, TableOptions {}

/** Does what `dora query` does. */
export async function query(filter = "", options: QueryOptions = {}): Promise<Table> {
  return (await import("./query.js")).runQuery(filter, options);
}

/** Stored XPs with their present states, to filter and look into with your own code. */
export async function readResults(options: ResultsOptions = {}): Promise<Results> {
  return (await import("./query.js")).readWithStates(options);
}

/** The text that `dora query --format` prints. */
export async function formatTable(table: Table, format: Format, options: { digits?: number } = {}): Promise<string> {
  return (await import("../results/format.js")).formatTable(table, format, options.digits);
}
