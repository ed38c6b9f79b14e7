// The public functions on results. Each loads its code only when it is called.
import type { Format } from "../results/format.js";
import type { Table } from "../results/tabulate.js";
import type { Results } from "../results/types.js";
import type { QueryOptions, ResultsOptions } from "./query.js";

export { type ArtifactType, registerArtifactType } from "../client/artifact-registry.js";
export type { Logger } from "../client/logger.js";
export type { AttemptInfo } from "../results/attempts.js";
export type { Table, TableOptions } from "../results/tabulate.js";
export type { Results, ResultXp } from "../results/types.js";
export type { Artifact } from "../store/artifacts.js";
export type { QueryOptions, ResultsOptions } from "./query.js";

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
