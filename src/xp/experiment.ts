import type { Resolved } from "../config/source.js";
import type { Identity } from "./signature.js";

/** An XP as today's project defines it. */
export interface Experiment extends Identity {
  argv: readonly string[];
  resolved: Resolved;
}
