import { join } from "node:path";
import { isRecord, isStringList } from "../../base/collections.js";
import { DoraError } from "../../base/errors.js";
import { suggestOrList } from "../../base/text.js";
import { callUser, importUserModule, shownPath, userCodeError } from "../../base/user-code.js";
import type { Metrics } from "../../history/entry.js";
import { findScript, isFile } from "../../project/find.js";
import type { Workspace } from "../../project/workspace.js";
import { parse } from "../../results/expression.js";
import type { ResultXp } from "../../results/types.js";
import { checkKeys } from "../../view/columns.js";

/** What `grids/_ui.ts` exports, to choose and reshape the metrics of `dora ui`. */
export interface UiExplorer {
  /** The metrics to show: names, patterns such as "valid.*", and expressions such as "min(valid.loss)". */
  metrics?: readonly string[];
  /** Replaces each entry of the history, and so the curves. */
  processMetrics?(metrics: Metrics, xp: ResultXp): object;
  /** Adds values that sum up a whole history. It gets what `processMetrics` returned. */
  processHistory?(history: Metrics[], xp: ResultXp): object;
  /** The column that colours the lines at first. */
  color?: string;
  /** Columns that start with a log scale, beside those that span orders of magnitude. */
  logAxes?: readonly string[];
}

export interface LoadedExplorer extends UiExplorer {
  processMetrics?(metrics: Metrics, xp: ResultXp): Metrics;
  processHistory?(history: Metrics[], xp: ResultXp): Metrics;
  /** Gives the entries that take the place of a whole history. */
  replaceHistory?(history: Metrics[], xp: ResultXp): Metrics[];
}

const LISTS = ["metrics", "logAxes"];
const HOOKS = ["processMetrics", "processHistory"];

function checked(given: unknown, file: string): LoadedExplorer {
  if (!isRecord(given)) throw new DoraError('An explorer is an object, such as { metrics: ["valid.loss"] }.');
  checkKeys(given, [...LISTS, ...HOOKS, "color"], "An explorer");
  const notList = LISTS.find((key) => !isStringList(given[key] ?? []));
  if (notList) throw new DoraError(`\`${notList}\` must be a list of strings.`);
  if (typeof (given.color ?? "") !== "string") throw new DoraError("`color` must name a column.");
  for (const text of isStringList(given.metrics) ? given.metrics : []) if (/^\w+\(/.test(text)) parse(text);
  const explorer = { ...given };
  for (const key of HOOKS) {
    const hook = given[key];
    if (hook === undefined) continue;
    if (typeof hook !== "function") throw new DoraError(`\`${key}\` must be a function.`);
    explorer[key] = (...args: unknown[]) =>
      callUser(file, () => {
        const result: unknown = hook.apply(given, args);
        if (isRecord(result) && !(result instanceof Promise)) return result;
        throw new DoraError(`${key} must return an object of metrics, and cannot be async.`);
      });
  }
  return explorer;
}

const hiPlotFile = (project: Workspace): string => join(project.gridsFolder, "_hiplot.py");

async function inPython(project: Workspace, name: string, advice: string): Promise<LoadedExplorer> {
  if (!isFile(hiPlotFile(project))) throw new DoraError(`There is no explorer "${name}". ${advice}`);
  const { loadHiPlotExplorer } = await import("./python-explorer.js");
  return { replaceHistory: await loadHiPlotExplorer(project, hiPlotFile(project), name) };
}

/** The export of that name, or else the default one if there is any. */
export async function loadExplorer(project: Workspace, name: string | undefined): Promise<LoadedExplorer> {
  const stem = join(project.gridsFolder, "_ui");
  const file = findScript(stem);
  if (!file && name === undefined) return {};
  if (!file) return inPython(project, String(name), `Export it from ${shownPath(stem)}.ts.`);
  const exports = await importUserModule(file).catch((error: unknown) => {
    throw userCodeError(error, file);
  });
  const names = Object.keys(exports);
  if (names.includes(name ?? "default")) return callUser(file, () => checked(exports[name ?? "default"], file));
  if (name === undefined) return {};
  if (isFile(hiPlotFile(project))) return inPython(project, name, "");
  throw new DoraError(`${shownPath(file)} exports no explorer "${name}".${suggestOrList(name, names)}`);
}
