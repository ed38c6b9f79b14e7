// The public API. Every project file imports it, so the heavy parts load only when they are called.

import { currentXp } from "./client/xp.js";
import type { Executor, ExecutorOptions } from "./library/executor/types.js";
import type { Project } from "./library/project.js";
import type { GridOptions, GridResult, InlineGrid } from "./library/run-grid.js";
import type { UntypedConfig } from "./project/definition.js";
import type { LoadOptions } from "./project/workspace.js";
import type { Registered, Xp } from "./view/public-types.js";

export { DoraError } from "./base/errors.js";
export { toAbsolutePath } from "./client/xp.js";
export { type Float, float } from "./config/value.js";
export type { XpHandle } from "./grid/herd.js";
export type { Metrics } from "./history/entry.js";
export { asCompleted } from "./library/executor/as-completed.js";
export { JobError } from "./library/executor/job-error.js";
export type { Executor, ExecutorOptions, Job } from "./library/executor/types.js";
export type { Project } from "./library/project.js";
export * from "./library/results-api.js";
export type { GridOptions, GridResult, InlineGrid } from "./library/run-grid.js";
export { defineProject, type ProjectDefinition } from "./project/definition.js";
export type { Rules } from "./reconcile/pass.js";
export type { State } from "./reconcile/sheep.js";
export type { Resources } from "./schedulers/resources.js";
export type { Column } from "./view/columns.js";
export type { ConfigOf, GridTable, Launcher, Register, Sheep, Xp } from "./view/public-types.js";
export type { UiExplorer } from "./web/server/explorer.js";
export { xpPath } from "./xp/references.js";

/** The XP of this job, or the one entered with `xp.enter()`. */
export function getXp<P = Registered>(): Xp<P> {
  // The caller states the type of its own config.
  return currentXp() as Xp<P>;
}

/** Loads the project in `folder`, or else the one that the command would find. */
export async function loadProject<P = Registered>(folder?: string, options: LoadOptions = {}): Promise<Project<P>> {
  const { openProject } = await import("./library/project.js");
  // The caller states the type of the project, which is known only once its file is loaded.
  return (await openProject(folder, options)) as unknown as Project<P>;
}

/** Does what `dora grid` does. It asks no question, so `rules.clear` deletes at once. */
export async function runGrid<P>(
  project: Project<P>,
  grid: string | InlineGrid<P>,
  options: GridOptions = {},
): Promise<GridResult<P>> {
  const [{ workspaceOf }, { runGridIn }] = await Promise.all([
    import("./library/project.js"),
    import("./library/run-grid.js"),
  ]);
  // The launcher and the XPs come from `project`, so their configs are of its type.
  return (await runGridIn(workspaceOf(project), grid as string | InlineGrid<UntypedConfig>, options)) as GridResult<P>;
}

/** Runs functions and commands as jobs, for a script that has no project. */
export async function createExecutor(options: ExecutorOptions): Promise<Executor> {
  return (await import("./library/executor/executor.js")).openExecutor(options);
}
