import { numericJson, parsePlain } from "../../config/json.js";
import type { Metrics } from "../../history/entry.js";
import { pythonOf } from "../../library/python/grid.js";
import type { Workspace } from "../../project/workspace.js";
import type { ResultXp } from "../../results/types.js";

/** Imports a subclass of `dora.hiplot.HiPlotExplorer`, and gives its `process_history`. */
export async function loadHiPlotExplorer(
  project: Workspace,
  file: string,
  name: string,
): Promise<(history: Metrics[], xp: ResultXp) => Metrics[]> {
  const { python, serve, context } = pythonOf(project);
  await python.callAndWait({ call: "load_plot", file, name, ...context }, serve);
  return (history, { sig }) =>
    // A `process_history` returns a history, which Python sends back as JSON.
    parsePlain(python.call({ call: "plot", sig, history: numericJson(history) }, serve)) as Metrics[];
}
