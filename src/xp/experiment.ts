import type { Resolved } from "../config/source.js";
import type { Dict } from "../config/value.js";
import type { Contest } from "./contest.js";
import type { Identity } from "./signature.js";

export type Tags = Record<string, string | number | boolean>;

/** What a grid says about an XP that is no part of its signature. */
export interface Place {
  grid: string;
  /** Sorted signatures of the steps that it waits for, its references included. */
  parents: readonly string[];
  tags: Tags | undefined;
  /** Set if it may be stopped early. */
  contest?: Contest | undefined;
  /** The name of the search that it is a trial of. */
  search?: string | undefined;
  /** The name of the search whose `best()` gave its launcher. */
  winnerOf?: string | undefined;
}

/** An XP as today's project defines it. Its secrets are masked everywhere but in `trueConfig`. */
export interface Experiment extends Identity {
  argv: readonly string[];
  resolved: Resolved;
  /** For the program alone. Absent if the config holds no secret. */
  trueConfig?: Dict;
  /** Absent for the project's main program. */
  task: string | undefined;
  /** Sorted signatures of the XPs whose folders its config names. */
  references: readonly string[];
  /** Absent if it was asked for by hand, in which case it keeps the place that it was stored with. */
  place?: Place | undefined;
}
