import type { Lock } from "../base/lock.js";
import type { Workspace } from "../project/workspace.js";
import type { Resources } from "../schedulers/resources.js";
import type { Experiment } from "../xp/experiment.js";

/** An XP that a grid or a command asks for. */
export interface Wanted {
  xp: Experiment;
  resources: Resources;
  /** The `jobArray` block that it was launched in. */
  array?: number | undefined;
}

export type Say = (message: string) => void;

/** What the steps of applying a plan share. */
export interface Pass {
  project: Workspace;
  lock: Lock;
  say: Say;
  /** What could not be done. The command shows these and exits with 1. */
  problems: string[];
}
