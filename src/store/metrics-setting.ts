// The `metrics` setting: as a project gives it, and as plain data that `dir` keeps for readers with no project.
import { isRecord, isStringList } from "../base/collections.js";
import { DoraError, messageOf } from "../base/errors.js";
import { bestEffort, removeFile, replaceFile, stateText } from "../base/files.js";
import { suggestOrList } from "../base/text.js";
import { StateFile } from "./state-file.js";

export interface MetricsSetting {
  /** Patterns for lines of rank 0's output. Each named group is a metric. "auto" needs no pattern. */
  log?: RegExp | string | readonly (RegExp | string)[];
  /** The files or folders to read, as globs within the XP's folder. */
  files?: string | readonly string[];
}

export interface LinePattern {
  source: string;
  flags: string;
}

/** With both lists empty, the files of every known kind are looked for. */
export interface MetricSources {
  readonly log: readonly LinePattern[];
  readonly files: readonly string[];
  /** Set by `log: "auto"`. */
  readonly findsInLog?: true;
}

const KEYS = ["log", "files"];
const EXAMPLE = String.raw`loss=(?<loss>\S+)`;

const FROM_PYTHON: Record<string, string> = { "(?P<": "(?<", "\\A": "^", "\\Z": "$" };

/** Text may also spell its groups, anchors and flags as Python does. */
function regExpOf(text: string): RegExp {
  const [, flags = "", source = ""] = /^(?:\(\?([ims]+)\))?(.*)$/s.exec(text) ?? [];
  const respelt = source
    .replace(/\\.|\(\?P</gs, (token) => FROM_PYTHON[token] ?? token)
    .replace(/\(\?P=(\w+)\)/g, "\\k<$1>");
  try {
    return new RegExp(respelt, flags);
  } catch (error) {
    throw new DoraError(`The setting "metrics.log" has a pattern that cannot be read. ${messageOf(error)}`);
  }
}

function patternOf(given: unknown): LinePattern {
  const pattern = typeof given === "string" ? regExpOf(given) : given;
  if (!(pattern instanceof RegExp))
    throw new DoraError(`The setting "metrics.log" must be "auto", a pattern such as ${EXAMPLE}, or a list of them.`);
  const [source, flags] = [pattern.source, pattern.flags.replace(/[gy]/g, "")];
  // With an empty alternative it matches anything, and so shows its groups.
  if (!new RegExp(`${source}|`, flags).exec("")?.groups)
    throw new DoraError(`The pattern /${source}/ in "metrics.log" names no metric. Name a group, as in ${EXAMPLE}.`);
  return { source, flags };
}

function globOf(given: unknown): string {
  if (typeof given !== "string" || given === "" || /^[/!]|(^|\/)\.\.(\/|$)/.test(given))
    throw new DoraError(
      'The setting "metrics.files" must be a path within the XP\'s folder, such as "logs/*.csv", or a list of them.',
    );
  return given.replace(/^(\.\/+)+|\/+$/g, "").replace(/^\.?$/, "**");
}

/** Throws if the setting is wrong. */
export function metricSourcesOf(setting: unknown = {}): MetricSources {
  if (!isRecord(setting) || setting instanceof RegExp)
    throw new DoraError(`The setting "metrics" must be an object such as { log: /${EXAMPLE}/ }.`);
  const unknown = Object.keys(setting).find((key) => !KEYS.includes(key));
  if (unknown) throw new DoraError(`There is no setting "metrics.${unknown}".${suggestOrList(unknown, KEYS)}`);
  const [log, files] = [[setting.log ?? []].flat(), [setting.files ?? []].flat().map(globOf)];
  if (!log.includes("auto")) return { log: log.map(patternOf), files };
  if (log.length > 1)
    throw new DoraError('In the setting "metrics.log", "auto" takes the place of patterns. Give one or the other.');
  return { log: [], files, findsInLog: true };
}

const isPattern = (data: unknown): boolean =>
  isRecord(data) && typeof data.source === "string" && typeof data.flags === "string";

const fileIn = (dir: string): StateFile<MetricSources> =>
  new StateFile(
    `${dir}/.dora/metrics.json`,
    ({ log, files }) => Array.isArray(log) && log.every(isPattern) && isStringList(files),
  );

/** The setting as it was at the last pass in this `dir`. */
export function storedMetricSources(dir: string): MetricSources {
  const { log = [], files = [], findsInLog } = fileIn(dir).readIfWhole() ?? {};
  return { log, files, ...(findsInLog && { findsInLog }) };
}

export function storeMetricSources(dir: string, sources: MetricSources): void {
  if (JSON.stringify(storedMetricSources(dir)) === JSON.stringify(sources)) return;
  const { path } = fileIn(dir);
  const isUsual = sources.log.length + sources.files.length === 0 && !sources.findsInLog;
  // A full disk must not keep a pass from cancelling jobs.
  bestEffort(() => (isUsual ? removeFile(path) : replaceFile(path, stateText(sources))));
}
